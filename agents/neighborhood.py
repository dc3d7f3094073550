"""Which of the agents that a host hears it should track."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

from agents.settings import Neighbors

REVIEW = 0.25  # seconds between two looks at the choice
SMOOTHING = 2.0  # seconds over which distances are averaged
DWELL = 2.0  # seconds for which a new neighbor is safe from being replaced
NEAREST = 1e-3  # m
MISSED = 8  # a neighbor is silent once it has missed so many of the beats at which a rival is heard


@dataclass(slots=True)
class Contact:
    heard: float
    interval: float = inf  # between two hearings, averaged
    distance: float = inf
    ranged: float = -inf
    samples: int = 0


class Neighborhood:
    """Adopts whoever is heard while there is room. When full, swaps only for one that is clearly nearer."""

    def __init__(self, settings: Neighbors, leader: int | None = None) -> None:
        """A `leader` counts as nearer than anyone."""
        self._leader = leader
        self.tracked: dict[int, float] = {}  # since when
        self.chosen: tuple[int, ...] = ()  # the same ids
        self._settings = settings
        self._contacts: dict[int, Contact] = {}
        self._review = 0.0

    @property
    def room(self) -> int:
        """For how many more neighbors."""
        return self._settings.capacity - len(self.tracked)

    def hear(self, agent: int, t: float, distance: float | None = None) -> None:
        """A package of `agent`, or a range to it, has arrived."""
        contact = self._contacts.get(agent)
        if contact is None:
            contact = self._contacts[agent] = Contact(t)
            if self.room:
                self.tracked[agent] = t
                self.chosen = tuple(self.tracked)
        elif (gap := t - contact.heard) > 0:
            contact.interval = gap if contact.interval == inf else 0.8 * contact.interval + 0.2 * gap
            contact.heard = t
        if agent == self._leader:
            contact.distance = NEAREST
        elif distance is not None:
            contact.samples += 1
            weight = (t - contact.ranged) / SMOOTHING
            if weight < 1 / contact.samples:
                weight = 1 / contact.samples
            contact.distance = (
                distance if weight >= 1 else (1 - weight) * contact.distance + weight * distance
            )
            contact.ranged = t

    def forget(self, agent: int) -> None:
        self._contacts.pop(agent, None)
        self.tracked.pop(agent, None)
        self.chosen = tuple(self.tracked)

    def review(self, t: float) -> None:
        """Drop the long silent, fill free places with the nearest, and make at most one swap."""
        if t < self._review:
            return
        self._review = t + REVIEW
        for agent in [
            agent for agent in self._contacts if self._silence(agent, t) > (self._settings.timeout or inf)
        ]:
            self.forget(agent)
        rivals = [agent for agent in self._contacts if agent not in self.tracked and self._is_live(agent, t)]
        for rival in sorted(rivals, key=lambda agent: self._contacts[agent].distance):
            if not self.room:
                self._challenge(rival, t)
                break
            self.tracked[rival] = t
        self.chosen = tuple(self.tracked)

    def _challenge(self, rival: int, t: float) -> None:
        contact = self._contacts[rival]
        patience = max(DWELL, MISSED * contact.interval)

        def distance(agent: int) -> float:
            return inf if self._silence(agent, t) > patience else self._contacts[agent].distance

        settled: Iterable[int] = (agent for agent, since in self.tracked.items() if t - since >= patience)
        farthest = max(settled, key=distance, default=None)
        if farthest is not None and contact.distance / distance(farthest) < 1 - self._settings.hysteresis:
            del self.tracked[farthest]
            self.tracked[rival] = t

    def _silence(self, agent: int, t: float) -> float:
        return t - self._contacts[agent].heard

    def _is_live(self, agent: int, t: float) -> bool:
        contact = self._contacts[agent]
        return 0 < contact.distance < inf and t - contact.heard <= max(
            REVIEW, min(2 * contact.interval, DWELL)
        )
