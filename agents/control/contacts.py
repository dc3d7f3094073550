"""What a controller makes of the packages and ranges that arrive: who is there, how far, and how they move."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import inf

from agents.control.interface import Situation
from protocols.package import Odometry, RangeFields

SMOOTHING = 0.25  # seconds over which a neighbor's velocity is averaged
MISSED = 8  # usual gaps between two packages, after which a neighbor counts as silent
PATIENCE = (0.5, 2.0)  # the least and the most seconds that this may take, at full pace


@dataclass(slots=True)
class Contact:
    """The times are when that last happened."""

    odometry: Odometry | None = None
    velocity: tuple[float, ...] = (0.0, 0.0, 0.0)  # in its own odometry frame
    ranges: deque[float] = field(default_factory=lambda: deque(maxlen=2))
    ranged: float = -inf
    named: float = -inf  # in a range that another agent relayed
    with_leader: float = -inf  # it ranged with the leader

    @property
    def heard(self) -> float:
        return self.odometry.t if self.odometry else -inf

    @property
    def place(self) -> Sequence[float]:
        """In its own odometry frame."""
        return self.odometry[3:6] if self.odometry else (0.0, 0.0, 0.0)

    @property
    def distance(self) -> float:
        """The shorter of the last two ranges, as outliers are long."""
        return min(self.ranges)


class Contacts(defaultdict[int, Contact]):
    def __init__(self, agent: int, leader: int) -> None:
        super().__init__(Contact)
        self._agent, self._leader = agent, leader
        self._gap = 0.0
        self._since = -inf

    def is_recent(self, t: float) -> bool:
        return t >= self._since - 1e-6

    def note(self, situation: Situation, pace: float) -> None:
        """`pace` is the one that the radio allows."""
        me = self._agent
        self._since = situation.odometry.t - min(max(MISSED * self._gap, PATIENCE[0]), PATIENCE[1]) / pace
        for measured in situation.ranges:
            if me in (measured.a, measured.b):
                contact = self[measured.a + measured.b - me]
                if not self.is_recent(contact.ranged):
                    contact.ranges.clear()
                contact.ranges.append(measured.range)
                contact.ranged = max(contact.ranged, measured.t)
            else:
                self._relate([measured])
        for package in situation.packages:
            if package.odometry.agent != me:
                self._move(self[package.odometry.agent], package.odometry)
                self._relate(package.ranges)

    def _relate(self, ranges: Iterable[RangeFields]) -> None:
        """Note the ranges between other agents. A large swarm relays thousands a second, so this is kept lean."""
        me, leader = self._agent, self._leader
        for fields in ranges:
            t, a, b = fields[:3]
            if a == me or b == me:
                continue
            first, second = self[a], self[b]
            if t > first.named:
                first.named = t
            if t > second.named:
                second.named = t
            if leader in (a, b):
                other = second if a == leader else first
                other.with_leader = max(other.with_leader, t)

    def _move(self, contact: Contact, odometry: Odometry) -> None:
        """The velocity comes from the poses, which have summed the noise of single readings away."""
        last = contact.odometry
        if last is None:
            contact.odometry = odometry
        elif (gap := odometry.t - last.t) > 0:
            contact.odometry = odometry
            contact.velocity = tuple(
                (SMOOTHING * speed + now - then) / (SMOOTHING + gap)
                for speed, now, then in zip(contact.velocity, odometry[3:6], last[3:6], strict=True)
            )
            self._gap += 0.02 * (min(gap, PATIENCE[1] / 2) - self._gap)
