"""What a study keeps of a trial beside its summary, because it keeps no tables: errors by pair and over time."""

from typing import Any

import numpy as np

from protocols.messages import Array
from swarm.analysis.batch import Batch, Indices
from swarm.world.world import World

CURVES = ("rmse_m", "bound_rmse_m", "nees", "coverage")
MOST_INSTANTS = 60
MOST_WAITING = 200_000  # estimates that are not yet summed by pair


def instants(last_tick: int) -> Indices:
    """The first tick of each stretch of a flight that is one point of a curve, and the tick after the last."""
    count = min(MOST_INSTANTS, last_tick + 1)
    return np.arange(count + 1) * (last_tick + 1) // count


class PairErrors:
    """The sum and the number of the steady position errors, for each estimator, host and neighbor."""

    def __init__(self, world: World) -> None:
        self._ids = np.array(world.cast.ids)
        self._shape = (len(world.scenario.estimators), len(self._ids), len(self._ids))
        self._parts: list[Array] = [np.empty((0, 3))]  # rows of a pair's number, a sum and a count
        self._waiting = 0

    def add(self, batch: Batch, errors: Array, counted: Any) -> None:
        """`errors` has one for each of the batch's estimates, and `counted` says which count."""
        origins = batch.origins
        numbers = np.ravel_multi_index(
            (origins["estimator"], origins["host"], origins["neighbor"]), self._shape
        )[counted]
        self._parts.append(np.column_stack([numbers, errors[counted], np.ones(len(numbers))]))
        self._waiting += len(numbers)
        if self._waiting > MOST_WAITING:
            self._summed()

    def rows(self, estimator: int) -> list[list[Any]]:
        """For each pair: the host, the neighbor, the number of ticks and their mean error."""
        numbers, sums, counts = self._summed().T
        estimators, hosts, neighbors = np.unravel_index(numbers.astype(np.int64), self._shape)
        columns = (self._ids[hosts], self._ids[neighbors], counts.astype(np.int64), sums / counts)
        return [
            list(row)
            for row in zip(*(column[estimators == estimator].tolist() for column in columns), strict=True)
        ]

    def _summed(self) -> Array:
        numbers, sums, counts = np.concatenate(self._parts).T
        distinct, which = np.unique(numbers, return_inverse=True)
        self._parts = [np.column_stack([distinct, np.bincount(which, sums), np.bincount(which, counts)])]
        self._waiting = 0
        return self._parts[0]
