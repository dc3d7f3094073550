"""A start from nothing, and a new start after a lost track, for filters that need a first guess."""

from collections.abc import Callable
from math import hypot

import numpy as np

from agents.estimation.filter import Filter, Wrapper
from agents.estimation.interface import Estimate
from agents.estimation.tape import Span, Tape
from protocols.compiling.functions import compiled
from protocols.messages import Guess
from protocols.rows import is_end, other_end
from protocols.ticks import Estimates

AGREEMENT = 1.0  # m between a range and a track that it bears out


class Started(Wrapper, Filter):
    """Holds back each neighbor that has no guess until a finder has placed it.

    The finder runs only while some neighbor waits, and is then given the filter's own tracks to build on. A neighbor
    that the filter puts among its `runaways` waits again.
    """

    _filter: Filter
    _is_searching: bool  # whether a neighbor waits, or did at the last step

    def __init__(self, estimator: Filter, new_finder: Callable[[], Filter]) -> None:
        self.is_users = estimator.is_users
        self._filter = estimator
        self._new_finder = new_finder
        self._finder: Filter | None = None
        self._found = Estimates()
        self._waiting: set[int] = set()

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        if guess:
            self._filter.add(neighbor, guess)
        else:
            self._waiting.add(neighbor)
            self._is_searching = True
        if self._finder:
            self._finder.add(neighbor, guess)

    def drop(self, neighbor: int) -> None:
        self._take_back_runaways()
        if neighbor in self._waiting:
            self._waiting.remove(neighbor)
        else:
            self._filter.drop(neighbor)
        if self._finder:
            self._finder.drop(neighbor)

    def settle(self) -> None:
        super().settle()
        if self._finder:
            self._finder.settle()

    def suspects(self) -> dict[int, str]:
        return (self._finder.suspects() if self._finder else {}) | super().suspects()

    def reasons(self) -> dict[int, str]:
        return (self._finder.reasons() if self._finder else {}) | super().reasons()

    @compiled
    def step(self, tape: Tape, span: Span, estimates: Estimates) -> None:
        if self._is_searching or self._filter.runaways:
            self._step_and_search(tape, span, estimates)
        else:
            self._filter.step(tape, span, estimates)

    def _step_and_search(self, tape: Tape, span: Span, estimates: Estimates) -> None:
        self._take_back_runaways()
        if not self._waiting:
            self._is_searching = False
            self._finder = None
        if self._finder:
            for guess in self._find(self._finder, tape, span):
                self._waiting.remove(guess.neighbor)
                self._filter.add(guess.neighbor, guess)
        self._filter.step(tape, span, estimates)
        if self._waiting and not self._finder:
            self._finder = self._new_finder()
            for guess in _guesses(Estimate.last_of(estimates)):
                self._finder.add(guess.neighbor, guess)
            for neighbor in sorted(self._waiting):
                self._finder.add(neighbor)
            self._find(self._finder, tape, span)

    def _find(self, finder: Filter, tape: Tape, span: Span) -> list[Guess]:
        """Step the finder. Return a guess at each waiting neighbor that it has placed."""
        self._found.clear()
        self._found.begin_tick()
        finder.step(tape, span, self._found)
        if self._waiting.isdisjoint(row.neighbor for row in self._found.rows):
            return []
        return [guess for guess in _guesses(Estimate.last_of(self._found)) if guess.neighbor in self._waiting]

    def _take_back_runaways(self) -> None:
        """The finder may have built on their tracks, so it begins anew too."""
        if self._filter.runaways:
            self._waiting.update(self._filter.runaways)
            self._filter.runaways.clear()
            self._is_searching = True
            self._finder = None


class Restarted(Wrapper, Filter):
    """Takes a neighbor's track away when no direct range has borne it out for `patience` seconds.

    That covers both a neighbor that has fallen silent and a track that has run away.
    """

    def __init__(self, estimator: Started, host: int, patience: float) -> None:
        self.is_users = estimator.is_users
        self._filter = estimator
        self._host = host
        self._patience = patience
        self._confirmed: dict[int, float] = {}  # when, for each neighbor with a track

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        self._filter.add(neighbor, guess)

    def drop(self, neighbor: int) -> None:
        self._confirmed.pop(neighbor, None)
        self._filter.drop(neighbor)

    def step(self, tape: Tape, span: Span, estimates: Estimates) -> None:
        first = len(estimates.rows)
        self._filter.step(tape, span, estimates)
        now = tape.odometry[span.own].t
        distances = {int(row.neighbor): hypot(row.x, row.y, row.z) for row in estimates.rows[first:]}
        for measured in tape.ranges[span.first_range : span.ranges_end]:
            neighbor = other_end(measured, self._host)
            if is_end(measured, self._host) and neighbor in distances:
                arms = hypot(measured.ax, measured.ay, measured.az) + hypot(
                    measured.bx, measured.by, measured.bz
                )
                if abs(measured.range - distances[neighbor]) <= AGREEMENT + arms:
                    self._confirmed[neighbor] = now
        for neighbor in distances:
            if round(now - self._confirmed.setdefault(neighbor, now), 6) > self._patience:
                self.drop(neighbor)
                self.add(neighbor)


def _guesses(estimate: Estimate) -> list[Guess]:
    return [
        Guess._make((neighbor, *pose.tolist(), *np.sqrt(covariance.diagonal()).tolist()))
        for neighbor, (pose, covariance) in estimate.beliefs().items()
    ]
