"""Flying many seeds of a scenario on all cores, and putting their figures into a table."""

import sys
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
from loky import get_reusable_executor

from scenarios.loader import load_scenario
from swarm.analysis.scores import Scores
from swarm.analysis.significance import interval
from swarm.engines.flying import fly
from swarm.engines.inline import inline_crew
from swarm.engines.limits import ONE_THREAD
from swarm.engines.precompilation import precompile
from swarm.setup.worlds import build_world

PILOT = range(500, 1000)  # seeds on which a rival's settings are chosen
FRESH = range(7000, 8000)  # seeds for reporting. Develop on others


class Trial(NamedTuple):
    steady: dict  # each estimator's figures
    ticks: np.ndarray  # (ticks, METRICS) of the first estimator


def fly_one(scenario: str, changes: dict, seed: int) -> Trial:
    """First guesses go through the paper's levels, 1 to 6."""
    world = build_world(load_scenario(scenario, {"seed": seed, "start.level": seed % 6 + 1}, changes))
    scores, ticks = Scores(world), []
    with inline_crew(world) as crew:
        fly(world, crew, lambda batch: ticks.append(scores.add(batch)[:, 0]))
    figures = {name: entry["steady"] for name, entry in scores.summary()["estimators"].items()}
    return Trial(figures, np.concatenate(ticks))


def pool() -> Executor:
    precompile()
    return get_reusable_executor(env=ONE_THREAD)


def fly_all(scenario: str, changes: dict, seeds: range) -> list[Trial]:
    return list(pool().map(partial(fly_one, scenario, changes), seeds))


def steady(trials: list[Trial], estimator: str, figure: str = "position_m") -> np.ndarray:
    """One figure of each trial, NaN where nothing counted."""
    return np.array([trial.steady[estimator][figure] for trial in trials], float)


def with_interval(errors: np.ndarray) -> str:
    return "{:.3f} ({:.3f}–{:.3f})".format(*interval(errors[np.isfinite(errors)]))


def ratio(ours: np.ndarray, theirs: np.ndarray) -> str:
    """The ratio of the means, and its 95% interval from a bootstrap that keeps trials paired."""
    ours, theirs = (errors[np.isfinite(ours + theirs)] for errors in (ours, theirs))
    picks = np.random.default_rng(0).integers(len(ours), size=(10_000, len(ours)))
    low, high = np.percentile(ours[picks].sum(axis=1) / theirs[picks].sum(axis=1), [2.5, 97.5])
    return f"{ours.sum() / theirs.sum():.2f} ({low:.2f}–{high:.2f})"


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*titles: str) -> None:
    print_row(*titles)
    print_row(*["---"] * len(titles))


def run_parts(*parts: Callable[[], None]) -> None:
    """Those that the command line names, or else all."""
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"no part is called {unknown.pop()}: choose from {', '.join(by_name)}")
    for chosen in sys.argv[1:] or by_name:
        by_name[chosen]()
