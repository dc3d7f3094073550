"""What a tracker is given: checked, put on the host's clock, and kept until its tick."""

from collections import Counter, deque
from collections.abc import Sequence
from itertools import chain
from math import inf, isnan, nan
from numbers import Real
from typing import Any, NamedTuple

from agents.settings import AgentSettings
from agents.timekeeper import translated
from agents.tracking import status
from agents.tracking.arrivals import Doubt
from agents.tracking.readings import LONGEST_GAP, SLACK, Reading, Readings
from agents.tracking.roster import Contact, Roster
from agents.unpacker import Shared, Unpacker, in_order, labelled
from protocols.messages import Guess, Tick
from protocols.package import Package, PackageError, Range, plain_range
from protocols.settings import MAX_ID

LATEST = 1e10  # seconds. A larger time is in another unit
FASTEST, FARTHEST = 1e3, 1e5  # m/s or rad/s, and m
OLDEST = 4.0  # seconds before the odometry, beyond which no filter has use for anything
LATE = 1.0  # seconds by which a package may differ from the quickest
WAITING = 4096  # ranges, and as many packages
LINGER = 1.0  # seconds for which an agent is remembered after the host has dropped it


class Due(NamedTuple):
    """One tick's work."""

    tick: Tick
    arrived: list[Package]
    shared: Shared
    gone: list[int]  # agents that are to be forgotten first


class Intake:
    def __init__(
        self, settings: AgentSettings, unpacker: Unpacker, same_clock: bool | None, left_out: Counter[str]
    ) -> None:
        self.readings: Readings | None = None
        self.roster = Roster(same_clock)
        self._host, self._dt, self._unpacker, self._left_out = (
            settings.id,
            settings.platform.dt,
            unpacker,
            left_out,
        )
        self._silence = (settings.neighbors.timeout or 60.0) + LINGER
        self._doubt, self._next_expiry = Doubt(2 * LONGEST_GAP), -inf
        self._ranges: deque[tuple[float, Range, tuple[float, float]]] = deque(maxlen=WAITING)
        self._packages: deque[tuple[float, Package, dict[int, bytes]]] = deque(maxlen=WAITING)
        self._guesses: dict[int, Guess] = {}
        self._gone: set[int] = set()

    def odometry(self, t: float, motion: Sequence[float], height: float | None) -> bool:
        """Returns False if the host's clock has leapt, so that all must begin anew."""
        if not (self.is_time(t) and self._are_within(FASTEST, *motion)):
            return True
        if height is not None and not self._are_within(FARTHEST, height):
            height = None
        reading = Reading(float(t), tuple(map(float, motion)), height and float(height))
        if self.readings is None:
            self.readings = Readings(reading, self._dt)
        elif abs(t - self.readings.latest.t) > LONGEST_GAP:
            if self._doubt.lasts(t, t):
                return False
            self._left_out[status.UNTIMELY] += 1
        elif self.readings.add(reading):
            self._doubt.settle()
        else:
            self._left_out[status.REPEATED] += 1
        return True

    def range(self, t: float, a: int, b: int, metres: float, powers: Sequence[float | None]) -> None:
        if not (self.is_timely(t) and self._are_within(FARTHEST, metres) and self.are_ids(a, b)):
            return
        if a == b or metres < 0:
            self._left_out[status.OWN if a == b else status.NOT_A_NUMBER] += 1
            return
        t, (a, b) = float(t), sorted((int(a), int(b)))
        if self._host in (a, b):
            if not (contact := self._contact(a + b - self._host, t)):
                return
            contact.ranged = max(contact.ranged, t)
        first, whole = (float(power or 0) if _is_within(FASTEST, power) else nan for power in powers)
        self._keep(self._ranges, (t, plain_range(t, a, b, float(metres)), (first, whole)))

    def package(self, t: float, data: bytes, stamps: Sequence[float] | None) -> None:
        if not (self.is_timely(t) and (stamps is None or all(map(self.is_time, stamps)))):
            return
        try:
            package, payloads = self._unpacker.read(bytes(memoryview(data)))
        except (PackageError, TypeError):
            self._left_out[status.UNREADABLE] += 1
            return
        sender, sent, *motion = package.odometry[:10]
        if (
            max(map(abs, motion[:4])) > 100 * FARTHEST
            or max(map(abs, motion[4:])) > FASTEST
            or abs(sent) > LATEST
        ):
            self._left_out[status.UNREADABLE] += 1
        elif sender == self._host:
            self._left_out[status.OWN] += 1
        elif (contact := self._contact(sender, t)) and (
            contact := self._on_its_clock(sender, contact, sent, t)
        ):
            contact.clock.note(sent, t)
            contact.packaged = max(contact.packaged, t)
            if stamps is not None:
                contact.radio_clock.note(*stamps)
            clock = contact.clock if stamps is None else contact.radio_clock
            self._keep(self._packages, (t, translated(package, clock), payloads))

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
        measured, powers = [entry[1] for entry in ranges], [entry[2] for entry in ranges]
        has_powers = not all(map(isnan, chain(*powers)))
        tick = Tick(k, t, motion, (), measured, (), guesses, height, powers=powers if has_powers else ())
        arrived = [package for _, package, _ in packages]
        shared = [own for _, package, payloads in packages for own in labelled(payloads, package)]
        in_order(arrived, shared)
        return Due(tick, arrived, shared, gone)

    def is_time(self, t: float) -> bool:
        return self._are_within(LATEST, t, cause=status.UNTIMELY)

    def is_timely(self, t: float) -> bool:
        if not self.is_time(t):
            return False
        if self.readings and not -OLDEST <= t - self.readings.latest.t <= LONGEST_GAP:
            self._left_out[status.UNTIMELY] += 1
            return False
        return True

    def _contact(self, agent: int, t: float) -> Contact | None:
        if not (contact := self.roster.hear(agent, t)):
            self._left_out[status.UNKNOWN_ID] += 1
        return contact

    def _on_its_clock(self, sender: int, contact: Contact, sent: float, t: float) -> Contact | None:
        """The contact, if the stamp fits. Stamps that agree on another clock mean a reboot, and give a new one."""
        if abs(surprise := contact.clock.surprise(sent, t)) <= LATE:
            contact.doubt.settle()
            return contact
        if contact.clock.is_ours or not contact.doubt.lasts(t, surprise):
            self._left_out[status.OFF_CLOCK] += 1
            return None
        self._gone.add(sender)
        return self.roster.renew(sender)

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
