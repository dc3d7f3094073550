"""A start from nothing, and a new start after a lost track, for filters that need a first guess."""

from collections.abc import Callable
from math import hypot

import numpy as np

from agents.estimation.interface import (
    STAMP,
    Estimate,
    Estimator,
    Observation,
    Wrapper,
    reasons_of,
    settle,
    suspects_of,
)
from protocols.messages import Guess

AGREEMENT = 1.0  # m between a range and a track that it bears out


class Started(Wrapper):
    """Holds back each neighbor that has no guess until a finder has placed it.

    The finder runs only while some neighbor waits, and is then given the filter's own tracks to build on. A neighbor
    that the filter puts into its list `runaways` waits again.
    """

    def __init__(self, estimator: Estimator, new_finder: Callable[[], Estimator]) -> None:
        self._estimator, self._new_finder = estimator, new_finder
        self._finder: Estimator | None = None
        self._waiting: set[int] = set()
        self._runaways: list[int] = getattr(estimator, "runaways", [])

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        if guess:
            self._estimator.add(neighbor, guess)
        else:
            self._waiting.add(neighbor)
        if self._finder:
            self._finder.add(neighbor, guess)

    def drop(self, neighbor: int) -> None:
        if self._runaways:
            self._take_back()
        if neighbor in self._waiting:
            self._waiting.remove(neighbor)
        else:
            self._estimator.drop(neighbor)
        if self._finder:
            self._finder.drop(neighbor)

    def settle(self) -> None:
        super().settle()
        if self._finder:
            settle(self._finder)

    def suspects(self) -> dict[int, str]:
        return (suspects_of(self._finder) if self._finder else {}) | super().suspects()

    def reasons(self) -> dict[int, str]:
        return (reasons_of(self._finder) if self._finder else {}) | super().reasons()

    def step(self, observation: Observation) -> Estimate:
        if self._runaways:
            self._take_back()
        if not self._waiting:
            self._finder = None
            return self._estimator.step(observation)
        if self._finder:
            for guess in _guesses(self._finder.step(observation)):
                if guess.neighbor in self._waiting:
                    self._waiting.remove(guess.neighbor)
                    self._estimator.add(guess.neighbor, guess)
            return self._estimator.step(observation)
        estimate, self._finder = self._estimator.step(observation), self._new_finder()
        for guess in _guesses(estimate):
            self._finder.add(guess.neighbor, guess)
        for neighbor in sorted(self._waiting):
            self._finder.add(neighbor)
        self._finder.step(observation)
        return estimate

    def _take_back(self) -> None:
        """The finder may have built on those tracks, so it begins anew too."""
        self._waiting.update(self._runaways)
        self._runaways.clear()
        self._finder = None


class Restarted(Wrapper):
    """Takes a neighbor's track away when no direct range has borne it out for `patience` seconds.

    That covers both a neighbor that has fallen silent and a track that has run away.
    """

    def __init__(self, estimator: Started, host: int, patience: float) -> None:
        self._estimator, self._host, self._patience = estimator, host, patience
        self._confirmed: dict[int, float] = {}  # when, for each neighbor with a track

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        self._estimator.add(neighbor, guess)

    def drop(self, neighbor: int) -> None:
        self._confirmed.pop(neighbor, None)
        self._estimator.drop(neighbor)

    def step(self, observation: Observation) -> Estimate:
        estimate, now = self._estimator.step(observation), observation.odometry.item(0, STAMP)
        distances = {int(row[0]): hypot(*row[2:]) for row in estimate.table[:, :5].tolist()}
        for _, a, b, measured, *arms in observation.ranges.tolist():
            neighbor = a + b - self._host
            if self._host in (a, b) and neighbor in distances:
                leeway = AGREEMENT + hypot(*arms[:3]) + hypot(*arms[3:])
                if abs(measured - distances[neighbor]) <= leeway:
                    self._confirmed[int(neighbor)] = now
        for neighbor in distances:
            if round(now - self._confirmed.setdefault(neighbor, now), 6) > self._patience:
                self.drop(neighbor)
                self.add(neighbor)
        return estimate


def _guesses(estimate: Estimate) -> list[Guess]:
    return [
        Guess._make((neighbor, *pose.tolist(), *np.sqrt(covariance.diagonal()).tolist()))
        for neighbor, (pose, covariance) in estimate.beliefs().items()
    ]
