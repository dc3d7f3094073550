"""A filter in a user's own loop: it takes an `Observation` at each step, and trusts none of it."""

import logging
from collections.abc import Iterator, Set
from dataclasses import dataclass
from math import inf, isfinite, nan

import numpy as np

from agents.estimation.filter import Filter, Wrapper
from agents.estimation.interface import ODOMETRY_COLUMNS, RANGE_COLUMNS, Estimate, Observation
from agents.estimation.screen import LARGEST, LEEWAY, Screen
from agents.estimation.tape import Tape
from protocols.compiling.functions import compiled, inlined
from protocols.compiling.structs import Floats, Matrix, Struct
from protocols.messages import Array, Guess
from protocols.rows import OdometryRow, RangeRow
from protocols.ticks import Estimates

BUCKETS = 256  # of the hash table of recent ranges
LATE = 1.0  # seconds by which a stamp may be behind the host's
PATIENCE = 2.0  # seconds for which stamps are out of line before that is believed
FEWEST = 5  # and rows


class Standalone(Wrapper, Struct):
    """What `make_estimator` returns. It leaves out rows that are not finite, are from the future or repeat a range."""

    _filter: Filter
    _screen: Screen
    _tape: Tape
    _estimates: Estimates
    _odometry: OdometryRow  # scratch
    _range: RangeRow  # scratch
    _seen: Floats  # a hash table of recent ranges

    def __init__(self, estimator: Filter, host: int) -> None:
        self._filter = estimator
        self._screen = Screen(host)
        self._seen = np.full(BUCKETS, nan)
        self._host = host
        self._neighbors: set[int] = set()
        self._watch = StampWatch(host)

    @property
    def skipped(self) -> int:
        """How many rows it has left out."""
        return self._screen.skipped

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        """Begin to track a neighbor. One that is tracked already begins anew."""
        if neighbor == self._host:
            raise ValueError(f"agent {neighbor} is the host: add only its neighbors")
        if guess is not None and not isfinite(sum(guess)):
            raise ValueError(f"the guess at neighbor {neighbor} is not finite: give none if nothing is known")
        self.drop(neighbor)
        self._filter.add(neighbor, guess)
        self._neighbors.add(neighbor)

    def drop(self, neighbor: int) -> None:
        """Forget a neighbor, if it is tracked."""
        if neighbor in self._neighbors:
            self._neighbors.remove(neighbor)
            self._watch.forget(neighbor)
            self._filter.drop(neighbor)

    def step(self, observation: Observation) -> Estimate:
        """Move on to the time of the host's own odometry, and take in the sound rows."""
        for payload in observation.payloads:
            self._filter.receive(payload)
        is_in_line = self._step(observation.odometry_rows, observation.range_rows)
        if not is_in_line or self._watch.drifts:
            self._screen.skipped += self._watch.stale_rows(self._screen.own.t, observation, self._neighbors)
        return Estimate.last_of(self._estimates)

    @compiled
    def _step(self, odometry: Matrix, ranges: Matrix) -> bool:
        """Put the sound rows onto a tape for the filter. Return whether all were sound and recent."""
        if (
            not len(odometry)
            or odometry.shape[1] != ODOMETRY_COLUMNS + 1
            or ranges.shape[1] != RANGE_COLUMNS + 2
        ):
            raise ValueError("an observation needs the host's own odometry: make it with Observation.of")
        skipped = self._screen.skipped
        earliest = inf
        self._screen.take_own(_read_odometry(odometry[0], self._odometry))
        self._tape.clear()
        self._tape.begin_tick(self._screen.own)
        for row in range(1, len(odometry)):
            if self._screen.is_sound_odometry(_read_odometry(odometry[row], self._odometry)):
                self._tape.odometry.append(self._odometry)
                earliest = min(earliest, self._odometry.t)
        for row in range(len(ranges)):
            if self._screen.is_sound_range(_read_range(ranges[row], self._range)) and self._is_new(
                self._range
            ):
                self._tape.ranges.append(self._range)
                earliest = min(earliest, self._range.t)
        self._tape.end_tick()
        self._estimates.clear()
        self._estimates.begin_tick()
        self._filter.step(self._tape, self._tape.spans[0], self._estimates)
        return self._screen.skipped == skipped and self._screen.own.t - earliest <= LATE

    @compiled
    def _is_new(self, measured: RangeRow) -> bool:
        """Irrational weights make one number of a range's time, ends and length, which no other is likely to have."""
        lower = min(measured.a, measured.b)
        higher = max(measured.a, measured.b)
        key = measured.t + 0.7548776662 * lower + 0.5698402910 * higher + 1.3247179572 * measured.range
        bucket = int(key * 1e6) & (BUCKETS - 1)
        is_new = bool(self._seen[bucket] != key)
        self._seen[bucket] = key
        self._screen.skipped += not is_new
        return is_new


@inlined
def _id(number: float) -> int:
    """Return an id, or for a number that can be none, one that the screen refuses."""
    return int(number if abs(number) < LARGEST else LARGEST)


@compiled
def _read_odometry(numbers: Array, row: OdometryRow) -> OdometryRow:
    agent, row.t, row.yaw, row.x, row.y, row.z, row.yaw_rate, row.vx, row.vy, row.vz, fixed, row.height = (
        numbers
    )
    row.agent = _id(agent if isfinite(fixed) else nan)
    row.fixed = fixed != 0
    return row


@compiled
def _read_range(numbers: Array, row: RangeRow) -> RangeRow:
    row.t, a, b, row.range, row.ax, row.ay, row.az, row.bx, row.by, row.bz, row.fp_power, row.rx_power = (
        numbers
    )
    row.a = _id(a)
    row.b = _id(b)
    return row


@dataclass
class Drift:
    """Rows whose stamps move on, and stay out of line. A backlog's catch up, and a repeated row's stand still."""

    since: float
    lag: float  # of the first
    stamp: float  # of the newest
    rows: int = 1
    counted: int = 0


class StampWatch:
    """Tells a neighbor whose stamps are on another clock from one whose data are merely late.

    It only watches, so that no filter loses a row that it could use.
    """

    def __init__(self, host: int) -> None:
        self.drifts: dict[tuple[int, str], Drift] = {}  # by neighbor, and by "odometry" or "ranges"
        self._host = host
        self._warned: set[int] = set()

    def stale_rows(self, now: float, observation: Observation, neighbors: Set[int]) -> int:
        """Return how many more rows have proved to be stamped behind. It warns of those, and of those ahead."""
        stale = 0
        for neighbor, table, stamp in self._stamps(observation):
            if neighbor in neighbors and (drift := self._lasting(now, (int(neighbor), table), stamp)):
                stale += (drift.rows - drift.counted) * (drift.lag > 0)
                drift.counted = drift.rows
                self._warn(int(neighbor), table, drift.lag)
        return stale

    def forget(self, neighbor: int) -> None:
        self.drifts = {key: drift for key, drift in self.drifts.items() if key[0] != neighbor}

    def _stamps(self, observation: Observation) -> Iterator[tuple[float, str, float]]:
        for agent, t, *_ in observation.odometry[1:].tolist():
            yield agent, "odometry", t
        for t, a, b, *_ in observation.ranges.tolist():
            if self._host in (a, b):
                yield a + b - self._host, "ranges", t

    def _lasting(self, now: float, key: tuple[int, str], stamp: float) -> Drift | None:
        """Take in a row. Return the drift that it belongs to, if that has lasted long enough."""
        lag = now - stamp
        drift = self.drifts.get(key)
        if not isfinite(lag) or -LEEWAY <= lag <= LATE:
            self.drifts.pop(key, None)
        elif drift is None or lag * drift.lag < 0 or abs(lag) < abs(drift.lag) - LEEWAY:
            self.drifts[key] = Drift(now, lag, stamp)
        elif stamp > drift.stamp:
            drift.stamp = stamp
            drift.rows += 1
            if now - drift.since >= PATIENCE and drift.rows >= FEWEST:
                return drift
        return None

    def _warn(self, neighbor: int, table: str, lag: float) -> None:
        if neighbor not in self._warned:
            self._warned.add(neighbor)
            side, other = ("behind", ", or deliver them sooner") if lag > 0 else ("ahead of", "")
            logging.getLogger("swarm").warning(
                f"The stamps of neighbor {neighbor}'s {table} stay {abs(lag):.1f} s {side} host {self._host}'s, so "
                f"its estimate will be missing or wrong: put them on the host's clock{other}"
            )
