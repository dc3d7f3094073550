"""The leader: it shows its heading until the others have gathered, and then flies its plan."""

from collections import deque
from collections.abc import Iterable, Mapping
from math import inf

import numpy as np

from agents.control.excitation import SEARCH, amplitudes_for
from agents.control.interface import Command, Mission, Situation
from agents.control.member import STILL, Member
from agents.control.tracks import Track, length, turning
from protocols.messages import Array
from protocols.rows import Motion, motion_fields

PATIENCE = 15.0  # seconds after which it sets out, whoever is missing
LOST = 1.0  # seconds without a track of a near neighbor, after which it stops and waits again
GATHERED = 1.0  # m from their places
NEAREST = 4  # neighbors that it must have found
AS_NEAR = 2.0  # times the range to one that it has not found: a host tracks only some of a wide ring
SHOWING = 0.2  # m: its amplitude from then on, for followers that have yet to find it
CRUISE = 0.5  # m/s: a plan that is as fast shows its heading with no added motion
RETURN = 0.3  # 1/s at which it makes good what it gave way


class Leader(Member):
    """The plan waits while the leader does, so that the path stays the same."""

    def __init__(self, mission: Mission) -> None:
        super().__init__(mission)
        self._plan: deque[Command] = deque()
        self._planned = Command()
        self._due = 0.0  # the share of the plan's next tick that has come
        self._waited = 0.0
        self._missing: float | None = None  # for how long it has lacked a neighbor, until it stops for that
        self._detour = STILL

    def _follow_plans(self, plans: Iterable[Motion]) -> None:
        for plan in plans:
            self._plan.append(Command(*motion_fields(plan)))
            if not self._holding and self._is_under_way:
                self._due += self._pace
                if self._due >= 1:
                    self._planned = self._plan.popleft()
                    self._due -= 1

    @property
    def _is_under_way(self) -> bool:
        return self._waited >= PATIENCE and self._separation.room > 0

    def _choose(self, situation: Situation, tracks: Mapping[int, Track], dt: float) -> tuple[float, Array]:
        turn = turning(situation.odometry.yaw)
        found = self._has_found(tracks)
        self._waited = 0.0 if self._mission.agent in self._suspects else self._waited + dt
        if found:
            self._missing = 0.0
        elif self._missing is not None:
            self._missing += dt
            if self._missing > LOST or not tracks:
                self._waited, self._missing = 0.0, None
        if not self._is_under_way:
            if found and self._have_gathered(tracks, turn):
                self._waited = PATIENCE
            return 0.0, self._separation.steer(STILL, self._excite(SHOWING if found else SEARCH, dt), dt)

        planned = turn @ self._planned[1:]
        diagonals = [track.covariance.diagonal()[1:] for track in tracks.values()]
        variances = np.mean(diagonals or [np.ones(3)], axis=0)
        need = self._mission.settings.excitation * max(1 - length(planned) / CRUISE, 0)
        added = self._excite(need * amplitudes_for(variances), dt)
        velocity = self._separation.steer(planned, added - RETURN * self._detour, dt)
        self._detour = self._detour + dt * (velocity - planned - added)
        return self._planned.yaw_rate, velocity

    def _has_found(self, tracks: Mapping[int, Track]) -> bool:
        company, is_recent = self._company(), self._contacts.is_recent
        ranged = {agent: own.distance for agent, own in company.items() if is_recent(own.ranged)}
        missed = min((distance for agent, distance in ranged.items() if agent not in tracks), default=inf)
        as_near = sum(agent in tracks and distance < AS_NEAR * missed for agent, distance in ranged.items())
        return not tracks.keys().isdisjoint(company) and (missed == inf or as_near >= NEAREST)

    def _have_gathered(self, tracks: Mapping[int, Track], turn: Array) -> bool:
        offsets = self._offsets
        return all(
            length(track.position - turn @ offsets[agent]) < GATHERED
            for agent, track in tracks.items()
            if agent in offsets
        )
