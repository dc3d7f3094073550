"""What a user's estimator takes and gives, and what a user's own loop gives ours."""

from collections.abc import Sequence
from math import nan
from operator import attrgetter
from typing import NamedTuple, Protocol

import numpy as np

from protocols.messages import POSE_COLUMNS, Array, Fit, Guess
from protocols.package import Odometry, Range
from protocols.payloads import Payload
from protocols.ticks import Estimates

ODOMETRY_COLUMNS = len(Odometry._fields)
RANGE_COLUMNS = len(Range._fields)

UPPER = np.triu_indices(4)
COVARIANCE_COLUMNS = np.array([[5, 6, 7, 8], [6, 9, 10, 11], [7, 10, 12, 13], [8, 11, 13, 14]])
"""Where a row of estimates has each entry of its covariance."""

_fit_fields = attrgetter(*Fit._fields)


class Observation:
    """All that reached a host in one tick, on its own clock. Make one with `Observation.of`.

    Its rows are there by name, as `own`, `heard` and `measured`, and as the arrays `odometry` and `ranges`.
    """

    __slots__ = ("odometry_rows", "payloads", "range_rows")

    def __init__(self, odometry_rows: Array, range_rows: Array, payloads: Sequence[Payload] = ()) -> None:
        self.odometry_rows = odometry_rows  # the fields of Odometry, and then a height or NaN
        self.range_rows = range_rows  # the fields of Range, and then the two powers or NaN
        self.payloads = payloads  # what the same estimator on the neighbors has shared, oldest first

    @classmethod
    def of(
        cls,
        odometry: Sequence[Odometry],
        ranges: Sequence[Range] = (),
        heights: Sequence[float | None] = (),
        powers: Sequence[Sequence[float | None]] = (),
    ) -> "Observation":
        """Make one from the host's odometry followed by its neighbors', and the new ranges.

        `heights` has metres or None for each odometry, and `powers` has `(fp_power, rx_power)` in dBm or None for
        each range. Either may be left out.
        """
        if any(height is not None for height in heights) and len(heights) != len(odometry):
            raise ValueError(
                f"{len(heights)} heights do not fit {len(odometry)} rows of odometry: pad with None"
            )
        if len(powers) and np.shape(powers) != (len(ranges), 2):  # type: ignore[arg-type]
            raise ValueError(
                f"{len(ranges)} ranges need as many pairs of fp_power and rx_power: pad with None"
            )
        observation = cls(
            _table([(*row, nan) for row in odometry], ODOMETRY_COLUMNS + 1),
            _table([(*row, nan, nan) for row in ranges], RANGE_COLUMNS + 2),
        )
        if len(heights) == len(odometry):
            observation.odometry_rows[:, -1] = heights
        if len(powers):
            observation.range_rows[:, -2:] = powers
        return observation

    @property
    def own(self) -> Odometry:
        """The host's odometry at this tick."""
        return _odometry(self.odometry_rows[0].tolist())

    @property
    def heard(self) -> list[Odometry]:
        """The odometry in the neighbors' packages."""
        return list(map(_odometry, self.odometry_rows[1:].tolist()))

    @property
    def measured(self) -> list[Range]:
        """The new ranges. Each measurement comes once, whenever it was made."""
        return [Range(t, int(a), int(b), *rest) for t, a, b, *rest in self.ranges.tolist()]

    @property
    def odometry(self) -> Array:
        """(1 + packages, 11): the fields of `own`, and then of each that was `heard`."""
        return self.odometry_rows[:, :ODOMETRY_COLUMNS]

    @property
    def ranges(self) -> Array:
        """(ranges, 10): the fields of each that was `measured`."""
        return self.range_rows[:, :RANGE_COLUMNS]

    @property
    def heights(self) -> Array:
        """For each row of odometry, its height over a common floor or NaN. It is empty if none has one."""
        heights = self.odometry_rows[:, ODOMETRY_COLUMNS]
        return heights[:0] if np.isnan(heights).all() else heights

    @property
    def fp_power(self) -> Array:
        """For each range, the first path's power in dBm as the chip reported it, or NaN."""
        return self.range_rows[:, RANGE_COLUMNS]

    @property
    def rx_power(self) -> Array:
        """For each range, the whole power in dBm as the chip reported it, or NaN."""
        return self.range_rows[:, RANGE_COLUMNS + 1]

    def copy(self) -> "Observation":
        """Return one that shares no array with this."""
        return Observation(self.odometry_rows.copy(), self.range_rows.copy(), self.payloads)


class Belief(NamedTuple):
    """A neighbor's pose (yaw, x, y, z) in the host's horizontal frame, in rad and m, and its (4, 4) covariance."""

    pose: Array
    covariance: Array


class Estimate(NamedTuple):
    """An estimator's answer for one tick. A neighbor that it cannot place has no row.

    >>> estimate = Estimate.of({2: Belief(np.array([0.0, 3.0, 0.0, 1.0]), np.eye(4))})
    >>> estimate.beliefs()[2].pose
    array([0., 3., 0., 1.])
    """

    table: Array  # (neighbors, POSE_COLUMNS)
    fit: Sequence[float] = Fit()

    @classmethod
    def of(cls, beliefs: dict[int, Belief]) -> "Estimate":
        """Make one from the belief about each neighbor, by id."""
        table = np.empty((len(beliefs), POSE_COLUMNS))
        for row, (neighbor, (pose, covariance)) in zip(table, beliefs.items(), strict=True):
            if (shapes := (np.shape(pose), np.shape(covariance))) != ((4,), (4, 4)):
                raise ValueError(
                    f"the belief about neighbor {neighbor} has a pose of shape {shapes[0]} and a covariance of "
                    f"shape {shapes[1]}: give (4,) and (4, 4), for yaw, x, y, z"
                )
            row[0] = neighbor
            row[1:5] = pose
            row[5:] = np.asarray(covariance)[UPPER]
        return cls(table)

    @classmethod
    def last_of(cls, estimates: Estimates) -> "Estimate":
        """Make a copy of the last tick's answer."""
        if not estimates.answers:
            return cls.of({})
        answer = estimates.answers[-1]
        table = np.frombuffer(bytearray(estimates.rows.bytes_from(answer.first))).reshape(-1, POSE_COLUMNS)
        return cls(table, _fit_fields(answer.fit))

    def beliefs(self) -> dict[int, Belief]:
        """Return the belief about each neighbor, by id."""
        covariances = self.table.take(COVARIANCE_COLUMNS, axis=1)
        return {int(row[0]): Belief(row[1:5], P) for row, P in zip(self.table, covariances, strict=True)}


class Estimator(Protocol):
    """Follows the poses of a host's neighbors. `step` is called once a tick, after any `add` and `drop`."""

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        """Begin to track a neighbor, from a guess at its pose at the coming step or from nothing."""

    def drop(self, neighbor: int) -> None:
        """Forget a neighbor."""

    def step(self, observation: Observation) -> Estimate:
        """Move on to the time of the host's own odometry, and take in the observation."""


def _odometry(row: list[float]) -> Odometry:
    agent, *motion, fixed, _ = row
    return Odometry._make((int(agent), *motion, bool(fixed)))


def _table(rows: Sequence[Sequence[float]], columns: int) -> Array:
    return np.array(rows, np.float64).reshape(len(rows), columns)
