"""Which way a neighbor with no track lies."""

import numpy as np

from agents.control.tracks import limited
from protocols.messages import Array

RIDGE = 0.005  # m²: motion that is much smaller than this shows nothing


class Bearing:
    """It regresses the range on the agent's own place. The neighbor's motion is its noise."""

    def __init__(self, memory: float) -> None:
        """`memory` is in seconds."""
        self._memory = memory
        self._mean: Array | None = None  # of (range, place)
        self._covariance = np.zeros((4, 4))

    def away(self, distance: float, place: Array, dt: float) -> Array:
        """The direction in which the range grows, and shorter than 1 while that is unclear."""
        sample, weight = np.array([distance, *place]), dt / (self._memory + dt)
        self._mean = sample if self._mean is None else self._mean + weight * (sample - self._mean)
        self._covariance += weight * (np.outer(sample - self._mean, sample - self._mean) - self._covariance)
        slope = np.linalg.solve(self._covariance[1:, 1:] + RIDGE * np.eye(3), self._covariance[1:, 0])
        return limited(2 * slope, 1.0)
