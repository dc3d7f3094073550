"""How well a swarm flew its formation, from the true poses."""

from math import inf, nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.control.assignment import nearest_places
from agents.control.settings import Orders
from protocols.messages import Array
from swarm.analysis.batch import Batch, added_in_order
from swarm.world.poses import relative, turned

FORMATION_COLUMNS = ("error_m", "worst_m", "shape_error_m", "closest_m")
FORMED = 0.5  # m from its place, within which every follower must stay
FORMED_FOR = 1.0  # seconds


def places_of(orders: Orders, ids: list[int], times: NDArray[Any], flown: Array) -> Array:
    """(times, agents, 3): where each agent belongs, given where it is in the leader's frame, or NaN if it does not fly.

    A named shape asks only that each follower has a place of its own, so each is measured against the nearest such.
    An anchor belongs nowhere, which is NaN.
    """
    followers = [row for row, agent in enumerate(ids) if agent != orders.leader and agent in orders.places(0)]
    wanted = np.empty_like(flown)
    for tick, t in enumerate(times.tolist()):
        _, places, interchangeable = orders.stage(t)
        wanted[tick] = [places.get(agent, [nan] * 3) for agent in ids]
        if interchangeable:
            shape = np.array([place for agent, place in places.items() if agent != orders.leader])
            wanted[tick, followers] = nearest_places(flown[tick, followers], shape)
    return wanted


def formation_figures(batch: Batch, orders: Orders, ids: list[int], dt: float, ordered: bool) -> Array:
    """(ticks, FORMATION_COLUMNS) over the agents that are flying.

    Errors are NaN without the leader or a follower, and unless a formation is `ordered`.
    The shape's error is what remains after the best turn of the whole about the leader.
    Anchors count only for the closest approach, and not with each other.
    """
    leader, placed = ids.index(orders.leader), np.isin(ids, list(orders.places(0)))
    flown = relative(batch.poses[:, leader, None], batch.poses)[..., 1:]
    counted = placed & batch.present & batch.present[:, leader, None] & (np.arange(len(ids)) != leader)
    wanted = places_of(orders, ids, batch.k * dt, np.where(counted[..., None], flown, np.nan))
    wanted[:, ~placed] = 0
    ours, theirs = (places[..., 0] + 1j * places[..., 1] for places in (flown, wanted))
    turn = np.angle((counted * ours * theirs.conj()).sum(axis=1, keepdims=True))
    errors, shape_errors = (
        counted * np.linalg.norm(flown - own, axis=2) for own in (wanted, turned(wanted, turn))
    )
    followers = np.where(counted.any(axis=1) & ordered, counted.sum(axis=1), np.nan)

    a, b = np.nonzero(np.triu(placed[:, None] | placed, 1))
    gaps = np.linalg.norm(batch.poses[:, a, 1:] - batch.poses[:, b, 1:], axis=2)
    closest = np.fmin.reduce(np.where(batch.present[:, a] & batch.present[:, b], gaps, np.nan), axis=1)
    mean, worst = errors.sum(axis=1) / followers, errors.max(axis=1) + 0 * followers
    return np.column_stack([mean, worst, shape_errors.sum(axis=1) / followers, closest])


class FormationScores:
    """Running totals."""

    def __init__(self, orders: Orders, ids: list[int], dt: float) -> None:
        self.latest = np.empty((0, len(FORMATION_COLUMNS)))  # the figures of the last batch
        self._orders, self._ids, self._dt = orders, ids, dt
        self._sums, self._count = np.zeros(len(FORMATION_COLUMNS)), 0
        self._closest = self._within = inf  # the second: since when all have been in place
        self._formed: float | None = None

    def add(self, batch: Batch, steady: Any, ordered: bool = True) -> None:
        """`steady` says which of the batch's ticks count for the errors."""
        self.latest = figures = formation_figures(batch, self._orders, self._ids, self._dt, ordered)
        counted = figures[steady & np.isfinite(figures[:, 0])]
        self._sums = added_in_order(self._sums, counted)
        self._count += len(counted)
        self._closest = float(np.fmin.reduce(figures[:, -1], initial=self._closest))
        for t, worst in zip((batch.k * self._dt).tolist(), figures[:, 1].tolist(), strict=True):
            self._within = min(self._within, t) if worst <= FORMED else inf
            if self._formed is None and t - self._within >= FORMED_FOR - 1e-9:
                self._formed = round(self._within, 9)

    def summary(self) -> dict[str, float | None]:
        error, _, shape_error, _ = (self._sums / self._count).tolist() if self._count else [None] * 4
        return {
            "error_m": error,
            "shape_error_m": shape_error,
            "closest_m": self._closest if self._closest < inf else None,
            "formed_s": self._formed,
        }
