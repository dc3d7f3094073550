"""What stands between a caller and any filter, so that one bad row or call cannot spoil a track."""

from math import inf, isfinite, nan

import numpy as np

from agents.estimation.compiler import inlined, lean
from agents.estimation.interface import (
    AGENT,
    DISTANCE,
    END_A,
    END_B,
    ODOMETRY_COLUMNS,
    POSE,
    RANGE_COLUMNS,
    STAMP,
    TIME,
    Estimate,
    Estimator,
    Observation,
    Wrapper,
)
from agents.estimation.stamps import LATE, LEEWAY, StampWatch
from protocols.messages import Array, Guess

LARGEST = 1e9  # of all a row's numbers but its time, summed

# The screen's memory is one array, because each argument adds to the cost of a compiled call.
OWN = 0  # the host's last sound row of odometry
PACE = OWN + ODOMETRY_COLUMNS  # seconds between its last two
SUSPECT = PACE + 1  # the stamp of its last row, if that was out of line
LAG = SUSPECT + 1  # seconds by which the oldest of the last rows was behind the host's
SEEN = LAG + 1  # a hash table of recent ranges
BUCKETS = 256


class Screen:
    """Leaves out rows that are not finite, from the future, or repeats of a recent range, and counts them."""

    def __init__(self, host: int) -> None:
        self.skipped = 0
        self._host = host
        self._memory = np.full(SEEN + BUCKETS, nan)
        self._memory[OWN + AGENT] = host

    def sound(self, observation: Observation) -> Observation:
        """The same observation, or its sound rows."""
        fault = _first_fault(self._memory, observation[0], observation[1], 0)
        return observation if fault < 0 else self._without_faults(observation, fault)

    def _without_faults(self, observation: Observation, fault: int) -> Observation:
        """The host's last sound row stands in for a bad one, so that time stands still for a step."""
        odometry, ranges = observation
        sound, own = np.ones(len(odometry) + len(ranges), bool), self._memory[OWN:PACE]
        if not isfinite(own[STAMP]):
            raise ValueError(f"the first odometry must be host {self._host}'s own, and finite: {odometry[0]}")
        while fault >= 0:
            sound[fault] = False
            self.skipped += 1
            fault = _first_fault(self._memory, odometry, ranges, fault + 1)
        heard = 1 + np.flatnonzero(sound[1 : len(odometry)])
        screened = Observation(np.vstack([own, odometry[heard]]), ranges[sound[len(odometry) :]])
        if len(observation.heights):
            screened.heights = observation.heights[[0, *heard]]
        if len(observation.powers):
            screened.powers = observation.powers[sound[len(odometry) :]]
        screened.payloads = observation.payloads
        return screened


class Screened(Screen, Wrapper):
    """An estimator behind a screen of its own. A host has one screen for all of its estimators."""

    def __init__(self, estimator: Estimator, host: int) -> None:
        super().__init__(host)
        self._estimator = estimator
        self._neighbors: set[int] = set()
        self._watch = StampWatch(host)

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        """Begin to track a neighbor. One that is tracked already begins anew."""
        if neighbor == self._host:
            raise ValueError(f"agent {neighbor} is the host: add only its neighbors")
        if guess is not None and not isfinite(sum(guess)):
            raise ValueError(f"the guess at neighbor {neighbor} is not finite: give none if nothing is known")
        self.drop(neighbor)
        self._estimator.add(neighbor, guess)
        self._neighbors.add(neighbor)

    def drop(self, neighbor: int) -> None:
        """Forget a neighbor, if it is tracked."""
        if neighbor in self._neighbors:
            self._neighbors.remove(neighbor)
            self._watch.forget(neighbor)
            self._estimator.drop(neighbor)

    def step(self, observation: Observation) -> Estimate:
        """Move on to the time of the host's own odometry, and take in the sound rows."""
        sound = self.sound(observation)
        if sound is not observation or self._watch.spells or self._memory.item(LAG) > LATE:
            self.skipped += self._watch.stale_rows(
                self._memory.item(OWN + STAMP), observation, self._neighbors
            )
        return self._estimator.step(sound)


@lean
def _first_fault(memory: Array, odometry: Array, ranges: Array, start: int) -> int:
    """The first bad row from `start` on, counting through the odometry and then the ranges, or −1."""
    if not len(odometry) or odometry.shape[1] != ODOMETRY_COLUMNS or ranges.shape[1] != RANGE_COLUMNS:
        raise ValueError("an observation needs the host's own odometry: make it with Observation.of")
    if start == 0 and not _keeps_time(memory, odometry[0]):
        return 0
    latest = memory[OWN + STAMP] + LEEWAY
    memory[LAG] = memory[OWN + STAMP] - min(_earliest(odometry, STAMP), _earliest(ranges, TIME))
    for row in range(max(start, 1), len(odometry)):
        if not (-inf < odometry[row, STAMP] <= latest and _is_sound(odometry[row], AGENT, POSE)):
            return row
    for row in range(max(start - len(odometry), 0), len(ranges)):
        measured = ranges[row]
        if not (
            -inf < measured[TIME] <= latest
            and _is_sound(measured, END_A, END_B)
            and _is_new(memory, measured)
        ):
            return len(odometry) + row
    return -1


@inlined
def _keeps_time(memory: Array, own: Array) -> bool:
    """Whether to take the host's own row. A leap in its clock is believed once the next row follows it."""
    t = own[STAMP]
    if own[AGENT] != memory[OWN + AGENT] or not (abs(t) < inf and _is_sound(own, AGENT, POSE)):
        return False
    gap, followed, memory[SUSPECT] = t - memory[OWN + STAMP], t > memory[SUSPECT], t
    if followed and gap < -LEEWAY:
        raise ValueError("the host's clock has gone back: give it rising times, or make a new estimator")
    if gap < 0 or (gap > 3 * memory[PACE] + LEEWAY and not followed):
        return False
    memory[SUSPECT] = nan
    if gap > 0:
        memory[PACE] = gap
    for column in range(ODOMETRY_COLUMNS):
        memory[OWN + column] = own[column]
    return True


@inlined
def _earliest(rows: Array, column: int) -> float:
    earliest = inf
    for row in range(len(rows)):
        earliest = min(earliest, rows[row, column])
    return earliest


@inlined
def _is_sound(row: Array, agent: int, first: int) -> bool:
    total = abs(row[agent])
    for column in range(first, len(row)):
        total += abs(row[column])
    return bool(total < LARGEST)


@inlined
def _is_new(memory: Array, measured: Array) -> bool:
    a, b = min(measured[END_A], measured[END_B]), max(measured[END_A], measured[END_B])
    key = measured[TIME] + 0.7548776662 * a + 0.5698402910 * b + 1.3247179572 * measured[DISTANCE]
    bucket = SEEN + (int(key * 1e6) & (BUCKETS - 1))
    seen, memory[bucket] = memory[bucket], key
    return bool(seen != key)
