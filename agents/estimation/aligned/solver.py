"""The window solver: every set of poses that explains the recent ranges, from no guess at all."""

from collections.abc import Iterator, Sequence
from math import pi

import numpy as np

from agents.estimation.aligned.fitting import refine_each
from agents.estimation.aligned.layout import HOST, X, Z, blocks
from agents.estimation.aligned.problem import Problem, Solution, among, difference, judge, within
from agents.estimation.joint import Records
from protocols.messages import Array

LEAST_ROWS = 10  # that tie a neighbor to those already placed
STARTS = 24  # for a neighbor, around each fit of those before it
SEARCH_ROWS = 80  # that the starts are tried on
SEARCH_VARIANCE = 0.6**2  # m². So wide a loss has few false minima
FIT_VARIANCE = 0.15**2  # m², for the fits that are kept
BEAM = 6  # fits that go on to the next neighbor
HOPELESS = 60.0  # of cost above the best
PLAUSIBLE = 10.0  # of log likelihood below the best
APART = 0.4  # m or rad between two fits that are not the same
LOW_DISCREPANCY = np.array([0.8191725, 0.6710436, 0.5497005])  # Their multiples mod 1 fill a cube evenly.


def groups(rows: Records, indices: Sequence[int]) -> list[list[int]]:
    """The indices in groups that no range joins, each of which can be solved alone."""
    group = {index: {index} for index in indices}
    for a, b in zip(*np.nonzero(_counts(rows, max(indices, default=0) + 1)), strict=True):
        if a in group and b in group and group[a] is not group[b]:
            group.update(dict.fromkeys(joined := group[a] | group[b], joined))
    return [sorted(members) for index, members in group.items() if index == min(members)]


def search(
    problem: Problem, free: Sequence[int], held: Sequence[int], attempt: int, seeds: Array
) -> tuple[list[int], list[Solution]]:
    """The free agents that the window speaks of, and their plausible fits, best first.

    Neighbors are placed one by one, each from many starts around the few best fits of those before it, and
    then all are refined together. `seeds` are poses that compete too, NaN for neighbors of which they say nothing.
    """
    fits = problem.poses[None].copy()
    placed: list[int] = []
    for index in _order(problem, free, held):
        rows = among(problem.rows, [index], [*placed, *held])
        fits = np.concatenate(
            [
                _starts(problem, rows, fit, index, attempt, STARTS if len(placed) < 2 else STARTS // 2)
                for fit in fits
            ]
        )
        fits = np.ascontiguousarray(fits)
        sample = rows[np.linspace(0, len(rows) - 1, min(len(rows), SEARCH_ROWS)).astype(np.int64)]
        placed.append(index)
        costs = refine_each(sample, fits, _columns(problem, [index]), SEARCH_VARIANCE, problem.pinned, 12)
        fits, costs = _settle(
            problem, _best(problem, fits, costs, placed, 2 * BEAM, HOPELESS / 6)[0], placed, held
        )
    if not placed:
        return [], []
    seeded = np.repeat(fits[:1], len(seeds), axis=0)
    seeded[:, placed] = seeds[:, placed]
    seeded = seeded[np.isfinite(seeded).all(axis=(1, 2))]
    fits = np.concatenate([fits, seeded])
    pinned = [index for index in placed if problem.pinned[index]]
    fits[:, pinned, Z] = problem.z[pinned]
    fits, _ = _settle(problem, fits, placed, held)
    # The best fit decides whether to judge as in the open, where fewer fits are plausible and each is sharper.
    best = _with_poses(problem, fits[0])
    first, problem = min(
        ((judge(own, best, placed, held), own) for own in problem.at_either_site()),
        key=lambda own: own[0].cost,
    )
    solutions = [first, *(judge(problem, _with_poses(problem, fit), placed, held) for fit in fits[1:])]
    # The fits left the sensors' errors out, so the promising ones are linearised again where the pass put them.
    solutions = [judge(problem, solution.x, placed, held) for solution in within(solutions, HOPELESS)]
    return placed, within(solutions, PLAUSIBLE)


def _order(problem: Problem, free: Sequence[int], held: Sequence[int]) -> Iterator[int]:
    """Next comes whoever has the most ranges to those already placed. A fixed agent, having no yaw, goes first."""
    counts, anchors, waiting = _counts(problem.rows, len(problem.poses)), [HOST, *held], list(free)
    while ready := [index for index in waiting if counts[index, anchors].sum() >= LEAST_ROWS]:
        index = max(ready, key=lambda index: (-problem.moves[index], counts[index, anchors].sum()))
        yield index
        anchors.append(index)
        waiting.remove(index)


def _starts(problem: Problem, rows: Records, fit: Array, index: int, attempt: int, count: int) -> Array:
    """Copies of a fit with one neighbor placed evenly in yaw, and over the sphere that its last range allows."""
    last = rows[-1]
    steps = np.arange(attempt * count, (attempt + 1) * count)[:, None] * LOW_DISCREPANCY % 1
    yaw, bearing, rise = 2 * pi * steps[:, 0], 2 * pi * steps[:, 1], (2 * steps[:, 2] - 1) * last["range"]
    centre = fit[last["a"] + last["b"] - index, X:]
    if problem.pinned[index]:
        rise[:] = problem.z[index] - centre[2]
    level = np.sqrt((last["range"] ** 2 - rise**2).clip(min=0.01))
    starts = np.repeat(fit[None], count, axis=0)
    starts[:, index, 0] = yaw * problem.moves[index]
    starts[:, index, X:] = centre + np.column_stack([level * np.cos(bearing), level * np.sin(bearing), rise])
    return starts


def _settle(problem: Problem, fits: Array, placed: Sequence[int], held: Sequence[int]) -> tuple[Array, Array]:
    fits = np.ascontiguousarray(fits)
    costs = refine_each(
        among(problem.rows, placed, held), fits, _columns(problem, placed), FIT_VARIANCE, problem.pinned, 15
    )
    return _best(problem, fits, costs, placed, BEAM, HOPELESS)


def _best(
    problem: Problem, fits: Array, costs: Array, indices: Sequence[int], most: int, margin: float
) -> tuple[Array, Array]:
    """The cheapest fits that differ from each other."""
    order = np.argsort(costs, kind="stable")
    kept: list[int] = []
    order = order[costs[order] <= costs[order[0]] + margin]
    poses = fits[:, indices]
    while len(order) and len(kept) < most:
        kept.append(order[0])
        order = order[abs(difference(poses[order], poses[order[0]])).max(axis=(1, 2)) > APART]
    return fits[kept], costs[kept]


def _with_poses(problem: Problem, poses: Array) -> Array:
    x = problem.x.copy()
    blocks(x, len(poses))[:, :4] = poses
    return x


def _columns(problem: Problem, free: Sequence[int]) -> Records:
    columns = np.full(len(problem.poses), -1)
    columns[sorted(free)] = range(len(free))
    return columns


def _counts(rows: Records, least: int) -> Records:
    """How many rows join each two indices."""
    size = max(least, int(rows["b"].max(initial=0)) + 1)
    counts = np.bincount(rows["a"] * size + rows["b"], minlength=size * size).reshape(size, size)
    return counts + counts.T
