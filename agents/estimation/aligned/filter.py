"""The aligned filter as an estimator."""

import numpy as np

from agents.estimation.aligned.state import State
from agents.estimation.aligned.step import step
from agents.estimation.aligned.supervisor import Supervisor
from agents.estimation.interface import RANGE_COLUMNS, Estimate, Observation
from agents.settings import Platform
from protocols.messages import POSE_COLUMNS, Array, Blockage, Calibration, Guess

NO_RANGES, NO_POWERS = np.empty((0, RANGE_COLUMNS)), np.empty((0, 2))


class AlignedFilter:
    """One joint state. It uses the ranges between neighbors if `indirect`."""

    def __init__(self, host: int, platform: Platform, indirect: bool) -> None:
        self.state = State(host, platform, indirect)
        self._supervisor = Supervisor(self.state)
        self._newcomers: dict[int, Guess | None] = {}
        self._due: tuple[float, bool, bool] | None = (
            None  # the time, an alarm, and whether a track is lacking
        )

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        self._newcomers[neighbor] = guess

    def drop(self, neighbor: int) -> None:
        self._newcomers.pop(neighbor, None)
        if neighbor in self.state.ids[1:]:
            self.settle()
            self._arrange([agent for agent in self.state.ids if agent != neighbor])

    def calibrations(self) -> dict[int, Calibration]:
        return self.state.calibrations()

    def blockages(self) -> list[Blockage]:
        return self.state.blockages()

    def settle(self) -> None:
        """Run the solver if the last step found it due. Its results count from the next step on, whenever it runs."""
        if self._due:
            (t, alarm, lacking), supervisor, self._due = self._due, self._supervisor, None
            if t >= supervisor.audit.due or (alarm and t >= supervisor.cooldown.due):
                supervisor.check_tracks(t, alarm)
            if lacking and t >= supervisor.search.due:
                supervisor.find_tracks(t)

    def step(self, observation: Observation) -> Estimate:
        (odometry, ranges), heights, powers = observation, observation.heights, observation.powers
        if self._due:
            self.settle()
        if self._newcomers:
            self._admit(odometry[:1], heights[:1])
        own, table = self.state, np.empty((len(self.state.ids) - 1, POSE_COLUMNS))
        fit, filled, alarm, t = step(
            own.x, own.P, own.tracks, own.links, own.status, odometry, ranges, heights, powers, table
        )
        if lacking := filled < len(table):
            table = table[:filled]
        if lacking or alarm or t >= self._supervisor.audit.due:
            self._due = t, bool(alarm), lacking
        return tuple.__new__(Estimate, (table, fit))  # in a third of the constructor's time

    def _admit(self, own: Array, height: Array) -> None:
        """The newcomers' guesses hold now, so the host moves on first."""
        state, table = self.state, np.empty((len(self.state.ids), POSE_COLUMNS))
        *_, t = step(
            state.x,
            state.P,
            state.tracks,
            state.links,
            state.status,
            own,
            NO_RANGES,
            height,
            NO_POWERS,
            table,
        )
        self._arrange([*state.ids, *self._newcomers])
        for neighbor, guess in self._newcomers.items():
            if guess:
                state.place(state.ids.index(neighbor), guess)
        self._supervisor.admit(self._newcomers, t)
        self._newcomers.clear()

    def _arrange(self, ids: list[int]) -> None:
        self._supervisor.arrange(ids)
        self.state.arrange(ids)
