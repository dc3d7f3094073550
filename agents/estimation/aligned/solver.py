"""The window solver: every set of poses that explains the recent ranges, from no guess at all."""

from collections.abc import Iterator, Sequence
from math import pi
from typing import NamedTuple

import numpy as np

from agents.estimation.aligned import priors
from agents.estimation.aligned.fitting import refine_each
from agents.estimation.aligned.layout import (
    CONSTANTS,
    HOST,
    WANDERS,
    X,
    Z,
    blocks,
    forget,
    pose_covariances,
    states_of,
    wander_states,
)
from agents.estimation.aligned.likelihood import calibrate, kalman_pass
from agents.estimation.joint import LEAST_STD, Records
from agents.estimation.models import Drift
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
IGNORANCE = (pi**2 / 3, 9.0, 9.0, 9.0)
PLANE = LEAST_STD**2  # m²: the variance of a height on a plane


class Problem(NamedTuple):
    """A window of ranges, and what is held to be known."""

    rows: Records  # in order of time, and calibrated by x
    raw: Records  # the same as they were measured
    x: Array  # the filter's state
    P: Array
    moves: Array  # (agents,)
    z: Array  # (agents,): where a height or the plane puts each, or NaN
    z_variance: float
    mixture: Records
    wander: float  # of a link
    drift: Drift
    now: float

    @property
    def poses(self) -> Array:
        return blocks(self.x, len(self.moves))[:, :4]

    @property
    def pinned(self) -> Records:
        return np.isfinite(self.z)


class Solution(NamedTuple):
    x: Array
    P: Array
    poses: Array  # a view of x
    cost: float  # minus the log likelihood

    def distances(self, poses: Array, indices: Sequence[int], P: Array | None = None) -> Array:
        """The squared Mahalanobis distance to other poses of these neighbors, whose own covariance is in P."""
        gaps, covariances = (
            _difference(poses[indices], self.poses[indices]),
            pose_covariances(self.P, indices),
        )
        if P is not None:
            covariances += pose_covariances(P, indices)
        squares: Array = (gaps * np.linalg.solve(covariances, gaps[..., None])[..., 0]).sum(axis=1)
        return squares


def groups(rows: Records, indices: Sequence[int]) -> list[list[int]]:
    """The indices in groups that no range joins, each of which can be solved alone."""
    group = {index: {index} for index in indices}
    for a, b in zip(*np.nonzero(_counts(rows, max(indices, default=0) + 1)), strict=True):
        if a in group and b in group and group[a] is not group[b]:
            group.update(dict.fromkeys(joined := group[a] | group[b], joined))
    return [sorted(members) for index, members in group.items() if index == min(members)]


def near_tracks(problem: Problem, free: Sequence[int], stride: int) -> Solution:
    """The posterior linearised at the filter's own state, from every so many rows."""
    return _judge(problem._replace(raw=problem.raw[::-stride][::-1]), problem.x, free, [])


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
        rows = _among(problem.rows, [index], [*placed, *held])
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
    solutions = [_judge(problem, _with_poses(problem, fit), placed, held) for fit in fits]
    # The fits left the sensors' errors out, so the promising ones are linearised again where the pass put them.
    solutions = [_judge(problem, solution.x, placed, held) for solution in within(solutions, HOPELESS)]
    return placed, within(solutions, PLAUSIBLE)


def _order(problem: Problem, free: Sequence[int], held: Sequence[int]) -> Iterator[int]:
    """Next comes whoever has the most ranges to those already placed. A fixed agent, having no yaw, goes first."""
    counts, anchors, waiting = (
        _counts(problem.rows, len(problem.poses)),
        [HOST, *held],
        list(free),
    )
    while ready := [index for index in waiting if counts[index, anchors].sum() >= LEAST_ROWS]:
        index = max(ready, key=lambda index: (-problem.moves[index], counts[index, anchors].sum()))
        yield index
        anchors.append(index)
        waiting.remove(index)


def _starts(problem: Problem, rows: Records, fit: Array, index: int, attempt: int, count: int) -> Array:
    """Copies of a fit with one neighbor spread evenly in yaw, and over the sphere that its last range allows."""
    last = rows[-1]
    steps = (
        np.arange(attempt * count, (attempt + 1) * count)[:, None]
        * np.array([0.8191725, 0.6710436, 0.5497005])
        % 1
    )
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
        _among(problem.rows, placed, held), fits, _columns(problem, placed), FIT_VARIANCE, problem.pinned, 15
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
        order = order[abs(_difference(poses[order], poses[order[0]])).max(axis=(1, 2)) > APART]
    return fits[kept], costs[kept]


def _with_poses(problem: Problem, poses: Array) -> Array:
    x = problem.x.copy()
    blocks(x, len(poses))[:, :4] = poses
    return x


def _judge(problem: Problem, point: Array, free: Sequence[int], held: Sequence[int]) -> Solution:
    """The posterior near a point, from a prior that is vague about the free agents.

    If none is held, it is vague about the host's sensors too.
    """
    agents, x, P = len(problem.moves), problem.x.copy(), problem.P.copy()
    unknown = [*free] if held else [HOST, *free]
    poses, constants = states_of(free, range(4)), states_of(unknown, range(CONSTANTS, WANDERS))
    x[poses], x[wander_states(agents)] = point[poses], 0.0
    forget(P, poses, np.tile(IGNORANCE, len(free)))
    forget(P, constants, np.tile(priors.VARIANCES, len(unknown)))
    forget(P, wander_states(agents), 1.0)
    pinned = [index for index in free if problem.pinned[index]]
    x[heights := states_of(pinned, [Z])] = problem.z[pinned]
    P[heights, heights] = problem.z_variance
    rows, mixture = (
        calibrate(_among(problem.raw, free, held), point, problem.moves, problem.now),
        problem.mixture.copy(),
    )
    cost = kalman_pass(rows, point, x, P, problem.moves, mixture, problem.wander, problem.drift, problem.now)
    return Solution(x, P, blocks(x, agents)[:, :4], cost)


def within(solutions: Sequence[Solution], margin: float) -> list[Solution]:
    """Those whose cost is near the least, best first."""
    ranked = sorted(solutions, key=lambda solution: solution.cost)
    return [solution for solution in ranked if not solution.cost > ranked[0].cost + margin]


def _among(rows: Records, free: Sequence[int], held: Sequence[int]) -> Records:
    """The rows between two of the free, the held and the host that have at least one free end."""
    role = np.zeros(max([rows["b"].max(initial=0), *free, *held]) + 1, np.int64)
    role[[HOST, *held]], role[list(free)] = 1, 2
    return rows.compress(role[rows["a"]] * role[rows["b"]] >= 2)


def _columns(problem: Problem, free: Sequence[int]) -> Records:
    columns = np.full(len(problem.poses), -1)
    columns[sorted(free)] = range(len(free))
    return columns


def _counts(rows: Records, least: int) -> Records:
    """How many rows join each two indices."""
    size = max(least, int(rows["b"].max(initial=0)) + 1)
    counts = np.bincount(rows["a"] * size + rows["b"], minlength=size * size).reshape(size, size)
    return counts + counts.T


def _difference(first: Array, second: Array) -> Array:
    gap = first - second
    gap[..., 0] = (gap[..., 0] + pi) % (2 * pi) - pi
    return gap
