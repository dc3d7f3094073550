"""What the leader and the followers of a formation have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from math import cos, inf, sin

import numpy as np

from agents.control.assignment import Assignment
from agents.control.contacts import Contact, Contacts
from agents.control.excitation import Excitation
from agents.control.interface import Command, Mission, Situation
from agents.control.pace import LAG, Ages, Lead, radio_pace, vehicle_pace
from agents.control.separation import Separation
from agents.control.tracks import Track, suspects_in, tracks_of
from protocols.messages import Array

PERIOD = 0.039  # seconds, at least, between two decisions
LEAST_SEARCH = 0.1  # m: the amplitude that is left however near a neighbor with no track is
ROOM_SHARE = 0.4  # of the distance beyond the margin to such a neighbor, that the amplitude may be
STILL: Array = np.zeros(3)


class Member(ABC):
    """It decides about 25 times a second, along the axes of its odometry frame. If it hears nobody, it holds.

    Below full pace it flies in slow motion: `_decide` sees times and rates on a clock that runs at that pace.
    """

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._contacts = Contacts(mission.agent, mission.orders.leader)
        self._excitation = Excitation(mission.agent)
        self._separation = Separation(mission, self._contacts)
        self._assignment = Assignment(mission.agent, mission.orders)
        self._offsets = mission.orders.places(0)
        self._ages, self._lead = Ages(), Lead(mission.vehicle)
        self._pace = self._radio_pace = 1.0
        self._suspects: set[int] = set()
        self._decided, self._holding = -inf, True
        self._yaw_rate, self._velocity = 0.0, STILL

    @property
    def announcement(self) -> bytes:
        """For the agent's next packages."""
        return self._assignment.announcement

    def step(self, situation: Situation) -> Command:
        own = situation.odometry
        self._contacts.note(situation, self._radio_pace)
        self._assignment.note(situation.packages)
        for package in situation.packages:
            self._ages.note(own.t, package.odometry.agent, package.odometry.t)
        if (elapsed := own.t - self._decided) >= PERIOD:
            self._decided, self._radio_pace = own.t, radio_pace(self._ages.usual(own.t))
            self._pace = pace = min(self._radio_pace, vehicle_pace(self._mission.vehicle))
            yaw_rate, velocity = self._steer(situation, pace * min(elapsed, 1.0))
            self._yaw_rate = pace * yaw_rate
            self._velocity = self._lead.command(pace * velocity, elapsed if elapsed < inf else PERIOD)
        (vx, vy, vz), c, s = self._velocity.tolist(), cos(own.yaw), sin(own.yaw)
        return Command(self._yaw_rate, c * vx + s * vy, c * vy - s * vx, vz)

    def _steer(self, situation: Situation, dt: float) -> tuple[float, Array]:
        own, contacts = situation.odometry, self._contacts
        self._holding = not any(contacts.is_recent(contact.heard) for contact in self._company().values())
        if self._holding:
            return 0.0, STILL
        suspects = self._suspects = suspects_in(situation, contacts)
        tracks = {
            who: track.in_slow_motion(self._pace) for who, track in tracks_of(situation, contacts).items()
        }
        self._offsets = self._assignment.places(situation.elapsed)
        self._separation.survey(own.t, np.array(own[3:6]), tracks, suspects, self._offsets, self._pace, dt)
        return self._decide(situation, {who: tracks[who] for who in tracks if who not in suspects}, dt)

    @abstractmethod
    def _decide(self, situation: Situation, tracks: Mapping[int, Track], dt: float) -> tuple[float, Array]:
        """The yaw rate and the velocity, `dt` after the last decision."""

    def _company(self) -> Mapping[int, Contact]:
        """The contacts that have a place, which anchors have not. A leader with no follower makes do with those."""
        if len(self._offsets) == 1:
            return self._contacts
        return {agent: contact for agent, contact in self._contacts.items() if agent in self._offsets}

    def _excite(self, amplitudes: Array | float, dt: float) -> Array:
        allowed = np.minimum(amplitudes, np.full(3, max(self._separation.room * ROOM_SHARE, LEAST_SEARCH)))
        return self._excitation.advance(
            allowed, dt, self._pace * min(self._mission.vehicle.lag, LAG) + dt / 2
        )
