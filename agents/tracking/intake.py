"""What a tracker is given: checked, put on the host's clock, and kept until its tick.

Times here are the host's plus `shift`, which takes up each step of its clock, so that they never leap.
"""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from functools import partial
from math import dist, hypot, inf, nan, pi, remainder, tau
from numbers import Real
from typing import Any, NamedTuple

from agents.arrivals import Unpacker
from agents.settings import AgentSettings
from agents.tracking import status
from agents.tracking.leaps import HELD, WAIT, Leap
from agents.tracking.readings import LONGEST_GAP, SLACK, Reading, Readings
from agents.tracking.roster import Contact, Roster, Signs
from protocols.clocks import RemoteClock, note_stamps, translate
from protocols.codecs.interface import NO_ARMS
from protocols.messages import Guess, Suspect
from protocols.package import Odometry
from protocols.rows import Motion, PackageRows, RangeRow, as_odometry
from protocols.settings import MAX_ID
from protocols.ticks import TickRows

LATEST = 1e10  # seconds. A larger time is in another unit
FASTEST, FARTHEST = 1e3, 1e5  # m/s or rad/s, and m
OLDEST = 4.0  # seconds before the odometry, beyond which no filter has use for anything
LATE = 1.0  # seconds by which a package may differ from the quickest
WAITING = 4096  # ranges, and as many packages
LINGER = 1.0  # seconds for which an agent is remembered after the host has dropped it
ECHOES = 256  # of its own packages that it knows again, if the network brings them back


class Due(NamedTuple):
    """One tick's work."""

    tick: TickRows
    packages: list[PackageRows]
    gone: list[int]  # agents that are to be forgotten first


class Intake:
    def __init__(
        self, settings: AgentSettings, unpacker: Unpacker, same_clock: bool | None, left_out: Counter[str]
    ) -> None:
        self.readings: Readings | None = None
        self.roster = Roster(same_clock)
        self.shift = 0.0
        self.sent: deque[bytes] = deque(maxlen=ECHOES)
        self.blanks: list[PackageRows] = []  # that the agent has done with, to be filled again
        self._tick = TickRows()
        self._host, self._dt = settings.id, settings.platform.dt
        self._unpacker, self._left_out = unpacker, left_out
        self._silence = (settings.neighbors.timeout or 60.0) + LINGER
        self._next_expiry = -inf
        self._leap: Leap | None = None
        self._namesake = Signs()  # of another agent with the host's id
        self._unaccompanied = Signs()  # of calls that go on while the odometry does not
        self._ranges: deque[tuple[float, RangeRow]] = deque(maxlen=WAITING)
        self._packages: deque[tuple[float, PackageRows]] = deque(maxlen=WAITING)
        self._guesses: dict[int, Guess] = {}
        self._gone: set[int] = set()

    def odometry(self, t: float, motion: Sequence[float], height: float | None) -> bool:
        """Returns False if it goes on after so long a pause that all must begin anew."""
        if not (self.is_time(t) and self._are_within(FASTEST, *motion)):
            return True
        if height is not None and not self._are_within(FARTHEST, height):
            height = None
        reading = Reading(float(t) + self.shift, tuple(map(float, motion)), height and float(height))
        if self.readings is None:
            self.readings = Readings(reading, self._dt)
            return True
        if self._leap and not self._leap.follows(reading):
            self._end_leap(self.readings, self._leap, is_step=False)
        if self._leap:
            self._leap.readings.append(reading)
        elif self.readings.is_leap(reading):
            self._leap = Leap(self.readings, reading)
        else:
            self._add(self.readings, reading)
        if self._leap and self._leap.is_ripe:
            if abs(self._leap.seconds) > LONGEST_GAP and not self._leap.is_step:
                return False
            self._end_leap(self.readings, self._leap, self._leap.is_step)
        return True

    def range(self, t: float, a: int, b: int, metres: float, powers: Sequence[float | None]) -> None:
        if self._leap:
            self._hold(self._leap, partial(self.range, t, a, b, metres, powers))
            return
        if not (self.is_timely(t) and self._are_within(FARTHEST, metres) and self.are_ids(a, b)):
            return
        if a == b or metres < 0:
            self._left_out[status.OWN if a == b else status.NOT_A_NUMBER] += 1
            return
        t, (a, b) = float(t) + self.shift, sorted((int(a), int(b)))
        if self._host in (a, b):
            if not (contact := self._contact(a + b - self._host, t)):
                return
            contact.ranged = max(contact.ranged, t)
            contact.ranges.append(float(metres))
            if contact.twin.hold_at(t):
                self._left_out[status.SHARED_ID] += 1
                return
        first, whole = (float(power or 0) if _is_within(FASTEST, power) else nan for power in powers)
        self._keep(self._ranges, (t, RangeRow(t, a, b, float(metres), *NO_ARMS, first, whole)))

    def package(self, t: float, data: bytes, stamps: Sequence[float] | None) -> None:
        if not (self.is_time(t) and (stamps is None or self._are_stamps(stamps))):
            return
        try:
            data = bytes(memoryview(data))
        except TypeError:
            data = b""
        package = self.blanks.pop() if self.blanks else PackageRows()
        self._unpacker.buffer.fill(data)
        if not (data and self._unpacker.read(package)):
            self._left_out[status.UNREADABLE] += 1
            return
        odometry = as_odometry(package.odometry)
        sender, sent, *motion, _ = odometry
        if (
            max(map(abs, motion[:4])) > 100 * FARTHEST
            or max(map(abs, motion[4:])) > FASTEST
            or abs(sent) > LATEST
        ):
            self._left_out[status.UNREADABLE] += 1
        elif self._leap:
            if (contact := self.roster.contacts.get(sender)) and contact.odometry:
                surprise = contact.clock.surprise(sent, t + self.shift - self._leap.seconds, self.shift)
                self._leap.hear(contact.odometry, odometry, surprise)
            self._hold(self._leap, partial(self.package, t, data, stamps))
        elif self.is_timely(t):
            if sender != self._host:
                self._take_package(float(t) + self.shift, package, odometry, stamps)
                return
            self._left_out[status.OWN] += 1
            if data not in self.sent:
                self._namesake.note(t + self.shift)

    def suspects(self) -> Iterator[Suspect]:
        """Those whose faults never reach an estimator."""
        now = self.readings.latest.t if self.readings else inf
        for agent, contact in self.roster.contacts.items():
            if contact.twin.hold_at(now):
                yield Suspect(agent, *status.TWO_AGENTS)
            elif contact.off_clock.hold_at(now):
                yield Suspect(agent, *status.ANOTHER_CLOCK)
        if self._namesake.hold_at(now):
            yield Suspect(self._host, *status.TWO_AGENTS)
        elif self._unaccompanied.hold_at(now):
            yield Suspect(self._host, *status.PAUSED)

    def guess(self, guess: Guess) -> None:
        if self.are_ids(guess.neighbor) and self._are_within(FARTHEST, *guess[1:]):
            if guess.neighbor == self._host:
                self._left_out[status.OWN] += 1
            elif self._contact(guess.neighbor, self.readings.latest.t if self.readings else -inf):
                self._guesses[int(guess.neighbor)] = Guess._make(
                    (int(guess.neighbor), *map(float, guess[1:]))
                )

    def take(self, readings: Readings) -> Due:
        """All that belongs to the next tick."""
        k, (t, motion, height) = readings.k, readings.take()
        ranges, packages = self._until(t, self._ranges), self._until(t, self._packages)
        guesses, self._guesses = list(self._guesses.values()), {}
        for guess in guesses:
            if contact := self.roster.contacts.get(guess.neighbor):
                contact.guessed = t
        if t >= self._next_expiry:
            silent, made_up = self.roster.expire(t, self._silence)
            self._gone.update(silent)
            self._left_out[status.UNKNOWN_ID] += made_up
            self._next_expiry = t + LINGER
        gone, self._gone = sorted(self._gone), set()
        tick = self._tick
        tick.k = k
        tick.t = t
        tick.input = Motion(*motion)
        tick.height = nan if height is None else height
        tick.ranges.clear()
        tick.ranges.extend(measured for _, measured in ranges)
        tick.guesses.fill(list(map(tuple, guesses)))
        return Due(tick, [package for _, package in packages], gone)

    def is_time(self, t: float) -> bool:
        return self._are_within(LATEST, t, cause=status.UNTIMELY)

    def is_timely(self, t: float) -> bool:
        """Whether a time on the host's clock is near that of its odometry."""
        if not self.is_time(t):
            return False
        ahead = t + self.shift - self.readings.latest.t if self.readings else 0.0
        if self.readings and ahead > self.readings.longest_beat + status.LATELY / 2:
            self._unaccompanied.note(self.readings.latest.t)
        if not -OLDEST <= ahead <= LONGEST_GAP:
            self._left_out[status.UNTIMELY] += 1
            return False
        return True

    def own_time(self, t: float) -> float:
        """A time of the host's clock, as it is counted here. One just after a leap is taken to be after a step."""
        t, leap = float(t) + self.shift, self._leap
        is_after = leap and 0 <= t - leap.readings[0].t < 2 * WAIT
        return t - leap.seconds if leap and is_after and (leap.seconds < 0 or leap.is_step) else t

    @property
    def is_in_doubt(self) -> bool:
        """Whether the host's clock may just have stepped."""
        return self._leap is not None

    def _add(self, readings: Readings, reading: Reading) -> None:
        if abs(reading.t - readings.latest.t) > LONGEST_GAP:
            self._left_out[status.UNTIMELY] += 1
            return
        if abs(reading.input[0]) * readings.pace >= pi:
            self._left_out[status.WHOLE_TURN] += 1
            reading = reading._replace(input=(readings.latest.input[0], *reading.input[1:]))
        if not readings.add(reading):
            self._left_out[status.REPEATED] += 1

    def _hold(self, leap: Leap, call: partial[None]) -> None:
        if len(leap.calls) == HELD:
            self._left_out[status.OVERFLOW] += 1
        leap.calls.append(call)

    def _end_leap(self, readings: Readings, leap: Leap, is_step: bool) -> None:
        """Take in all that has waited."""
        self._leap, step = None, leap.seconds * is_step
        self.shift -= step
        for reading in leap.readings:
            self._add(readings, reading._replace(t=reading.t - step))
        for call in leap.calls:
            call()

    def _take_package(
        self, t: float, package: PackageRows, odometry: Odometry, stamps: Sequence[float] | None
    ) -> None:
        """Keep a package for its tick, on the host's clock. `odometry` is as it came."""
        contact = self._contact(odometry.agent, t)
        if not (contact and (contact := self._on_its_clock(contact, odometry, t))):
            return
        contact.clock.note(odometry.t, t, self.shift)
        contact.packaged, contact.odometry = max(contact.packaged, t), odometry
        if contact.twin.hold_at(t):
            self._left_out[status.SHARED_ID] += 1
        elif stamps is not None:
            note_stamps(contact.radio_clock, float(stamps[0]), float(stamps[1]) + self.shift)
            translate(package, contact.radio_clock)
            self._keep(self._packages, (t, package))
        elif not contact.clock.is_unsettled:
            # A drift is too slight to matter within a package.
            translate(package, RemoteClock(odometry.t, contact.clock.translate(odometry.t), 1.0))
            self._keep(self._packages, (t, package))

    def _contact(self, agent: int, t: float) -> Contact | None:
        if not (contact := self.roster.hear(agent, t)):
            self._left_out[status.UNKNOWN_ID] += 1
        return contact

    def _on_its_clock(self, contact: Contact, odometry: Odometry, t: float) -> Contact | None:
        """The contact, if the stamp fits its clock or stamps have agreed on another for long enough.

        That is a step if the pose goes on as before, and else a reboot, which gives a new contact. Stamps that agree
        on another clock while the first goes on too are a second agent's.
        """
        surprise = contact.clock.surprise(odometry.t, t, self.shift)
        if abs(surprise) <= LATE:
            contact.doubt.settle()
            return contact
        if contact.clock.is_ours:
            contact.off_clock.note(t)
        elif contact.doubt.lasts(t, surprise):
            contact.doubt.settle()
            if contact.odometry and _goes_on(contact.odometry, odometry, t - contact.packaged):
                contact.clock.step(contact.doubt.least)
                return contact
            self._gone.add(odometry.agent)
            return self.roster.renew(odometry.agent)
        elif contact.second_clock.lasts(t, surprise) and t - contact.packaged < LATE / 4:
            contact.twin.note(t)
            if contact.twin.hold_at(t):
                self._gone.add(odometry.agent)
        self._left_out[status.OFF_CLOCK] += 1
        return None

    def _are_stamps(self, stamps: Any) -> bool:
        if hasattr(stamps, "__len__") and len(stamps) == 2:
            return all(map(self.is_time, stamps))
        self._left_out[status.NOT_A_NUMBER] += 1
        return False

    def _keep(self, queue: deque[Any], entry: tuple[Any, ...]) -> None:
        if len(queue) == WAITING:
            self._left_out[status.OVERFLOW] += 1
        queue.append(entry)

    def _until(self, t: float, queue: deque[Any]) -> list[Any]:
        """Take out what is due. Only what came before any odometry can still be untimely."""
        due = [entry for entry in queue if t - 2 * OLDEST <= entry[0] <= t + SLACK]
        later = (
            [entry for entry in queue if t + SLACK < entry[0] <= t + 2 * OLDEST]
            if len(due) < len(queue)
            else []
        )
        self._left_out[status.UNTIMELY] += len(queue) - len(due) - len(later)
        queue.clear()
        queue.extend(later)
        return due

    def are_ids(self, *agents: int) -> bool:
        if all(_is_within(MAX_ID, agent) and agent >= 0 and agent == int(agent) for agent in agents):
            return True
        self._left_out[status.BAD_ID] += 1
        return False

    def _are_within(self, limit: float, *values: float, cause: str = status.NOT_A_NUMBER) -> bool:
        for value in values:
            if not _is_within(limit, value):
                self._left_out[cause if _is_within(inf, value) else status.NOT_A_NUMBER] += 1
                return False
        return True


def _is_within(limit: float, value: Any) -> bool:
    is_number = type(value) is float or isinstance(value, Real)  # The first test is far quicker.
    return is_number and bool(-limit <= value <= limit)


def _goes_on(last: Odometry, new: Odometry, seconds: float) -> bool:
    """Whether an agent can have come from one pose to the next in so long, where a reboot would begin at zero."""
    places = (last.x, last.y, last.z), (new.x, new.y, new.z)
    speed = max(hypot(last.vx, last.vy, last.vz), hypot(new.vx, new.vy, new.vz))
    turned = abs(remainder(new.yaw - last.yaw - seconds * (last.yaw_rate + new.yaw_rate) / 2, tau))
    return seconds < LATE and dist(*places) < 0.1 + 1.3 * speed * seconds and turned < 0.3
