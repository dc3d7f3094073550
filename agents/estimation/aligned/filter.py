"""The aligned filter as an estimator."""

from math import hypot

import numpy as np

from agents.estimation.aligned.examiner import Examiner
from agents.estimation.aligned.findings import Finding, Judge
from agents.estimation.aligned.state import State
from agents.estimation.aligned.step import ALARM, ASTRAY, UNSOUND, step
from agents.estimation.aligned.supervisor import NO_HEADING, Supervisor
from agents.estimation.interface import RANGE_COLUMNS, Estimate, Observation
from agents.settings import Platform
from protocols.messages import POSE_COLUMNS, Array, Blockage, Calibration, Guess

NO_RANGES, NO_POWERS = np.empty((0, RANGE_COLUMNS)), np.empty((0, 2))
NO_BEARING = 0.5  # of its distance: the standard deviation from which a guess does not tell the direction
USELESS = 2.5  # m of it from which such a guess is no use, even with a heading


class AlignedFilter(Judge):
    """One joint state. It uses the ranges between neighbors if `indirect`."""

    # The time of the last step, what it called for, and whether a neighbor had no estimate, if work is due.
    _due: tuple[float, int, bool] | None

    def __init__(self, host: int, platform: Platform, indirect: bool) -> None:
        self._settings = host, platform, indirect
        self._newcomers: dict[int, Guess | None] = {}
        self._begin()

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        self._newcomers[neighbor] = guess if guess and self._can_follow(guess) else None

    def drop(self, neighbor: int) -> None:
        self.settle()
        self._newcomers.pop(neighbor, None)
        if neighbor in self.state.ids[1:]:
            self._arrange([agent for agent in self.state.ids if agent != neighbor])

    def calibrations(self) -> dict[int, Calibration]:
        return self.state.calibrations()

    def blockages(self) -> list[Blockage]:
        return self.state.blockages()

    def findings(self) -> dict[int, Finding]:
        if not self.state.suspected.item():
            return {}
        named = zip(self.state.ids, self.state.tracks["health"]["named"].tolist(), strict=True)
        return {agent: Finding(finding) for agent, finding in named if finding}

    def settle(self) -> None:
        """Do the slow work that the last step found due. Its results count from the next step on, whenever it runs."""
        if self._due:
            (t, calls, lacking), self._due = self._due, None
            try:
                with np.errstate(over="raise", invalid="raise", divide="raise"):
                    self._attend(t, calls, lacking)
            except (np.linalg.LinAlgError, ArithmeticError):
                self._start_over()
            self._next_check = min(self._supervisor.audit.due, self._examiner.timer.due)

    def step(self, observation: Observation) -> Estimate:
        (odometry, ranges), heights, powers = observation, observation.heights, observation.powers
        if self._due:
            self.settle()
        if self._newcomers:
            self._admit(odometry[:1], heights[:1])
        own, table = self.state, np.empty((len(self.state.ids) - 1, POSE_COLUMNS))
        fit, filled, calls, t = step(
            own.x, own.P, own.tracks, own.links, own.status, odometry, ranges, heights, powers, table
        )
        if lacking := filled < len(table):
            table = table[:filled]
        if lacking or calls or t >= self._next_check:
            self._due = t, calls, lacking
        return tuple.__new__(Estimate, (table, fit))  # in a third of the constructor's time

    def _begin(self) -> None:
        self.state = State(*self._settings)
        self._supervisor, self._examiner = Supervisor(self.state), Examiner(self.state)
        self._due = None
        self._next_check = -np.inf

    def _start_over(self) -> None:
        """Forget all but who the neighbors are."""
        self._newcomers = dict.fromkeys(self.state.ids[1:]) | self._newcomers
        self._begin()

    def _attend(self, t: float, calls: int, lacking: bool) -> None:
        supervisor, alarm = self._supervisor, bool(calls & ALARM)
        if calls & UNSOUND:
            self._start_over()
            return
        if calls & ASTRAY:
            self.state.withdraw(np.flatnonzero(self.state.tracks["astray"]).tolist())
        if self._examiner.attend(t, calls, lacking):
            supervisor.search.reset(t)
        if t >= supervisor.audit.due or (alarm and t >= supervisor.cooldown.due):
            supervisor.check_tracks(t, alarm)
        if lacking and t >= supervisor.search.due:
            supervisor.find_tracks(t)

    def _can_follow(self, guess: Guess) -> bool:
        """From too vague a guess, ranges are so far from linear that the solver does better with none."""
        widest = max(map(abs, (guess.x_std, guess.y_std, guess.z_std * (not self.state.planar))))
        has_bearing = widest <= NO_BEARING * hypot(guess.x, guess.y, guess.z)
        return has_bearing or (widest <= USELESS and abs(guess.yaw_std) <= NO_HEADING)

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
        self._next_check = min(self._next_check, self._supervisor.audit.due)
        self._newcomers.clear()

    def _arrange(self, ids: list[int]) -> None:
        self._supervisor.arrange(ids)
        self.state.arrange(ids)
