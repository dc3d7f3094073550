"""Consecutive ticks as arrays, so that scoring and recording cost little a tick."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.compiling.functions import compiled, inlined
from protocols.compiling.structs import Integers, Matrix, Row, Struct
from protocols.compiling.tables import Table
from protocols.messages import Array, Fit
from protocols.ticks import Ends, EstimateRow, Estimates, FitRow, Report, Results, Tracked
from swarm.world.ports import Ports
from swarm.world.world import World

Indices = NDArray[np.int64]
Rows = NDArray[Any]
"""A NumPy array of one kind of `Row`, whose fields are its columns."""

LARGEST = 1e150  # that an agent may report, so that its square is finite


class Scored(Row):
    """An estimate with whose it is. A run's digest is the hash of these rows, so they are all doubles."""

    k: float
    host: float  # its row
    estimator: float
    estimate: EstimateRow


class Origin(Row):
    """Where an estimate belongs in its batch. Agents are given by their rows."""

    tick: int  # from 0
    answer: int
    host: int
    estimator: int
    neighbor: int


class HostAnswer(Row):
    """One host's reply to one tick, and where its rows of `tracked` and of `ranged` lie."""

    tick: int
    host: int  # its place among the hosts
    first_tracked: int
    tracked_end: int
    first_ranged: int
    ranged_end: int


class Batch(NamedTuple):
    """T ticks of N agents. `history.py` and this module describe the rows."""

    k: Indices  # (T,)
    ticks: Rows
    bodies: Rows  # (T, N)
    poses: Array  # (T, N, 4), which are those of the bodies, as are the next two
    next_poses: Array
    present: NDArray[np.bool_]
    readings: Rows
    traffic: Rows
    transmissions: Rows
    collisions: Rows
    ages: Rows
    guesses: Rows
    estimates: Rows  # `Scored`, by tick, host and estimator
    origins: Rows  # beside the estimates
    answers: Rows  # by tick and host
    tracked: Rows  # with rows in place of ids, as `ranged` has
    ranged: Rows
    fits: Array  # (T, hosts, estimators, fields of Fit), zero for an absent host
    reports: list[tuple[int, Report]]  # each with its host, by tick, host and estimator


class Gatherer(Struct):
    """Takes batches of a world. It merges the hosts' results, and trusts none, as they may have come over the wire."""

    _ports: Ports
    _hosts: Integers  # their rows
    _taken: Integers  # how many ticks of each one's results are merged
    _estimates: Table[Scored]
    _origins: Table[Origin]
    _answers: Table[HostAnswer]
    _tracked: Table[Tracked]
    _ranged: Table[Ends]

    def __init__(self, world: World) -> None:
        self._world = world
        self._ports = world.ports
        self._hosts = np.searchsorted(world.ports.ids, world.hosts)
        self._taken = np.zeros(len(world.hosts), np.int64)

    def take(self) -> Batch:
        """Return the ticks that are complete, of which there has to be one, and clear them from the world."""
        world = self._world
        history = world.history
        history.drop_unfinished()
        ticks = history.ticks.copy()
        bodies = history.bodies.copy().reshape(len(ticks), -1)
        fits = np.zeros((len(ticks), len(world.hosts), len(world.scenario.estimators), len(Fit._fields)))
        self._merge(history.ticks[0].k, len(ticks), fits.reshape(-1, len(Fit._fields)))
        batch = Batch(
            k=ticks["k"].copy(),
            ticks=ticks,
            bodies=bodies,
            poses=bodies["pose"].copy(),
            next_poses=bodies["next_pose"].copy(),
            present=bodies["is_present"].copy(),
            readings=history.readings.copy(),
            traffic=history.traffic.copy(),
            transmissions=history.transmissions.copy(),
            collisions=history.collisions.copy(),
            ages=history.ages.copy(),
            guesses=history.guesses.copy(),
            estimates=self._estimates.copy(),
            origins=self._origins.copy(),
            answers=self._answers.copy(),
            tracked=self._tracked.copy(),
            ranged=self._ranged.copy(),
            fits=fits,
            reports=self._take_reports(history.ticks[-1].k),
        )
        history.clear()
        return batch

    def _take_reports(self, last_tick: int) -> list[tuple[int, Report]]:
        reports = []
        for host in self._world.hosts:
            own = self._ports.reply(host).results.reports
            reports += [(host, report) for report in own if report.k <= last_tick]
            own.clear()
        return sorted(reports, key=lambda entry: (entry[1].k, entry[0], entry[1].estimator))

    @compiled
    def _merge(self, first_tick: int, ticks: int, fits: Matrix) -> None:
        """Take each host's results into the order of ticks. `fits` has a row for each tick, host and estimator."""
        self._estimates.clear()
        self._origins.clear()
        self._answers.clear()
        self._tracked.clear()
        self._ranged.clear()
        for tick in range(ticks):
            for host, row in enumerate(self._hosts):
                results = self._ports.replies[row].results
                place = self._taken[host]
                if place < len(results.ticks) and results.ticks[place].k == first_tick + tick:
                    self._taken[host] += 1
                    self._add_answer(tick, host, results, place)
                    for estimator, estimates in enumerate(results.estimates):
                        if place < len(estimates.answers):  # An interrupt may have stopped it short.
                            self._add_estimates(first_tick + tick, estimator, estimates, place)
                            cell = (tick * len(self._hosts) + host) * len(results.estimates) + estimator
                            _write_fit(estimates.answers[place].fit, fits[cell])
        for host, row in enumerate(self._hosts):
            self._ports.replies[row].results.clear()
            self._taken[host] = 0

    @compiled
    def _add_answer(self, tick: int, host: int, results: Results, place: int) -> None:
        entry = results.ticks[place]
        is_last = place == len(results.ticks) - 1
        answer = self._answers.add()
        answer.tick = tick
        answer.host = host
        answer.first_tracked = len(self._tracked)
        answer.first_ranged = len(self._ranged)
        for neighbor in results.tracked[
            entry.tracked : len(results.tracked) if is_last else results.ticks[place + 1].tracked
        ]:
            tracked = self._tracked.add()
            tracked.agent = self._ports.row(neighbor.agent)
            tracked.age = neighbor.age if neighbor.age > 0 else 0.0
        for ends in results.ranged[
            entry.ranged : len(results.ranged) if is_last else results.ticks[place + 1].ranged
        ]:
            rows = self._ranged.add()
            rows.a = self._ports.row(ends.a)
            rows.b = self._ports.row(ends.b)
        answer.tracked_end = len(self._tracked)
        answer.ranged_end = len(self._ranged)

    @compiled
    def _add_estimates(self, k: int, estimator: int, estimates: Estimates, place: int) -> None:
        """Add those of the last answer. One of an agent that does not exist, or that is not finite, is left out."""
        answer = self._answers[-1]
        host = self._hosts[answer.host]
        end = (
            estimates.answers[place + 1].first if place + 1 < len(estimates.answers) else len(estimates.rows)
        )
        for estimate in estimates.rows[estimates.answers[place].first : end]:
            neighbor = self._ports.row(int(estimate.neighbor)) if _is_usable(estimate) else -1
            if neighbor >= 0 and neighbor != host:
                scored = self._estimates.add()
                scored.k = k
                scored.host = host
                scored.estimator = estimator
                scored.estimate = estimate
                origin = self._origins.add()
                origin.tick = answer.tick
                origin.answer = len(self._answers) - 1
                origin.host = host
                origin.estimator = estimator
                origin.neighbor = neighbor


@inlined
def _is_usable(estimate: EstimateRow) -> bool:
    is_usable = abs(estimate.neighbor) < 2**31 and estimate.neighbor == np.floor(estimate.neighbor)
    for value in (estimate.yaw, estimate.x, estimate.y, estimate.z):
        is_usable &= abs(value) < LARGEST
    for value in estimate.covariance:
        is_usable &= abs(value) < LARGEST
    return bool(is_usable)


@inlined
def _write_fit(fit: FitRow, numbers: Array) -> None:
    sums = (fit.ranges, fit.innovation, fit.squared_innovation, fit.normalised_innovation, fit.iterations)
    for column, value in enumerate(sums):
        numbers[column] = value if abs(value) < LARGEST else 0.0


def added_in_order(total: Any, terms: Array) -> Any:
    """Return a total plus each of the terms in turn, so that its rounding does not depend on where batches end."""
    return np.concatenate([np.asarray(total)[None], terms]).cumsum(axis=0)[-1]
