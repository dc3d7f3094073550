"""What the leader and the followers of a formation have in common."""

from collections.abc import Iterable, Mapping
from math import cos, inf, nan, sin

import numpy as np

from agents.arrivals import Arrivals
from agents.control.assignment import Assignment
from agents.control.contacts import Contact, Contacts, Listener
from agents.control.excitation import Excitation
from agents.control.interface import Command, Mission, Situation
from agents.control.pace import LAG, Ages, Lead, radio_pace, vehicle_pace
from agents.control.separation import Separation
from agents.control.tracks import Track, suspects_in, tracks_of
from protocols.compiling.functions import compiled, portable
from protocols.compiling.structs import Struct
from protocols.compiling.tables import Table
from protocols.messages import Array
from protocols.rows import Motion, PackageRows, RangeRow, fill_package, motion_fields

PERIOD = 0.039  # seconds, at least, between two decisions
LEAST_SEARCH = 0.1  # m: the amplitude that is left however near a neighbor with no track is
ROOM_SHARE = 0.4  # of the distance beyond the margin to such a neighbor, that the amplitude may be
STILL: Array = np.zeros(3)


class Member(Struct):
    """It listens at every tick, and decides about 25 times a second, along the axes of its odometry frame.

    If it hears nobody, it holds. Below full pace it flies in slow motion: `_choose` sees times and rates on a clock
    that runs at that pace.
    """

    _listener: Listener
    _ages: Ages
    _plans: Table[Motion]  # of each tick since its last decision
    _radio_pace: float = 1.0
    _decided: float = -inf  # when last
    _wanted: Motion  # what it decided then

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._listener = Listener(mission.agent, mission.orders.leader)
        self._contacts = Contacts(self._listener)
        self._excitation = Excitation(mission.agent)
        self._separation = Separation(mission, self._contacts)
        self._assignment = Assignment(mission.agent, mission.orders)
        self._offsets = mission.orders.places(0)
        self._lead = Lead(mission.vehicle)
        self._vehicle_pace = vehicle_pace(mission.vehicle)
        self._pace = 1.0
        self._suspects: set[int] = set()
        self._holding = True
        self._arrivals = Arrivals()  # for `step`, as are the ranges
        self._ranges = Table[RangeRow]()

    @property
    def announcement(self) -> bytes:
        """For the agent's next packages."""
        return self._assignment.announcement

    def step(self, situation: Situation) -> Command:
        """Take one tick in a user's own loop. An agent makes these three calls itself, with its rows."""
        self._ranges.fill([(*measured, nan, nan) for measured in situation.ranges])
        self._arrivals.packages.clear()
        for package in situation.packages:
            self._arrivals.add(fill_package(self._arrivals.blank(), package))
        if self.listen(situation.odometry.t, self._ranges, self._arrivals.packages, Motion(*situation.plan)):
            self.decide(situation)
        command = Motion()
        self.write_command(situation.odometry.yaw, command)
        return Command(*motion_fields(command))

    @compiled
    def listen(self, t: float, ranges: Table[RangeRow], packages: Table[PackageRows], plan: Motion) -> bool:
        """Take in what a tick has brought. Return whether a decision is due."""
        self._plans.append(plan)
        self._listener.note(t, ranges, packages, self._radio_pace)
        for package in packages:
            self._ages.note(t, package.odometry.agent, package.odometry.t)
        return t - self._decided >= PERIOD

    def decide(self, situation: Situation) -> None:
        """Choose what to fly until the next decision. It has listened to the packages and ranges already."""
        t = situation.odometry.t
        elapsed = t - self._decided
        self._follow_plans(self._plans)
        self._plans.clear()
        self._contacts.refresh()
        self._assignment.note(self._contacts)
        self._decided = t
        self._radio_pace = radio_pace(self._ages.usual(t))
        self._pace = pace = min(self._radio_pace, self._vehicle_pace)
        yaw_rate, velocity = self._steer(situation, pace * min(elapsed, 1.0))
        velocity = self._lead.command(pace * velocity, elapsed if elapsed < inf else PERIOD)
        self._wanted = Motion(pace * yaw_rate, *velocity.tolist())

    @portable
    def write_command(self, yaw: float, command: Motion) -> None:
        """Turn its last decision into the horizontal frame of an agent with this yaw."""
        wanted = self._wanted
        c = cos(yaw)
        s = sin(yaw)
        command.yaw_rate = wanted.yaw_rate
        command.vx = c * wanted.vx + s * wanted.vy
        command.vy = c * wanted.vy - s * wanted.vx
        command.vz = wanted.vz

    def _follow_plans(self, plans: Iterable[Motion]) -> None:
        """Take in what the flight plan has asked for at each tick since the last decision. Only a leader heeds it."""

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
        return self._choose(situation, {who: tracks[who] for who in tracks if who not in suspects}, dt)

    def _choose(self, situation: Situation, tracks: Mapping[int, Track], dt: float) -> tuple[float, Array]:
        """Return the yaw rate and the velocity, `dt` after the last decision."""
        raise NotImplementedError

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
