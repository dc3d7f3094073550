"""The window solver: every set of poses that explains the recent ranges, from no guess at all."""

from collections.abc import Iterator, Sequence
from math import pi
from typing import NamedTuple

import numpy as np

from agents.estimation.aligned.fitting import refine_each, replay, residuals
from agents.estimation.aligned.mixture import BIAS_VARIANCE
from agents.estimation.models import Drift
from agents.estimation.slots import LEAST_STD, Records
from protocols.messages import Array

LEAST_ROWS = 10  # that tie a neighbor to those already placed
STARTS = 24  # for a neighbor, around each fit of those before it
SEARCH_ROWS = 80  # that the starts are tried on
SEARCH_VARIANCE = 0.6**2  # m². So wide a loss has few false minima
FIRST_VARIANCE = 0.15**2  # m², until the residuals tell better
QUARTILE = 0.765  # of Student's law with three degrees of freedom
BEAM = 6  # fits that go on to the next neighbor
HOPELESS = 60.0  # of cost above the best
PLAUSIBLE = 10.0  # of log likelihood below the best
APART = 0.4  # m or rad between two fits that are not the same
IGNORANCE = (pi**2 / 3, 9.0, 9.0, 9.0)


class Problem(NamedTuple):
    """A window of ranges, and what is held to be known. Slot n is the host."""

    rows: Records  # in order of time, with the bias taken off
    states: Array  # (n + 1, 4), the last row being the host's place
    P: Array  # of the filter, for the neighbors that are held
    moves: Array  # (n + 1,)
    drift: Drift
    now: float
    planar: bool


class Solution(NamedTuple):
    states: Array
    P: Array
    cost: float

    def distances(self, states: Array, slots: Sequence[int], P: Array | float = 0.0) -> Array:
        """The squared Mahalanobis distance to other states of these neighbors, whose own covariance is P."""
        gaps = _difference(states[slots], self.states[slots])
        squares: Array = (gaps * np.linalg.solve(blocks(self.P + P, slots), gaps[..., None])[..., 0]).sum(
            axis=1
        )
        return squares


def blocks(P: Array, slots: Sequence[int]) -> Array:
    """Each slot's own (4, 4) covariance."""
    return P.reshape(len(P) // 4, 4, -1, 4)[slots, :, slots]


def groups(rows: Records, slots: Sequence[int]) -> list[list[int]]:
    """The slots in groups that no range joins, each of which can be solved alone."""
    group = {slot: {slot} for slot in slots}
    for a, b in zip(*np.nonzero(_counts(rows, max(slots, default=0) + 1)), strict=True):
        if a in group and b in group and group[a] is not group[b]:
            group.update(dict.fromkeys(joined := group[a] | group[b], joined))
    return [sorted(members) for slot, members in group.items() if slot == min(members)]


def polish(problem: Problem, free: Sequence[int]) -> Solution:
    """The fit nearest to the problem's own states, from a third of the window."""
    rows, fits = (
        _among(problem._replace(rows=problem.rows[::-3][::-1]), free, []),
        problem.states[None].copy(),
    )
    costs = refine_each(rows, fits, _columns(problem, free), FIRST_VARIANCE, problem.planar, 2)
    return _judge(problem, rows, fits, costs, free)[0]


def search(
    problem: Problem, free: Sequence[int], held: Sequence[int], attempt: int, seeds: Array
) -> tuple[list[int], list[Solution]]:
    """The free slots that the window speaks of, and their plausible fits, best first.

    Neighbors are placed one by one, each from many starts around the few best fits of those before it, and
    then all are refined together. `seeds` are states that compete too, NaN for neighbors of which they say nothing.
    """
    fits = problem.states[None].copy()
    placed: list[int] = []
    for slot in _order(problem, free, held):
        rows = _among(problem, [slot], [*placed, *held])
        fits = np.concatenate(
            [
                _starts(problem, rows, fit, slot, attempt, STARTS if len(placed) < 2 else STARTS // 2)
                for fit in fits
            ]
        )
        fits = np.ascontiguousarray(fits)
        sample = rows[np.linspace(0, len(rows) - 1, min(len(rows), SEARCH_ROWS)).astype(np.int64)]
        placed.append(slot)
        costs = refine_each(sample, fits, _columns(problem, [slot]), SEARCH_VARIANCE, problem.planar, 12)
        fits, costs = _settle(
            problem, _best(problem, fits, costs, placed, 2 * BEAM, HOPELESS / 6)[0], placed, held
        )
    if not placed:
        return [], []
    mirrored = fits[:1].copy()  # Where nobody climbs, ranges cannot tell above from below.
    mirrored[0, placed, 3] = 2 * mirrored[0, -1, 3] - mirrored[0, placed, 3]
    seeded = np.repeat(fits[:1], len(seeds), axis=0)
    seeded[:, placed] = seeds[:, placed]
    seeded = seeded[np.isfinite(seeded).all(axis=(1, 2))]
    fits, costs = _settle(problem, np.concatenate([fits, mirrored, seeded]), placed, held)
    solutions = _judge(problem, _among(problem, placed, held), fits, costs, placed)
    return placed, [solution for solution in solutions if solution.cost <= solutions[0].cost + PLAUSIBLE]


def _order(problem: Problem, free: Sequence[int], held: Sequence[int]) -> Iterator[int]:
    """Next comes whoever has the most ranges to those already placed. A fixed agent, having no yaw, goes first."""
    counts, anchors, waiting = (
        _counts(problem.rows, len(problem.states)),
        [len(problem.states) - 1, *held],
        list(free),
    )
    while ready := [slot for slot in waiting if counts[slot, anchors].sum() >= LEAST_ROWS]:
        slot = max(ready, key=lambda slot: (-problem.moves[slot], counts[slot, anchors].sum()))
        yield slot
        anchors.append(slot)
        waiting.remove(slot)


def _starts(problem: Problem, rows: Records, fit: Array, slot: int, attempt: int, count: int) -> Array:
    """Copies of a fit with one neighbor spread evenly in yaw, and over the sphere that its last range allows."""
    last = rows[-1]
    steps = (
        np.arange(attempt * count, (attempt + 1) * count)[:, None]
        * np.array([0.8191725, 0.6710436, 0.5497005])
        % 1
    )
    yaw, bearing, height = (
        2 * pi * steps[:, 0],
        2 * pi * steps[:, 1],
        (2 * steps[:, 2] - 1) * (not problem.planar),
    )
    level = np.sqrt(1 - height**2)
    starts = np.repeat(fit[None], count, axis=0)
    starts[:, slot, 0] = yaw * problem.moves[slot]
    directions = np.column_stack([level * np.cos(bearing), level * np.sin(bearing), height])
    starts[:, slot, 1:] = fit[last["a"] + last["b"] - slot, 1:] + last["range"] * directions
    return starts


def _settle(problem: Problem, fits: Array, placed: Sequence[int], held: Sequence[int]) -> tuple[Array, Array]:
    fits = np.ascontiguousarray(fits)
    costs = refine_each(
        _among(problem, placed, held), fits, _columns(problem, placed), FIRST_VARIANCE, problem.planar, 15
    )
    return _best(problem, fits, costs, placed, BEAM, HOPELESS)


def _best(
    problem: Problem, fits: Array, costs: Array, slots: Sequence[int], most: int, margin: float
) -> tuple[Array, Array]:
    """The cheapest fits that differ from each other."""
    order = np.argsort(costs, kind="stable")
    kept: list[int] = []
    order = order[costs[order] <= costs[order[0]] + margin]
    poses = fits[:, slots]
    while len(order) and len(kept) < most:
        kept.append(order[0])
        order = order[abs(_difference(poses[order], poses[order[0]])).max(axis=(1, 2)) > APART]
    return fits[kept], costs[kept]


def _judge(problem: Problem, rows: Records, fits: Array, costs: Array, free: Sequence[int]) -> list[Solution]:
    """Each fit's likelihood and covariance, at the noise that the best one's residuals show."""
    spread = float(np.median(abs(residuals(rows, fits[costs.argmin()])))) / QUARTILE if len(rows) else 0.0
    variance = (len(rows) * spread**2 + 20 * len(free) * FIRST_VARIANCE / 4) / (
        len(rows) + 20 * len(free) / 4
    )
    prior = problem.P.copy()
    loose = np.array([4 * slot + axis for slot in free for axis in range(4)])
    prior[loose], prior[:, loose], prior[-4], prior[:, -4] = 0, 0, 0, 0
    prior[loose, loose] = np.tile(
        [*IGNORANCE[:3], LEAST_STD**2 if problem.planar else IGNORANCE[3]], len(free)
    )
    prior[-4, -4] = BIAS_VARIANCE
    solutions = []
    for fit in fits:
        P = prior.copy()
        solutions.append(
            Solution(fit, P, replay(rows, fit, P, problem.moves, variance, problem.drift, problem.now))
        )
    return sorted(solutions, key=lambda solution: solution.cost)


def _among(problem: Problem, free: Sequence[int], held: Sequence[int]) -> Records:
    """The rows between two of the free, the held and the host that have at least one free end."""
    role = np.zeros(len(problem.states), np.int64)
    role[[-1, *held]], role[list(free)] = 1, 2
    return problem.rows.compress(role[problem.rows["a"]] * role[problem.rows["b"]] >= 2)


def _columns(problem: Problem, free: Sequence[int]) -> Records:
    columns = np.full(len(problem.states), -1)
    columns[sorted(free)] = range(len(free))
    return columns


def _counts(rows: Records, least: int) -> Records:
    """How many rows join each two slots."""
    size = max(least, int(rows["b"].max(initial=0)) + 1)
    counts = np.bincount(rows["a"] * size + rows["b"], minlength=size * size).reshape(size, size)
    return counts + counts.T


def _difference(first: Array, second: Array) -> Array:
    gap = first - second
    gap[..., 0] = (gap[..., 0] + pi) % (2 * pi) - pi
    return gap
