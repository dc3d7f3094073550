"""Keeping agents apart: by their tracks, by where silent ones were last, and by the range alone."""

from collections.abc import Iterable, Mapping, Set
from math import dist, inf
from typing import NamedTuple

import numpy as np

from agents.control.bearing import Bearing
from agents.control.contacts import Contacts
from agents.control.interface import Mission
from agents.control.pace import LAG
from agents.control.settings import Offsets
from agents.control.tracks import Track, length, limited
from protocols.messages import Array

BRAKING = 1.0  # 1/s: two agents close no faster than this times their distance beyond the margin
CAUTION = (2.0, 0.3)  # standard deviations that add to the margin: along the line of sight, and in all
MOST_CAUTION = 0.7  # m
SUSPECT_MARGIN = 0.5  # m that add to the margin, for an agent whose data are distrusted
SIDESTEP = 0.8  # of the speed that is taken away toward a neighbor, and given back round it
REMEMBERED = 20.0  # seconds for which a silent neighbor is taken to hold its place
BLIND = 0.75  # 1/s: its speed within the formation, for each metre of room to a neighbor with no track
CREEP = 0.3  # m/s that it may fly on a fresh range, however short, so that it can still find that neighbor
CLOSING = 2.6  # m/s at which such a neighbor may have come nearer since its range. It counts below full pace
MEMORY = 1.0  # seconds over which a range is compared with the agent's own motion
ESCAPE = 2.0  # 1/s: the speed away from a neighbor with no track, for each metre within the margin
FAR = (inf, inf, inf)


class Obstacle(NamedTuple):
    position: Array
    velocity: Array
    gap: float  # the distance beyond the margin


class Separation:
    """Call `survey` and then `steer`, once for each command."""

    def __init__(self, mission: Mission, contacts: Contacts) -> None:
        self.room = inf  # the distance beyond the margin to the nearest neighbor that has no track
        self._agent, self._margin = mission.agent, mission.settings.margin
        self._contacts, self._lag = contacts, min(mission.vehicle.lag, LAG)
        self._blind = inf  # the most that it may fly within the formation, in m/s
        self._obstacles: list[Obstacle] = []
        self._last_seen: dict[int, tuple[float, Array]] = {}  # when, and where it would come to rest
        self._bearings: dict[int, Bearing] = {}
        self._anchors: dict[int, Bearing] = {}  # those with no track
        self._strangers: dict[int, float] = {}  # the range to each neighbor with no track
        self._suspects: Set[int] = set()
        self._shift = np.zeros(3)  # the sum of the agent's motion within the formation

    def survey(
        self,
        t: float,
        place: Array,
        tracks: Mapping[int, Track],
        suspects: Set[int],
        offsets: Offsets,
        pace: float,
        dt: float,
    ) -> None:
        """`place` is the agent's own, in its odometry frame, and `offsets` are everyone's places in the formation.

        Either a suspect's track or its range may be wrong, so it is avoided by both, and more widely.
        By its range it counts as standing still, which it does once it knows of its fault.
        """
        contacts, self._obstacles = self._contacts, []
        for agent, track in tracks.items():
            contact, distance, most = contacts[agent], length(track.position), MOST_CAUTION
            if contacts.is_recent(
                contact.ranged
            ):  # Then caution need not push two agents out of their places.
                distance = min(distance, contact.distance)
                most = min(most, (dist(offsets[self._agent], offsets.get(agent, FAR)) - self._margin) / 2)
            margin = self._margin + min(CAUTION[0] * track.radial_std + CAUTION[1] * track.std, most)
            margin += SUSPECT_MARGIN * (agent in suspects)
            self._obstacles.append(Obstacle(track.position, track.velocity, distance - margin))
            self._last_seen[agent] = t, place + track.position + pace * self._lag * track.velocity
        for agent, (seen, rest) in list(self._last_seen.items()):
            if t - seen > REMEMBERED + 1e-6:
                del self._last_seen[agent]
            elif not contacts.is_recent(max(contacts[agent].heard, contacts[agent].named)):
                gap = length(rest - place) - self._margin - MOST_CAUTION
                self._obstacles.append(Obstacle(rest - place, np.zeros(3), gap))
        self._strangers = {
            agent: contact.distance - SUSPECT_MARGIN * (agent in suspects)
            for agent, contact in contacts.items()
            if (agent in suspects or agent not in tracks) and contacts.is_recent(contact.ranged)
        }
        self._suspects = suspects
        standing = set() if self._agent in suspects else suspects
        self.room = min(self._strangers.values(), default=inf) - self._margin
        closing = CLOSING * pace if pace < 1 else 0.0
        self._blind = min(
            (
                self._speed_near(own, closing * (t - contacts[agent].ranged))
                for agent, own in self._strangers.items()
            ),
            default=inf,
        )
        self._obstacles += self._sound(place, self._strangers.keys() - (offsets.keys() - standing), dt)

    def steer(self, common: Array, own: Array, dt: float) -> Array:
        """The formation's `common` velocity plus the agent's `own`, changed so that it closes on nobody too fast."""
        velocity = common + limited(own, self._blind) + self._escape(dt)
        near = sorted(self._obstacles, key=lambda obstacle: -obstacle.gap)
        for sidestep in (SIDESTEP, 0.0):
            for position, theirs, gap in near:
                toward, closing = position / (length(position) + 1e-9), velocity - theirs
                if (excess := float(closing @ toward) - BRAKING * gap) > 0:
                    velocity = velocity + excess * (sidestep * _round(toward, closing) - toward)
        self._shift = self._shift + dt * (velocity - common)
        return velocity

    def _speed_near(self, distance: float, closed: float) -> float:
        """The most that it may fly beside a neighbor with no track, which may have `closed` in since its range."""
        creep = CREEP / (1 + closed / self._margin)
        return max(BLIND * (distance - closed - self._margin), creep)

    def _sound(self, place: Array, anchors: Iterable[int], dt: float) -> list[Obstacle]:
        """Anchors with no track. They stand still, so each lies where the agent's own motion shortens the range."""
        self._anchors = {agent: self._anchors.get(agent) or Bearing(MEMORY) for agent in sorted(anchors)}
        obstacles = []
        for agent, bearing in self._anchors.items():
            distance = self._strangers[agent]
            toward = -bearing.away(distance, place, dt)
            obstacles.append(Obstacle(toward, np.zeros(3), distance - self._margin - MOST_CAUTION))
        return obstacles

    def _escape(self, dt: float) -> Array:
        near = {
            agent: distance
            for agent, distance in self._strangers.items()
            if distance < 3 * self._margin and (agent in self._suspects or agent not in self._anchors)
        }
        self._bearings = {agent: self._bearings.get(agent) or Bearing(MEMORY) for agent in near}
        escape = np.zeros(3)
        for agent, distance in near.items():
            away = self._bearings[agent].away(distance, self._shift, dt)
            escape += ESCAPE * max(self._margin + MOST_CAUTION / 2 - distance, 0) * away
        return escape


def _round(toward: Array, closing: Array) -> Array:
    """The way round a neighbor: on as it slides already, and to the right if they meet head on."""
    across = closing - float(closing @ toward) * toward + 0.2 * np.array([toward[1], -toward[0], 0.0])
    return limited(4 * across, 1.0)
