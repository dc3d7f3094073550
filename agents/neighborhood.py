"""Which of the agents that a host hears it should track."""

from math import inf, isnan

from agents.settings import Neighbors
from protocols.compiling.functions import compiled, portable
from protocols.compiling.structs import Row, Struct
from protocols.compiling.tables import Keyed

REVIEW = 0.25  # seconds between two looks at the choice
SMOOTHING = 2.0  # seconds over which distances are averaged
DWELL = 2.0  # seconds for which a new neighbor is safe from being replaced
NEAREST = 1e-3  # m
MISSED = 8  # a neighbor is silent once it has missed so many of the beats at which a rival is heard
NOBODY = -1


class Contact(Row):
    """An agent that the host has heard."""

    agent: int
    heard: float  # when last
    interval: float = inf  # between two hearings, averaged
    distance: float = inf  # averaged
    ranged: float = -inf  # when last
    samples: int


class Choice(Row):
    """An agent that the host tracks."""

    agent: int
    since: float


class Neighborhood(Struct):
    """Adopts whoever is heard while there is room. When full, swaps only for one that is clearly nearer."""

    tracked: Keyed[Choice]
    _contacts: Keyed[Contact]
    _capacity: int
    _hysteresis: float
    _timeout: float
    _leader: int
    _next_review: float

    def __init__(self, settings: Neighbors, leader: int | None = None) -> None:
        """A `leader` counts as nearer than anyone."""
        self._capacity = settings.capacity
        self._hysteresis = settings.hysteresis
        self._timeout = settings.timeout or inf
        self._leader = NOBODY if leader is None else leader

    @compiled
    def room(self) -> int:
        """Return for how many more neighbors there is room."""
        return self._capacity - len(self.tracked)

    @compiled
    def hear(self, agent: int, t: float, distance: float) -> None:
        """A range to an agent has arrived, or with a `distance` of NaN, a package of that agent."""
        is_new = not self._contacts.has(agent)
        contact = self._contacts.at(agent)
        if is_new:
            contact.agent = agent
            contact.heard = t
            if self.room():
                self._track(agent, t)
        elif t > contact.heard:
            gap = t - contact.heard
            contact.interval = gap if contact.interval == inf else 0.8 * contact.interval + 0.2 * gap
            contact.heard = t
        if agent == self._leader:
            contact.distance = NEAREST
        elif not isnan(distance):
            contact.samples += 1
            weight = max((t - contact.ranged) / SMOOTHING, 1 / contact.samples)
            contact.distance = (
                distance if weight >= 1 else (1 - weight) * contact.distance + weight * distance
            )
            contact.ranged = t

    @portable
    def forget(self, agent: int) -> None:
        self._contacts.discard(agent)
        self.tracked.discard(agent)

    @compiled
    def review(self, t: float) -> None:
        """Now and then: drop the long silent, fill free places with the nearest, and make at most one swap."""
        if t < self._next_review:
            return
        self._next_review = t + REVIEW
        for place in range(len(self._contacts) - 1, -1, -1):
            if t - self._contacts[place].heard > self._timeout:
                self.forget(self._contacts[place].agent)
        rival = self._nearest_rival(t)
        while rival != NOBODY and self.room():
            self._track(rival, t)
            rival = self._nearest_rival(t)
        if rival != NOBODY:
            self._challenge(self._contacts.at(rival), t)

    @compiled
    def _track(self, agent: int, t: float) -> None:
        choice = self.tracked.at(agent)
        choice.agent = agent
        choice.since = t

    @compiled
    def _nearest_rival(self, t: float) -> int:
        """Return the nearest of those that are not tracked and are still heard, or NOBODY."""
        rival = NOBODY
        least = inf
        for contact in self._contacts:
            is_live = t - contact.heard <= max(REVIEW, min(2 * contact.interval, DWELL))
            if is_live and 0 < contact.distance < least and not self.tracked.has(contact.agent):
                rival = contact.agent
                least = contact.distance
        return rival

    @compiled
    def _challenge(self, rival: Contact, t: float) -> None:
        """Swap the farthest settled neighbor for a rival that is clearly nearer. A silent one is infinitely far."""
        patience = max(DWELL, MISSED * rival.interval)
        farthest = NOBODY
        most = -inf
        for choice in self.tracked:
            contact = self._contacts.at(choice.agent)
            distance = inf if t - contact.heard > patience else contact.distance
            if t - choice.since >= patience and distance > most:
                farthest = choice.agent
                most = distance
        if farthest != NOBODY and rival.distance / most < 1 - self._hysteresis:
            self.tracked.discard(farthest)
            self._track(rival.agent, t)
