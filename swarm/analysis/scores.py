"""A run's figures, from every tick: errors, coverage, innovations, the link, and the digest."""

import hashlib
from math import degrees, isfinite
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.control.settings import FORMATION
from protocols.messages import Array
from swarm.analysis.batch import Batch, added_in_order
from swarm.analysis.bound import MEAN, SQUARE, Bound
from swarm.analysis.crashes import Crashes
from swarm.analysis.details import CURVES, PairErrors, instants
from swarm.analysis.distributions import Distributions
from swarm.analysis.errors import DISTANCE, HEADING, NEES, POSITION, errors
from swarm.analysis.formation import FormationScores
from swarm.analysis.learning import Blockages, Calibrations, Suspects
from swarm.analysis.pace import PaceScores
from swarm.world.links import Fate
from swarm.world.world import World

METRICS = (
    "position_m",
    "heading_deg",
    "nees",
    "bound_m",
    "coverage",
    "innovation_mean_m",
    "innovation_rms_m",
    "nis",
    "rmse_m",
    "bound_rmse_m",
    "neighbors",
)
"""The figures that every tick has."""

ROOTED = [METRICS.index(name) for name in ("innovation_rms_m", "rmse_m", "bound_rmse_m")]
MEASURES = (*METRICS, "p95_m")  # of a window
WINDOWS = ("transient", "steady")
FIGURES = [*(f"{window}_{measure}" for window in WINDOWS for measure in MEASURES), "first_fix_s"]
MOST_ITERATIONS = 1000


def first_steady_tick(last_tick: int) -> int:
    """The first third of a flight is its transient, and the rest is steady."""
    return last_tick // 3 + 1


def figures_of(scores: dict[str, Any]) -> dict[str, float | None]:
    """The FIGURES of an estimator's entry in a summary. An earlier release's may lack some."""
    figures = {
        f"{window}_{measure}": scores[window].get(measure) for window in WINDOWS for measure in MEASURES
    }
    return figures | {"first_fix_s": scores.get("first_fix_s")}


def means(tally: Array) -> Array:
    """The figures (..., METRICS) of a tally (..., METRICS, 2) of sums and counts. NaN where nothing counted."""
    with np.errstate(invalid="ignore", divide="ignore"):
        figures: Array = tally[..., 0] / tally[..., 1]
        figures[..., ROOTED] **= 0.5
    figures[..., METRICS.index("heading_deg")] *= degrees(1)
    return figures


def named(figures: Array) -> dict[str, float | None]:
    """One estimator's figures as JSON holds them."""
    values = [value if isfinite(value) else None for value in figures.tolist()]
    return dict(zip(METRICS, values, strict=True))


class Judged(NamedTuple):
    """A batch's estimates against the truth."""

    errors: Array  # for each estimate, as `errors` gives them. NaN if the neighbor does not fly
    placed: NDArray[Any]  # (ticks, estimators, hosts): how many neighbors had an estimate
    covered: Array  # the same, of those that were wanted
    wanted: Array  # (ticks, 1, hosts): how many were in reach, up to a host's capacity
    present: NDArray[np.bool_]  # (ticks, 1, hosts)

    @classmethod
    def of(cls, batch: Batch, world: World) -> "Judged":
        scenario, cast = world.scenario, world.cast
        shape = len(batch.k), len(scenario.estimators), len(cast.ids)
        axes = np.array([[agent not in cast.fixed, True, True, not cast.planar] for agent in cast.ids])
        origins = batch.origins
        each = errors(batch.estimates, origins, batch.poses, axes)
        there = batch.present[origins["tick"], origins["neighbor"]]
        reached = there & ~(each[:, DISTANCE] > (world.reach or np.inf))
        each[~there] = np.nan

        hosts = np.searchsorted(cast.ids, world.hosts)
        cell = np.ravel_multi_index((origins["tick"], origins["estimator"], origins["host"]), shape)
        placed, near = (
            np.bincount(cell, which, np.prod(shape)).reshape(shape)[..., hosts] for which in (there, reached)
        )
        wanted = np.minimum(batch.bodies["in_reach"], scenario.neighbors.capacity)[:, None, hosts]
        return cls(each, placed, np.minimum(near, wanted), wanted, batch.present[:, None, hosts])


def tally(batch: Batch, judged: Judged, bounds: Array | None = None) -> Array:
    """Sums and counts, (ticks, estimators, METRICS, 2). `bounds` has a row for each estimate."""
    ticks, estimators, _ = shape = judged.placed.shape
    cell = batch.origins["tick"] * estimators + batch.origins["estimator"]
    position = judged.errors[:, POSITION]
    bounds = np.full((len(position), 2), np.nan) if bounds is None else bounds + 0 * position[:, None]

    def over_estimates(values: Array) -> list[NDArray[Any]]:
        known = np.isfinite(values)
        return [
            np.bincount(cell, weights, ticks * estimators) for weights in (np.where(known, values, 0), known)
        ]

    def over_hosts(*counts: NDArray[Any]) -> list[NDArray[Any]]:
        return [np.broadcast_to(count, shape).sum(axis=2) for count in counts]

    ranges, innovation, squared, normalised, _ = np.moveaxis(batch.fits.sum(axis=1), 2, 0)
    totals = {
        "position_m": over_estimates(position),
        "heading_deg": over_estimates(judged.errors[:, HEADING]),
        "nees": over_estimates(judged.errors[:, NEES]),
        "bound_m": over_estimates(bounds[:, MEAN]),
        "coverage": over_hosts(judged.covered, judged.wanted),
        "innovation_mean_m": [innovation, ranges],
        "innovation_rms_m": [squared, ranges],
        "nis": [normalised, ranges],
        "rmse_m": over_estimates(position**2),
        "bound_rmse_m": over_estimates(bounds[:, SQUARE]),
        "neighbors": over_hosts(judged.placed, judged.present),
    }
    columns = [column.ravel() for metric in METRICS for column in totals[metric]]
    return np.stack(columns, axis=1).reshape(ticks, estimators, -1, 2)


class FirstFixes:
    """How long each host had flown when it first had an estimate of all the neighbors that coverage asks for."""

    def __init__(self, world: World) -> None:
        self._dt = world.scenario.dt
        self._flown = np.zeros(len(world.hosts), np.int64)  # ticks
        self._fixes = np.full((len(world.scenario.estimators), len(world.hosts)), np.inf)

    def add(self, judged: Judged) -> None:
        flown = self._flown + judged.present.cumsum(axis=0)
        is_fixed = (judged.covered == judged.wanted) & (judged.wanted > 0)
        self._fixes = np.minimum(self._fixes, np.where(is_fixed, flown - 1, np.inf).min(axis=0))
        self._flown = flown[-1, 0]

    def slowest(self, estimator: int) -> float | None:
        """In seconds. None if a host that flew never had a fix."""
        ticks = self._fixes[estimator, self._flown > 0]
        return round(float(ticks.max()) * self._dt, 9) if len(ticks) and ticks.max() < np.inf else None


class LinkScores:
    """Running totals of the packages and the ranges."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._fates = np.zeros(len(Fate), np.int64)
        self._bytes = self._age = self._links = 0.0
        self._sent = self._ranges = self._blocked = 0

    def add(self, batch: Batch) -> None:
        self._fates += np.bincount(batch.traffic["fate"], minlength=len(Fate))
        self._bytes += int(batch.traffic["size"].sum())
        self._sent += int(np.count_nonzero(batch.traffic["size"]))
        self._age = float(added_in_order(self._age, batch.ticks["age"]))
        self._links += int(batch.ticks["links"].sum())
        self._ranges += len(batch.readings)
        self._blocked += int(np.count_nonzero(batch.readings["is_blocked"]))

    def summary(self) -> dict[str, Any]:
        packages, totals = int(self._fates.sum()), self._world.totals()
        ranged = totals.pop("ranged")
        return {
            "loss": int(self._fates[Fate.LOST :].sum()) / packages if packages else None,
            "mean_age_s": self._age / self._links if self._links else None,
            "packages": packages,
            "fates": {fate.name.lower(): int(self._fates[fate]) for fate in Fate},
            "mean_size_bytes": self._bytes / self._sent if self._sent else None,
            "range_rate_hz": ranged / self._links / self._world.scenario.dt if self._links else None,
            **totals,
            "blocked": self._blocked / self._ranges if self._ranges else None,
        }


class Scores:
    """Running totals. Their size does not depend on the run's length."""

    def __init__(self, world: World, detailed: bool = False) -> None:
        """Only `detailed` ones have `details`."""
        self._world = world
        self._names = [entry.name for entry in world.scenario.estimators]
        self._totals = np.zeros((len(WINDOWS), len(self._names), len(METRICS), 2))
        self._distributions = Distributions(len(WINDOWS) * len(self._names))
        self._iterations = np.zeros((len(self._names), MOST_ITERATIONS + 1), np.int64)
        self._ticks = 0
        self._link, self._crashes, self._fixes = LinkScores(world), Crashes(world), FirstFixes(world)
        self._bound = None if world.scenario.log else Bound(world)  # A log's noise has no known law.
        self._calibrations, self._blockages = Calibrations(world), Blockages(world)
        self._suspects = Suspects(world)
        ids = list(world.cast.ids)
        self.formation = world.orders and FormationScores(world.orders, ids, world.scenario.dt)
        self._pace = None
        if world.orders and world.scenario.control.kind == FORMATION:  # A user's controller sets its own.
            self._pace = PaceScores(world.orders.leader, world.scenario.vehicle, world.scenario.dt)
        self._pairs = PairErrors(world) if detailed else None
        self._instants = instants(world.scenario.last_tick)
        self._over_time = np.zeros((len(self._instants) - 1, *self._totals.shape[1:]))
        self._digest = hashlib.sha256()

    def add(self, batch: Batch) -> Array:
        """Count a batch in. Returns its own figures, (ticks, estimators, METRICS)."""
        judged = Judged.of(batch, self._world)
        sums = tally(batch, judged, self._bound.beside(batch) if self._bound else None)
        steady = batch.k >= first_steady_tick(self._world.scenario.last_tick)
        for window, ticks in enumerate((~steady, steady)):
            self._totals[window] = added_in_order(self._totals[window], sums[ticks])
        position, is_steady = judged.errors[:, POSITION], steady[batch.origins["tick"]]
        known = np.isfinite(position)
        self._distributions.add(
            (is_steady * len(self._names) + batch.origins["estimator"])[known], position[known]
        )
        if self._pairs:
            self._pairs.add(batch, position, known & is_steady)
            np.add.at(self._over_time, self._instants.searchsorted(batch.k, "right") - 1, sums)

        for scores in (self._calibrations, self._blockages, self._suspects):
            scores.add(batch)
        self._fixes.add(judged)
        self._link.add(batch)
        self._crashes.add(batch)
        if self.formation:
            self.formation.add(batch, steady, self._world.in_formation)
        if self._pace:
            self._pace.add(batch)
        counts = batch.fits[..., -1].clip(0, MOST_ITERATIONS).astype(np.int64)
        for estimator, histogram in enumerate(self._iterations):
            histogram += np.bincount(counts[..., estimator].ravel(), minlength=len(histogram))

        self._ticks += len(batch.k)
        self._digest.update(batch.estimates.view(np.uint8).data)
        return means(sums)

    def summary(self) -> dict[str, Any]:
        estimators = {name: self._entry(index) for index, name in enumerate(self._names)}
        return {
            "digest": self._digest.hexdigest(),
            "ticks": self._ticks,
            **self._crashes.summary(),
            "link": self._link.summary(),
            "estimators": estimators,
            **self._formation(),
        }

    def details(self) -> dict[str, Any]:
        """For each estimator: its steady errors by pair and by size, and its CURVES over the flight."""
        assert self._pairs
        figures = means(self._over_time)
        return {
            name: {
                "pairs": self._pairs.rows(index),
                "errors": self._distributions.coarse(len(self._names) + index),
                "curves": {curve: _rounded(figures[:, index, METRICS.index(curve)]) for curve in CURVES},
            }
            for index, name in enumerate(self._names)
        }

    def _formation(self) -> dict[str, Any]:
        if not (self.formation and (orders := self._world.orders)):
            return {}
        pace = self._pace.summary() if self._pace else {}
        facts = {"ordered": self._world.in_formation, "followers": len(orders.places(0)) - 1}
        return {"formation": {**self.formation.summary(), **facts, **pace}}

    def _entry(self, index: int) -> dict[str, Any]:
        windows = {
            window: named(figures)
            | {"p95_m": self._distributions.quantile(number * len(self._names) + index, 0.95)}
            for number, (window, figures) in enumerate(
                zip(WINDOWS, means(self._totals[:, index]), strict=True)
            )
        }
        iterations = {str(count): int(n) for count, n in enumerate(self._iterations[index]) if count and n}
        learned = {
            "calibration": self._calibrations.summary(index),
            "blockage": self._blockages.summary(index),
            "suspects": self._suspects.summary(index),
        }
        return {**windows, "first_fix_s": self._fixes.slowest(index), "iterations": iterations, **learned}


def _rounded(values: Array) -> list[float | None]:
    return [float(f"{value:.4g}") if isfinite(value) else None for value in values.tolist()]
