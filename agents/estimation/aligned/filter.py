"""The aligned filter as an estimator."""

from math import hypot

import numpy as np

from agents.estimation.aligned.examiner import Examiner
from agents.estimation.aligned.findings import Finding, Judge
from agents.estimation.aligned.state import State
from agents.estimation.aligned.step import ALARM, ASTRAY, UNSOUND, step
from agents.estimation.aligned.supervisor import NO_HEADING, Supervisor
from agents.estimation.tape import Span, Tape
from agents.settings import Platform
from protocols.compiling.functions import compiled
from protocols.messages import Blockage, Calibration, Guess
from protocols.ticks import Estimates

NO_BEARING = 0.5  # of its distance: the standard deviation from which a guess does not tell the direction
USELESS = 2.5  # m of it from which such a guess is no use, even with a heading


class AlignedFilter(Judge):
    """One joint state. It uses the ranges between neighbors if `indirect`."""

    state: State
    _has_newcomers: bool
    _next_check: float  # when a timer of the slow work next rings
    _is_due: bool  # whether the last step has left slow work
    _calls: int  # what that step called for
    _is_lacking: bool  # and whether a neighbor had no estimate at it
    _unused: Estimates  # scratch

    def __init__(self, host: int, platform: Platform, indirect: bool) -> None:
        self._settings = host, platform, indirect
        self._newcomers: dict[int, Guess | None] = {}
        self._begin()

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        self._newcomers[neighbor] = guess if guess and self._can_follow(guess) else None
        self._has_newcomers = True

    def drop(self, neighbor: int) -> None:
        self.settle()
        self._newcomers.pop(neighbor, None)
        self._has_newcomers = bool(self._newcomers)
        if neighbor in self.state.ids[1:]:
            self._arrange([agent for agent in self.state.ids if agent != neighbor])

    def calibrations(self) -> dict[int, Calibration]:
        return self.state.calibrations()

    def blockages(self) -> list[Blockage]:
        return self.state.blockages()

    def findings(self) -> dict[int, Finding]:
        if not self.state.status["suspected"].item():
            return {}
        named = zip(self.state.ids, self.state.tracks["health"]["named"].tolist(), strict=True)
        return {agent: Finding(finding) for agent, finding in named if finding}

    def settle(self) -> None:
        """Do the slow work that the last step found due. Its results count from the next step on, whenever it runs."""
        if self._is_due:
            self._is_due = False
            try:
                with np.errstate(over="raise", invalid="raise", divide="raise"):
                    self._attend(self.state.status["now"].item(), self._calls, self._is_lacking)
            except (np.linalg.LinAlgError, ArithmeticError):
                self._start_over()
            self._next_check = min(self._supervisor.audit.due, self._examiner.timer.due)

    @compiled
    def step(self, tape: Tape, span: Span, estimates: Estimates) -> None:
        if self._is_due:
            self.settle()
        if self._has_newcomers:  # Their guesses hold now, so the host moves on first.
            self._unused.clear()
            self._unused.begin_tick()
            step(self.state, tape.odometry[span.own : span.own + 1], tape.ranges[0:0], self._unused)
            self._admit()
        first = len(estimates.rows)
        odometry = tape.odometry[span.own : span.odometry_end]
        self._calls = step(self.state, odometry, tape.ranges[span.first_range : span.ranges_end], estimates)
        self._is_lacking = len(estimates.rows) - first < len(self.state.tracks) - 1
        self._is_due = self._is_lacking or self._calls != 0 or self.state.status[0].now >= self._next_check

    def _begin(self) -> None:
        self.state = State(*self._settings)
        self._supervisor, self._examiner = Supervisor(self.state), Examiner(self.state)
        self._is_due = False
        self._next_check = -np.inf

    def _start_over(self) -> None:
        """Forget all but who the neighbors are."""
        self._newcomers = dict.fromkeys(self.state.ids[1:]) | self._newcomers
        self._has_newcomers = bool(self._newcomers)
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

    def _admit(self) -> None:
        state = self.state
        self._arrange([*state.ids, *self._newcomers])
        for neighbor, guess in self._newcomers.items():
            if guess:
                state.place(state.ids.index(neighbor), guess)
        self._supervisor.admit(self._newcomers, state.status["now"].item())
        self._next_check = min(self._next_check, self._supervisor.audit.due)
        self._newcomers.clear()
        self._has_newcomers = False

    def _arrange(self, ids: list[int]) -> None:
        self._supervisor.arrange(ids)
        self.state.arrange(ids)
