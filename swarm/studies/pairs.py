"""Comparing errors on the same pairs of a host and a neighbor.

A mean error counts only what was estimated. So a radio that never hears the far neighbors, which are the hardest to
place, would seem the better one.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from protocols.messages import Array
from protocols.settings import MAX_ID
from scenarios.schema import Scenario
from swarm.analysis.scores import first_steady_tick
from swarm.record.samples import Entry, Samples, paired
from swarm.text.wording import LEAST_COVERAGE

HOST, NEIGHBOR, TICKS, ERROR = range(4)  # the columns of a trial's pairs
LACKING = (
    0.5  # One side lacks a pair if it places it for less than this share of the time that the other does.
)


class Matched(NamedTuple):
    """Two entries' steady errors, in each trial that has both, on the pairs that both placed."""

    errors: tuple[Array, Array]
    placed: tuple[float, float] = (0.0, 0.0)  # pairs in a trial, on average
    lacking: tuple[float, float] = (0.0, 0.0)  # of those that the other side placed

    def lack(self, side: int) -> float:
        """The share of the other side's pairs that one lacks."""
        return self.lacking[side] / self.placed[1 - side] if self.lacking[side] else 0.0

    def lack_in_words(self, side: int) -> str:
        """Such as "2 of the 4"."""
        return f"{round(self.lacking[side], 1):g} of the {round(self.placed[1 - side], 1):g}"


def matched(samples: Samples, first: Entry, second: Entry) -> Matched:
    """Swarms of other agents or hosts have no pairs in common to speak of, and are compared whole."""
    errors = np.array([samples.errors(first), samples.errors(second)])
    scenarios = [samples.design.points[entry.point].scenario for entry in (first, second)]
    if _swarm(scenarios[0]) != _swarm(scenarios[1]) or not {first, second} <= samples.details.keys():
        return Matched(paired(*errors))
    steady = np.array(
        [[scenario.last_tick + 1 - first_steady_tick(scenario.last_tick)] for scenario in scenarios]
    )
    trials = np.flatnonzero(np.isfinite(errors).all(axis=0))
    placed, lacking = np.zeros(2), np.zeros(2)
    for trial in trials.tolist():
        ticks, means = _side_by_side(*(samples.details[entry].pairs[trial] for entry in (first, second)))
        shares = ticks / steady
        lacks = shares < LACKING * shares[::-1]
        placed += ((ticks > 0) & ~lacks).sum(axis=1) / len(trials)
        lacking += lacks.sum(axis=1) / len(trials)
        if lacks.any():
            weights = ticks * ~lacks.any(axis=0)
            errors[:, trial] = (
                (weights * means).sum(axis=1) / weights.sum(axis=1) if weights.any() else np.nan
            )
    return Matched(paired(*errors), (placed[0], placed[1]), (lacking[0], lacking[1]))


def placing_fewer(samples: Samples) -> dict[Entry, float]:
    """The entries that place clearly fewer neighbors than the same estimator does at another point of the same swarm.

    Each has the share that it places. Coverage does not show this, as it asks only for those in reach.
    """
    alike: dict[Any, dict[Entry, float]] = defaultdict(dict)
    for entry in samples.entries:
        scenario = samples.design.points[entry.point].scenario
        if len(counts := samples.values(entry.estimator, "steady_neighbors", entry.point)):
            key = entry.estimator, _swarm(scenario), scenario.neighbors.capacity, repr(scenario.presence)
            alike[key][entry] = float(counts.mean())
    return {
        entry: count / most
        for counts in alike.values()
        for most in [max(counts.values())]
        for entry, count in counts.items()
        if count < LEAST_COVERAGE * most
    }


def _swarm(scenario: Scenario) -> tuple[Any, ...]:
    return scenario.log or tuple(scenario.flight.ids), tuple(scenario.hosts or ())


def _side_by_side(first: Array, second: Array) -> tuple[Array, Array]:
    """The ticks and the mean errors, each (2, pairs), of all pairs that either has."""
    keys = [rows[:, HOST] * (MAX_ID + 1) + rows[:, NEIGHBOR] for rows in (first, second)]
    every = np.union1d(*keys)
    table = np.zeros((2, len(every), 2))
    for side, rows in enumerate((first, second)):
        table[side, every.searchsorted(keys[side])] = rows[:, [TICKS, ERROR]]
    return table[..., 0], table[..., 1]
