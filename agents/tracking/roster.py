"""The agents that a tracker knows of, in bounded memory however many ids it hears."""

from collections import OrderedDict, deque
from dataclasses import dataclass, field
from math import inf

from agents.tracking.arrivals import STEADY, ArrivalClock, Doubt
from protocols.clocks import RemoteClock
from protocols.package import Odometry

TRUSTING, MOST = 48, 256  # agents that are let in at first hearing, and at all
PROOF = 3  # hearings that a made-up id does not get
WAITING = 1024  # strangers whose hearings are counted
WARY = 10.0  # seconds after a sign of made-up ids, in which strangers need that proof
SIGNS, LAPSE = 5, 2.0  # signs that make a fault believed, and seconds without one after which they lapse


class Signs:
    """Counts the signs of a fault."""

    def __init__(self) -> None:
        self._count, self._last = 0, -inf

    def note(self, t: float) -> None:
        self._count = self._count + 1 if t - self._last < LAPSE else 1
        self._last = t

    def hold_at(self, t: float) -> bool:
        """Whether the fault is believed at that time."""
        return self._count >= SIGNS and t - self._last < LAPSE


@dataclass(slots=True)
class Contact:
    clock: ArrivalClock
    radio_clock: RemoteClock = field(default_factory=RemoteClock)
    doubt: Doubt = field(default_factory=lambda: Doubt(STEADY))  # of stamps that are off its clock
    second_clock: Doubt = field(
        default_factory=lambda: Doubt(STEADY)
    )  # the same, whatever comes between them
    twin: Signs = field(default_factory=Signs)  # of a second agent with its id
    off_clock: Signs = field(
        default_factory=Signs
    )  # of another clock than the one that all are said to share
    odometry: Odometry | None = None  # of its last package, on its own clock
    ranges: deque[float] = field(default_factory=lambda: deque(maxlen=3))  # the last to the host
    hearings: int = 0
    packaged: float = -inf  # when its last package came
    ranged: float = -inf  # and its last range
    guessed: float = -inf

    @property
    def heard(self) -> float:
        return max(self.packaged, self.ranged, self.guessed)


class Roster:
    def __init__(self, same_clock: bool | None) -> None:
        self.contacts: dict[int, Contact] = {}
        self._same_clock, self._wary = same_clock, -inf
        self._strangers: OrderedDict[int, int] = OrderedDict()

    def hear(self, agent: int, t: float) -> Contact | None:
        """None for a stranger that has yet to prove itself."""
        if agent not in self.contacts:
            hearings = self._strangers.pop(agent, 0)
            if (len(self.contacts) >= TRUSTING or t < self._wary) and not hearings:
                self._wary = t + WARY
            if t < self._wary and (hearings + 1 < PROOF or len(self.contacts) >= MOST):
                self._strangers[agent] = hearings + 1
                if len(self._strangers) > WAITING:
                    self._strangers.popitem(last=False)
                return None
            if len(self.contacts) >= MOST:
                return None
            self.renew(agent).hearings = hearings
        contact = self.contacts[agent]
        contact.hearings += 1
        return contact

    def renew(self, agent: int) -> Contact:
        contact = self.contacts[agent] = Contact(ArrivalClock(self._same_clock))
        return contact

    def expire(self, t: float, silence: float) -> tuple[list[int], int]:
        """Forget those that have been silent for so long. Returns them, and how many hearings were of made-up ids."""
        gone = [agent for agent, contact in self.contacts.items() if t - contact.heard > silence]
        made_up = sum(hearings for agent in gone if (hearings := self.contacts.pop(agent).hearings) < PROOF)
        if made_up:
            self._wary = t + WARY
        return gone, made_up
