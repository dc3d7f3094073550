"""The small things that the world and an agent tell each other, beside odometry, ranges and packages."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

POSE_FIELDS = ("yaw", "x", "y", "z")

POSE_COLUMNS = 15
"""A row of estimates: neighbor, yaw, x, y, z, then the covariance's upper triangle row by row."""

EVERYONE = -1
"""The peer of a slot in which an agent sends to all."""

REPORT_PERIOD = 1.0
"""Seconds between a host's reports of what its estimators have learned."""

CAUSES = ("odometry", "clock", "ranges", "height", "id")
"""What of an agent an estimator may suspect."""


class Guess(NamedTuple):
    """A first guess at a neighbor's pose in the host's horizontal frame, and its standard deviations."""

    neighbor: int
    yaw: float
    x: float
    y: float
    z: float
    yaw_std: float
    x_std: float
    y_std: float
    z_std: float


class Fit(NamedTuple):
    """How one tick's ranges met an estimator's prediction. Innovations are summed, in metres.

    Our filters first clip each at three standard deviations, so that a few outliers do not own the sums.
    """

    ranges: float = 0
    innovation: float = 0.0
    squared_innovation: float = 0.0
    normalised_innovation: float = 0.0  # each squared, over its predicted variance
    iterations: float = 0


class Calibration(NamedTuple):
    """What an estimator has learned of one agent's sensors. Each error is what the sensor reads too much."""

    agent: int
    radio_bias: float  # m, its share of each range
    radio_bias_std: float
    velocity_scale: float  # a share of the horizontal velocity
    velocity_scale_std: float
    climb_scale: float  # a share of the vertical velocity
    climb_scale_std: float
    gyro_bias: float  # rad/s
    gyro_bias_std: float
    velocity_wander: float  # m/s, a standard deviation
    range_wander: float  # m, a standard deviation


class Blockage(NamedTuple):
    """What an estimator believes of the link between agents a < b."""

    a: int
    b: int
    chance: float  # that it has no line of sight
    excess: float  # m by which its ranges are too long just now, beyond the radios' biases
    excess_std: float


class Suspect(NamedTuple):
    """An agent whose data an estimator distrusts. It may be the host."""

    agent: int
    cause: str  # one of CAUSES
    reason: str  # words that follow the agent's name, as in "the host's"
