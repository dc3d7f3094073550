"""A run's figures, from every tick: errors, coverage, innovations, the link, and the digest."""

import hashlib
from math import degrees, isfinite
from typing import Any

import numpy as np

from agents.control.settings import FORMATION
from protocols.messages import Array
from swarm.analysis.batch import Batch
from swarm.analysis.bound import Bound
from swarm.analysis.errors import DISTANCE, errors
from swarm.analysis.formation import FormationScores
from swarm.analysis.learning import Blockages, Calibrations, Suspects
from swarm.analysis.pace import PaceScores
from swarm.analysis.places import PlaceScores
from swarm.world.air import TRAFFIC_COLUMNS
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
)
WINDOWS = ("transient", "steady")
FIGURES = [f"{window}_{metric}" for window in WINDOWS for metric in METRICS]
MOST_ITERATIONS = 1000


def first_steady_tick(last_tick: int) -> int:
    """The first third of a flight is its transient, and the rest is steady."""
    return last_tick // 3 + 1


def figures_of(scores: dict[str, Any]) -> dict[str, float | None]:
    """The FIGURES of an estimator's entry in a summary. An earlier release's may lack some."""
    return {f"{window}_{metric}": scores[window].get(metric) for window in WINDOWS for metric in METRICS}


def means(tally: Array) -> Array:
    """The figures (..., METRICS) of a tally (..., METRICS, 2) of sums and counts. NaN where nothing counted."""
    with np.errstate(invalid="ignore", divide="ignore"):
        figures: Array = tally[..., 0] / tally[..., 1]
        figures[..., METRICS.index("innovation_rms_m")] **= 0.5
    figures[..., METRICS.index("heading_deg")] *= degrees(1)
    return figures


def named(figures: Array) -> dict[str, float | None]:
    """One estimator's figures as JSON holds them."""
    values = [value if isfinite(value) else None for value in figures.tolist()]
    return dict(zip(METRICS, values, strict=True))


def tally(batch: Batch, world: World, bounds: Array | None = None) -> Array:
    """Sums and counts, (ticks, estimators, METRICS, 2). `bounds` has one for each estimate."""
    scenario, cast = world.scenario, world.cast
    ticks, estimators, agents = len(batch.k), len(scenario.estimators), len(cast.ids)
    judged = np.array([[agent not in cast.fixed, True, True, not cast.planar] for agent in cast.ids])
    each = errors(batch.estimates, batch.poses, batch.tick, batch.host, batch.neighbor, judged)
    there = batch.present[batch.tick, batch.neighbor]
    cell = batch.tick * estimators + batch.estimator

    columns: list[Any] = []
    for error in (*each.T[:DISTANCE], np.full(len(each), np.nan) if bounds is None else bounds):
        known = there & np.isfinite(error)
        columns += [np.bincount(cell, own, ticks * estimators) for own in (np.where(known, error, 0), known)]

    hosts = np.searchsorted(cast.ids, world.hosts)
    wanted = np.minimum([step.in_reach for step in batch.steps], scenario.neighbors.capacity)[:, None, hosts]
    reached = there & ~(each[:, DISTANCE] > (world.reach or np.inf))
    placed = np.bincount(cell * agents + batch.host, reached, ticks * estimators * agents)
    covered = np.minimum(placed.reshape(ticks, estimators, agents)[..., hosts], wanted)
    columns += [covered.sum(axis=2), np.broadcast_to(wanted, covered.shape).sum(axis=2)]

    ranges, innovation, squared, normalised, _ = np.moveaxis(batch.fits.sum(axis=1), 2, 0)
    columns += [innovation, ranges, squared, ranges, normalised, ranges]
    return np.stack([column.ravel() for column in columns], axis=1).reshape(ticks, estimators, -1, 2)


class Scores:
    """Running totals. Their size does not depend on the run's length."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._names = [entry.name for entry in world.scenario.estimators]
        self._totals = np.zeros((len(WINDOWS), len(self._names), len(METRICS), 2))
        self._iterations = np.zeros((len(self._names), MOST_ITERATIONS + 1), np.int64)
        self._fates = np.zeros(len(Fate), np.int64)
        self._bytes = self._age = self._links = 0.0
        self._ticks = 0
        self._places = PlaceScores(world)
        self._bound = None if world.scenario.log else Bound(world)  # A log's noise has no known law.
        self._calibrations, self._blockages = Calibrations(world), Blockages(world)
        self._suspects = Suspects(world)
        ids = list(world.cast.ids)
        self.formation = world.orders and FormationScores(world.orders, ids, world.scenario.dt)
        self._pace = None
        if world.orders and world.scenario.control.kind == FORMATION:  # A user's controller sets its own.
            self._pace = PaceScores(world.orders.leader, world.scenario.vehicle)
        self._digest = hashlib.sha256()

    def add(self, batch: Batch) -> Array:
        """Count a batch in. Returns its own figures, (ticks, estimators, METRICS)."""
        sums = tally(batch, self._world, self._bound.beside(batch) if self._bound else None)
        self._calibrations.add(batch.steps)
        self._blockages.add(batch.steps)
        self._suspects.add(batch.steps)
        self._places.add(batch)
        steady = batch.k >= first_steady_tick(self._world.scenario.last_tick)
        if self.formation:
            self.formation.add(batch, steady)
        if self._pace:
            self._pace.add(batch)
        self._totals += [sums[~steady].sum(axis=0), sums[steady].sum(axis=0)]
        counts = batch.fits[..., -1].clip(0, MOST_ITERATIONS).astype(np.int64)
        for estimator, histogram in enumerate(self._iterations):
            histogram += np.bincount(counts[..., estimator].ravel(), minlength=len(histogram))

        traffic = dict(zip(TRAFFIC_COLUMNS, batch.traffic.T, strict=True))
        self._fates += np.bincount(traffic["fate"].astype(np.int64), minlength=len(Fate))
        self._bytes += float(traffic["size"].sum())
        self._age += sum(step.age[0] for step in batch.steps)
        self._links += sum(step.age[1] for step in batch.steps)
        self._ticks += len(batch.k)
        rows = np.column_stack([batch.k[batch.tick], batch.host, batch.estimator, batch.estimates])
        self._digest.update(rows.data)
        return means(sums)

    def summary(self) -> dict[str, Any]:
        estimators = {name: self._entry(index) for index, name in enumerate(self._names)}
        return {
            "digest": self._digest.hexdigest(),
            "ticks": self._ticks,
            "link": self.link(),
            "estimators": estimators,
            **self._places.summary(),
            **self._formation(),
        }

    def _formation(self) -> dict[str, Any]:
        if not (self.formation and (orders := self._world.orders)):
            return {}
        pace = self._pace.summary() if self._pace else {}
        return {"formation": {**self.formation.summary(), "followers": len(orders.places(0)) - 1, **pace}}

    def _entry(self, index: int) -> dict[str, Any]:
        windows = dict(zip(WINDOWS, map(named, means(self._totals[:, index])), strict=True))
        iterations = {str(count): int(n) for count, n in enumerate(self._iterations[index]) if count and n}
        learned = {
            "calibration": self._calibrations.summary(index),
            "blockage": self._blockages.summary(index),
            "suspects": self._suspects.summary(index),
        }
        return {**windows, "iterations": iterations, **learned}

    def link(self) -> dict[str, Any]:
        sent, totals = int(self._fates.sum()), self._world.totals()
        ranged = totals.pop("ranged")
        return {
            "loss": int(self._fates[Fate.LOST :].sum()) / sent if sent else None,
            "mean_age_s": self._age / self._links if self._links else None,
            "packages": sent,
            "fates": {fate.name.lower(): int(self._fates[fate]) for fate in Fate},
            "mean_size_bytes": self._bytes / sent if sent else None,
            "range_rate_hz": ranged / self._links / self._world.scenario.dt if self._links else None,
            **totals,
            "blocked": self._places.blocked,
        }
