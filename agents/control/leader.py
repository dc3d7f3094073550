"""The leader: it shows its heading until the others have gathered, and then flies its plan."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from agents.control.excitation import SEARCH, amplitude_for
from agents.control.interface import Command, Mission, Situation
from agents.control.member import STILL, Member
from agents.control.tracks import Track, length, turning
from protocols.messages import Array

PATIENCE = 15.0  # seconds after which it sets out, whoever is missing
GATHERED = 1.0  # m from their places
NEAREST = 4  # neighbors that it must have found
CRUISE = 0.5  # m/s: a plan that is as fast shows its heading with no added motion
BLIND_STD = 0.3  # m: what it takes its followers' uncertainty to be, if it estimates none of them
RETURN = 0.3  # 1/s at which it makes good what it gave way


class Leader(Member):
    """The plan waits while the leader does, so that the path stays the same."""

    def __init__(self, mission: Mission) -> None:
        super().__init__(mission)
        self._plan: deque[Command] = deque()
        self._planned = Command()
        self._waited = 0.0
        self._detour = STILL

    def step(self, situation: Situation) -> Command:
        self._plan.append(situation.plan)
        if not self._holding and self._is_under_way:
            self._planned = self._plan.popleft()
        return super().step(situation)

    @property
    def _is_under_way(self) -> bool:
        return self._waited >= PATIENCE and self._separation.room > 0

    def _decide(self, situation: Situation, tracks: Mapping[int, Track], dt: float) -> tuple[float, Array]:
        turn = turning(situation.odometry.yaw)
        self._waited += dt
        if self._waited < PATIENCE and self._have_gathered(situation, tracks, turn):
            self._waited = PATIENCE
        if not self._is_under_way:
            return 0.0, self._separation.steer(STILL, self._excite(SEARCH, dt), dt)

        planned = turn @ self._planned[1:]
        std = float(np.mean([track.std for track in tracks.values()] or BLIND_STD))
        need = self._mission.settings.excitation * max(1 - length(planned) / CRUISE, 0)
        added = self._excite(need * amplitude_for(std), dt)
        velocity = self._separation.steer(planned, added - RETURN * self._detour, dt)
        self._detour = self._detour + dt * (velocity - planned - added)
        return self._planned.yaw_rate, velocity

    def _have_gathered(self, situation: Situation, tracks: Mapping[int, Track], turn: Array) -> bool:
        contacts, offsets = self._contacts, self._mission.orders.places(situation.elapsed)
        ranged = {agent: own.distance for agent, own in contacts.items() if contacts.is_recent(own.ranged)}
        return (
            bool(tracks)
            and all(agent in tracks for agent in sorted(ranged, key=ranged.__getitem__)[:NEAREST])
            and all(
                length(track.position - turn @ offsets[agent]) < GATHERED
                for agent, track in tracks.items()
                if agent in offsets
            )
        )
