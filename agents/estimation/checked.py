"""What stands between a user's filter and the rest: its answers are checked, and named if they are wrong."""

import numpy as np

from agents.estimation.interface import Estimate, Estimator, Observation, calibrations_of
from protocols.messages import POSE_COLUMNS, Calibration, Fit, Guess


class Checked:
    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        self._estimator.add(neighbor, guess)

    def drop(self, neighbor: int) -> None:
        self._estimator.drop(neighbor)

    def calibrations(self) -> dict[int, Calibration]:
        return calibrations_of(self._estimator)

    def step(self, observation: Observation) -> Estimate:
        estimate = self._estimator.step(observation)
        if not isinstance(estimate, Estimate):
            flaw = f"a {type(estimate).__name__}"
        elif np.shape(estimate.table)[1:] != (POSE_COLUMNS,):
            flaw = f"a table of shape {np.shape(estimate.table)}, not (neighbors, {POSE_COLUMNS})"
        elif len(estimate.fit) != len(Fit._fields):
            flaw = f"a fit of {len(estimate.fit)} numbers, not {len(Fit._fields)}"
        else:
            return Estimate(np.asarray(estimate.table, np.float64), tuple(map(float, estimate.fit)))
        raise TypeError(
            f"{type(self._estimator).__name__}.step returned {flaw}: "
            "return Estimate.of({neighbor: Belief(pose, covariance)})"
        )
