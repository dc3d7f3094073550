"""A follower: it finds its neighbors, takes its place, and turns to face as the leader does."""

from collections.abc import Mapping
from math import atan2, cos, remainder, sin, tau
from typing import NamedTuple

import numpy as np

from agents.control.bearing import Bearing
from agents.control.excitation import SEARCH, amplitudes_for
from agents.control.interface import Mission, Situation
from agents.control.mates import Mates
from agents.control.member import STILL, Member
from agents.control.tracks import Track, length, limited, turning
from protocols.messages import Array

GAIN = 2.0  # 1/s
MATE_GAIN = 3.0  # 1/s, at which it falls in with its mates
APPROACH = 1.3  # m/s within the formation, at most
TRIM_GAIN = 0.4  # 1/s², for what odometry with a wrong scale leaves
MOST_TRIM = 0.5  # m/s, and m of error beyond which it does not grow
HOMING = 0.8  # m/s toward a guide that it has yet to find, if that is not near
HOMING_MEMORY = 4.0  # s
NEAR = 3.5  # m
YAW_GAIN = 1.0  # 1/s
PATIENCE = 5.0  # seconds that it waits, before it first sets out, for the others to find the leader too


class Place(NamedTuple):
    """Where the follower belongs, as one guide has it."""

    position: Array
    velocity: Array
    variances: Array

    @classmethod
    def beside(cls, guide: Track, offset: Array) -> "Place":
        lever = turning(guide.yaw) @ offset
        swing = np.array([-lever[1], lever[0], 0.0])
        jacobian = np.column_stack([swing, np.eye(3)])
        variances = (jacobian @ guide.covariance * jacobian).sum(axis=1)
        return cls(guide.position + lever, guide.velocity + guide.yaw_rate * swing, variances)


class Follower(Member):
    """Every follower faces as the leader does, so any of them can stand in for the leader as a guide."""

    def __init__(self, mission: Mission) -> None:
        super().__init__(mission)
        self._trim, self._patience = STILL, PATIENCE
        self._bearings: dict[int, Bearing] = {}

    def _choose(self, situation: Situation, tracks: Mapping[int, Track], dt: float) -> tuple[float, Array]:
        offsets, wanted = self._offsets, self._guides()
        guides = {agent: tracks[agent] for agent in wanted if agent in tracks}
        if not guides:
            return 0.0, self._search(situation, wanted, dt)

        mine = np.array(offsets[self._mission.agent])
        places = [Place.beside(guide, mine - offsets[agent]) for agent, guide in guides.items()]
        place = Place(*(np.mean(parts, axis=0) for parts in zip(*places, strict=True)))
        yaws = [guide.yaw for guide in guides.values()]
        heading = atan2(sum(map(sin, yaws)), sum(map(cos, yaws)))
        error = place.position + self._excitation.offset
        self._assignment.announce(mine - turning(-heading) @ error, situation.elapsed)

        self._patience = self._patience - dt if self._assignment.is_open(situation.elapsed) else 0.0
        if self._patience > 0:
            velocity = self._search(situation, wanted, dt)
        else:
            mates = Mates(self._mission.agent, self._mission.orders.leader, tracks, offsets)
            velocity = self._keep(place, mates, dt)
        turn = remainder(heading - situation.odometry.yaw, tau)
        return YAW_GAIN * turn + sum(guide.yaw_rate for guide in guides.values()) / len(guides), velocity

    def _search(self, situation: Situation, guides: list[int], dt: float) -> Array:
        self._trim = STILL
        search = self._excite(SEARCH * bool(guides), dt) + self._home(situation, guides, dt)
        return self._separation.steer(STILL, search, dt)

    def _keep(self, place: Place, mates: Mates, dt: float) -> Array:
        self._bearings = {}
        sway = amplitudes_for(mates.variances(place.variances))
        added = self._excite(self._mission.settings.excitation * sway, dt)
        error = place.position + self._excitation.offset
        if length(error) < MOST_TRIM:
            self._trim = limited(self._trim + dt * TRIM_GAIN * error, MOST_TRIM)
        approach = limited(GAIN * error + MATE_GAIN * mates.ahead(), APPROACH)
        return self._separation.steer(place.velocity, self._trim + approach + added, dt)

    def _home(self, situation: Situation, guides: list[int], dt: float) -> Array:
        """A far neighbor is hard to place, so it draws nearer to a guide by the range alone."""
        contacts = self._contacts
        ranged = [agent for agent in guides if contacts.is_recent(contacts[agent].ranged)]
        if not ranged or self._mission.agent in self._suspects:
            return STILL
        guide, bearing = contacts[min(ranged)], self._bearings.setdefault(min(ranged), Bearing(HOMING_MEMORY))
        away = bearing.away(guide.distance, np.array(situation.odometry[3:6]), dt, guide.place)
        return -max(min(guide.distance - NEAR, HOMING), 0) * away

    def _guides(self) -> list[int]:
        """The leader. Failing that, those who range with it, and failing that, those whose place is nearer to it.

        So nobody steers by one who steers by it.
        """
        contacts, offsets, leader = self._contacts, self._offsets, self._mission.orders.leader
        heard = [who for who, own in contacts.items() if contacts.is_recent(own.heard) and who in offsets]
        heard = [who for who in heard if who == leader or who not in self._suspects]
        if leader in heard:
            return [leader]

        def rank(agent: int) -> tuple[float, int]:
            return round(length(np.array(offsets[agent])), 6), agent

        with_leader = [agent for agent in heard if contacts.is_recent(contacts[agent].with_leader)]
        return with_leader or [agent for agent in heard if rank(agent) < rank(self._mission.agent)]
