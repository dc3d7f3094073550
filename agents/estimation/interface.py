"""What every estimator takes and gives."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple, Protocol

import numpy as np

from protocols.messages import POSE_COLUMNS, Array, Blockage, Calibration, Fit, Guess, Suspect
from protocols.package import Odometry, Range, RangeFields, make
from protocols.payloads import Payload

# Columns of an observation's two tables, which follow the fields of Odometry and of Range.
AGENT, STAMP, POSE, INPUT, FIXED = 0, 1, 2, 6, 10
TIME, END_A, END_B, DISTANCE, ARM_A, ARM_B = 0, 1, 2, 3, 4, 7
ODOMETRY_COLUMNS, RANGE_COLUMNS = len(Odometry._fields), len(Range._fields)

UPPER = np.triu_indices(4)


class _Tables(NamedTuple):
    odometry: Array  # (1 + packages, 11): the host's own at this tick, then what neighbors sent
    ranges: Array  # (ranges, 10): each measurement once, whenever it was made


class Observation(_Tables):
    """All that reached a host in one tick. It unpacks into its two tables, and gives their rows by name too."""

    heights: Array = np.empty(0)  # over a common floor: one for each row of odometry or NaN, or none at all
    powers: Array = np.empty((0, 2))  # each range's `fp_power` and `rx_power` or NaN, or none at all
    payloads: Sequence[Payload] = ()  # what the same estimator on the neighbors has shared, oldest first

    @property
    def own(self) -> Odometry:
        """The host's odometry at this tick."""
        return _odometry(self.odometry[0].tolist())

    @property
    def heard(self) -> list[Odometry]:
        """The odometry in the neighbors' packages."""
        return list(map(_odometry, self.odometry[1:].tolist()))

    @property
    def measured(self) -> list[Range]:
        """The new ranges."""
        return [Range(t, int(a), int(b), *rest) for t, a, b, *rest in self.ranges.tolist()]

    @property
    def fp_power(self) -> Array:
        """For each range, the first path's power in dBm as the chip reported it, or NaN."""
        return self.powers[:, 0] if len(self.powers) else np.full(len(self.ranges), np.nan)

    @property
    def rx_power(self) -> Array:
        """The same for the whole power."""
        return self.powers[:, 1] if len(self.powers) else np.full(len(self.ranges), np.nan)

    def copy(self) -> "Observation":
        """One that shares no array with this."""
        own = Observation(self.odometry.copy(), self.ranges.copy())
        own.heights, own.powers, own.payloads = self.heights.copy(), self.powers.copy(), self.payloads
        return own

    @classmethod
    def of(
        cls,
        odometry: Sequence[Odometry],
        ranges: Sequence[RangeFields] = (),
        heights: Sequence[float | None] = (),
        powers: Sequence[Sequence[float | None]] = (),
    ) -> "Observation":
        """From the host's odometry followed by its neighbors', the new ranges, and their heights and powers."""
        observation = make(cls, (_table(odometry, ODOMETRY_COLUMNS), _table(ranges, RANGE_COLUMNS)))
        if len(heights) and list(heights).count(None) < len(heights):
            if len(heights) != len(odometry):
                raise ValueError(
                    f"{len(heights)} heights do not fit {len(odometry)} rows of odometry: pad with None"
                )
            observation.heights = np.array(heights, np.float64)
        if len(powers):
            observation.powers = np.array(powers, np.float64)
            if observation.powers.shape != (len(ranges), 2):
                raise ValueError(
                    f"{len(ranges)} ranges need as many pairs of fp_power and rx_power: pad with None"
                )
        return observation


class Belief(NamedTuple):
    """A neighbor's pose (yaw, x, y, z) in the host's horizontal frame, and its (4, 4) covariance."""

    pose: Array
    covariance: Array


class Estimate(NamedTuple):
    """An estimator's answer for one tick. A neighbor that it cannot place has no row."""

    table: Array  # (neighbors, POSE_COLUMNS)
    fit: Sequence[float] = Fit()

    @classmethod
    def of(cls, beliefs: dict[int, Belief]) -> "Estimate":
        rows = []
        for neighbor, (pose, covariance) in beliefs.items():
            if (shapes := (np.shape(pose), np.shape(covariance))) != ((4,), (4, 4)):
                raise ValueError(
                    f"the belief about neighbor {neighbor} has a pose of shape {shapes[0]} and a covariance of "
                    f"shape {shapes[1]}: give (4,) and (4, 4), for yaw, x, y, z"
                )
            rows.append([neighbor, *pose, *np.asarray(covariance)[UPPER]])
        return cls(_table(rows, POSE_COLUMNS))

    def beliefs(self) -> dict[int, Belief]:
        """The belief about each neighbor, by id."""
        beliefs = {}
        for row in self.table:
            covariance = np.empty((4, 4))
            covariance[UPPER] = covariance.T[UPPER] = row[5:]
            beliefs[int(row[0])] = Belief(row[1:5], covariance)
        return beliefs


class Estimator(Protocol):
    """Follows the poses of a host's neighbors. `step` is called once a tick, after any `add` and `drop`."""

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        """Begin to track a neighbor, from a guess at its pose at the coming step or from nothing."""

    def drop(self, neighbor: int) -> None:
        """Forget a neighbor."""

    def step(self, observation: Observation) -> Estimate:
        """Move on to the time of the host's own odometry, and take in the observation."""


def calibrations_of(estimator: Estimator) -> dict[int, Calibration]:
    """What an estimator has learned of each agent's sensors, if it has a method `calibrations`."""
    learned: dict[int, Calibration] = getattr(estimator, "calibrations", dict)()
    return learned


def blockages_of(estimator: Estimator) -> list[Blockage]:
    """What an estimator believes of each link, if it has a method `blockages`."""
    believed: list[Blockage] = getattr(estimator, "blockages", list)()
    return believed


def suspects_of(estimator: Estimator) -> dict[int, str]:
    """The cause for each agent whose data an estimator distrusts, if it has a method `suspects`."""
    causes: dict[int, str] = getattr(estimator, "suspects", dict)()
    return causes


def reasons_of(estimator: Estimator) -> dict[int, str]:
    """What exactly an estimator holds against its suspects, if it has a method `reasons`."""
    reasons: dict[int, str] = getattr(estimator, "reasons", dict)()
    return reasons


def suspect_rows(estimator: Estimator) -> list[Suspect]:
    """Each of an estimator's suspects with its cause and its reason, by rising id."""
    causes = suspects_of(estimator)
    reasons = reasons_of(estimator) if causes else {}
    return [
        Suspect(agent, cause, reasons.get(agent, f"{cause} may be wrong"))
        for agent, cause in sorted(causes.items())
    ]


def shared_by(estimator: Estimator, peer: int | None, room: int) -> bytes:
    """An estimator's payload for `peer`, or for anyone, if it has a method `share`."""
    data: bytes = share(peer, room) if (share := getattr(estimator, "share", None)) else b""
    return data


def settle(estimator: Estimator) -> None:
    """Have an estimator do the slow work that its last step put off, if it has a method `settle`."""
    if method := getattr(estimator, "settle", None):
        method()


class Wrapper:
    """It stands before an estimator, and passes on the calls that an estimator need not define."""

    _estimator: Estimator

    def share(self, peer: int | None, room: int) -> bytes:
        """The filter's payload of at most `room` bytes. Ours have none."""
        return shared_by(self._estimator, peer, room)

    def settle(self) -> None:
        """Do now the slow work that the last step put off, which the next would otherwise begin with."""
        settle(self._estimator)

    def calibrations(self) -> dict[int, Calibration]:
        """What the filter has learned of the host's sensors and of each neighbor's. The paper's learn nothing."""
        return calibrations_of(self._estimator)

    def blockages(self) -> list[Blockage]:
        """What the filter believes of each link that it has had ranges on lately. The paper's believe nothing."""
        return blockages_of(self._estimator)

    def suspects(self) -> dict[int, str]:
        """For each agent whose data the filter distrusts, which may be the host, the cause: such as "odometry"."""
        return suspects_of(self._estimator)

    def reasons(self) -> dict[int, str]:
        """For each suspect, words that follow its name, as in "the host's"."""
        return reasons_of(self._estimator)


def _odometry(row: list[float]) -> Odometry:
    return Odometry._make((int(row[AGENT]), *row[STAMP:FIXED], bool(row[FIXED])))


def _table(rows: Sequence[Sequence[float]], columns: int) -> Array:
    return np.fromiter(chain.from_iterable(rows), np.float64, len(rows) * columns).reshape(-1, columns)
