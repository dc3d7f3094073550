"""From odometry at any rate to one input for each tick."""

from bisect import bisect
from operator import attrgetter
from typing import NamedTuple

SLACK = 1e-6  # seconds within which two times are one
LONGEST_GAP = 2.0  # seconds between two readings, and by which one may come late
LEAST_LEAP, BEATS = 0.06, 3.0  # seconds, and usual gaps between two readings, that a leap in time is beyond

_time = attrgetter("t")


class Reading(NamedTuple):
    t: float
    input: tuple[float, ...]  # yaw_rate, vx, vy, vz
    height: float | None = None


class Readings:
    """A reading holds until the next, and a tick's input is the mean over that tick.

    A tick is due once a reading is as late as its start. What later readings change of it goes into the next tick,
    so that no motion is lost and nothing waits.
    """

    def __init__(self, first: Reading, dt: float) -> None:
        self.k = 0  # the next tick
        self.pace = 0.0  # the running mean of the seconds between two readings
        self._gaps = 0
        self._origin, self._dt, self._held = first.t, dt, [first]
        self._owed = [0.0] * 4

    @property
    def latest(self) -> Reading:
        return self._held[-1]

    @property
    def due(self) -> int:
        """How many ticks."""
        return int((self.latest.t + SLACK - self._origin) // self._dt) + 1 - self.k

    @property
    def longest_beat(self) -> float:
        """The most seconds between two readings that keep their pace."""
        return min(max(BEATS * self.pace, LEAST_LEAP), LONGEST_GAP) if self._gaps >= BEATS else LONGEST_GAP

    def is_leap(self, reading: Reading) -> bool:
        """Whether a reading comes after a gap, or is a new one for a time that others have covered already."""
        if (gap := reading.t - self.latest.t) > -SLACK:
            return gap > self.longest_beat
        if not (place := bisect(self._held, reading.t + SLACK, key=_time)):
            return gap < -LONGEST_GAP
        before, after = self._held[place - 1 : place + 1]
        return after.t - before.t <= self.longest_beat and before.input != reading.input

    def add(self, reading: Reading) -> bool:
        """Returns False for one that repeats a time, or is older than all that are kept."""
        held, place = self._held, bisect(self._held, reading.t + SLACK, key=_time)
        if not place or held[place - 1].t > reading.t - SLACK:
            return False
        until = min([self._origin + self.k * self._dt, *map(_time, held[place : place + 1])])
        if (span := until - reading.t) > SLACK:
            changes = zip(self._owed, reading.input, held[place - 1].input, strict=True)
            self._owed = [owed + span * (new - old) for owed, new, old in changes]
        if place == len(held):
            self._gaps += 1
            self.pace += (min(reading.t - held[-1].t, self.longest_beat) - self.pace) / min(self._gaps, 20)
        held.insert(place, reading)
        return True

    def take(self) -> Reading:
        """The next tick's time, input and new height."""
        start, held, dt = self._origin + self.k * self._dt, self._held, self._dt
        self.k += 1
        del held[: max(bisect(held, start - LONGEST_GAP, key=_time) - 1, 0)]
        place = bisect(held, start + SLACK, key=_time)
        first = last = held[place - 1]
        owed, self._owed = self._owed, [0.0] * 4
        for reading in held[place : bisect(held, start + dt - SLACK, key=_time)]:
            changes = zip(owed, reading.input, last.input, strict=True)
            owed, last = [own + (start + dt - reading.t) * (new - old) for own, new, old in changes], reading
        mean = tuple(value + more / dt for value, more in zip(first.input, owed, strict=True))
        age = start - first.t
        return Reading(first.t if age < SLACK else start, mean, first.height if age < dt - SLACK else None)
