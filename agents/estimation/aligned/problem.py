"""What the solver is asked, and how one answer to it is judged."""

from collections.abc import Sequence
from math import pi
from typing import NamedTuple

import numpy as np

from agents.estimation.aligned import priors
from agents.estimation.aligned.excess import BELIEF
from agents.estimation.aligned.layout import (
    CONSTANTS,
    HOST,
    WANDERS,
    X,
    Z,
    blocks,
    excess_states,
    forget,
    pose_covariances,
    states_of,
    wander_states,
)
from agents.estimation.aligned.likelihood import calibrate, kalman_pass
from agents.estimation.aligned.modes import OPEN_SHARES, new_site
from agents.estimation.joint import LEAST_STD, Records
from agents.estimation.models import Drift
from protocols.messages import Array

VAGUE_VARIANCES = (pi**2 / 3, 9.0, 9.0, 9.0)  # of a pose that is to be found
VAGUE_BEARING = 0.3  # rad. Horizontally, a far neighbor is at least so vague
PLANE_VARIANCE = LEAST_STD**2  # m², of a height on a plane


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
    site: Records
    wander: float  # of a link
    drift: Drift
    now: float

    @property
    def poses(self) -> Array:
        return blocks(self.x, len(self.moves))[:, :4]

    @property
    def pinned(self) -> Records:
        return np.isfinite(self.z)

    def at_either_site(self) -> tuple["Problem", "Problem"]:
        """As it stands, and as if hardly a link were ever blocked."""
        return self, self._replace(site=new_site(OPEN_SHARES))


class Solution(NamedTuple):
    x: Array
    P: Array
    poses: Array  # a view of x
    cost: float  # minus the log likelihood

    def distances(self, poses: Array, indices: Sequence[int], P: Array | None = None) -> Array:
        """The squared Mahalanobis distance to other poses of these neighbors, whose own covariance is in P."""
        gaps = difference(poses[indices], self.poses[indices])
        covariances = pose_covariances(self.P, indices)
        if P is not None:
            covariances += pose_covariances(P, indices)
        squares: Array = (gaps * np.linalg.solve(covariances, gaps[..., None])[..., 0]).sum(axis=1)
        return squares


def near_tracks(problem: Problem, free: Sequence[int], stride: int) -> Solution:
    """The posterior linearised at the filter's own state, from every so many rows."""
    return judge(problem._replace(raw=problem.raw[::-stride][::-1]), problem.x, free, [])


def judge(problem: Problem, point: Array, free: Sequence[int], held: Sequence[int]) -> Solution:
    """The posterior near a point, from a prior that is vague about the free agents.

    If none is held, it is vague about the host's sensors too.
    """
    agents, x, P = len(problem.moves), problem.x.copy(), problem.P.copy()
    unknown = [*free] if held else [HOST, *free]
    poses, constants = states_of(free, range(4)), states_of(unknown, range(CONSTANTS, WANDERS))
    x[poses], x[wander_states(agents)] = point[poses], 0.0
    forget(P, poses, _vague_variances(blocks(point, agents), free).ravel())
    forget(P, constants, np.tile(priors.VARIANCES, len(unknown)))
    forget(P, wander_states(agents), 1.0)
    x[excesses := excess_states(agents)] = 0.0
    forget(P, excesses, 0.0)
    beliefs = np.zeros(len(excesses), BELIEF)
    pinned = [index for index in free if problem.pinned[index]]
    x[heights := states_of(pinned, [Z])] = problem.z[pinned]
    P[heights, heights] = problem.z_variance
    rows = calibrate(among(problem.raw, free, held), point, problem.moves, problem.now)
    mixture = problem.mixture.copy()
    cost = kalman_pass(
        rows,
        point,
        x,
        P,
        problem.moves,
        mixture,
        problem.site,
        beliefs,
        problem.wander,
        problem.drift,
        problem.now,
    )
    return Solution(x, P, blocks(x, agents)[:, :4], cost)


def _vague_variances(poses: Array, free: Sequence[int]) -> Array:
    variances = np.tile(VAGUE_VARIANCES, (len(free), 1))
    arcs = VAGUE_BEARING * np.linalg.norm(poses[free, X:Z] - poses[HOST, X:Z], axis=1, keepdims=True)
    variances[:, X:Z] = np.maximum(variances[:, X:Z], arcs**2)
    return variances


def within(solutions: Sequence[Solution], margin: float) -> list[Solution]:
    """Those whose cost is near the least, best first."""
    ranked = sorted(solutions, key=lambda solution: solution.cost)
    return [solution for solution in ranked if not solution.cost > ranked[0].cost + margin]


def among(rows: Records, free: Sequence[int], held: Sequence[int]) -> Records:
    """The rows between two of the free, the held and the host that have at least one free end."""
    role = np.zeros(max([rows["b"].max(initial=0), *free, *held]) + 1, np.int64)
    role[[HOST, *held]], role[list(free)] = 1, 2
    return rows.compress(role[rows["a"]] * role[rows["b"]] >= 2)


def difference(first: Array, second: Array) -> Array:
    gap = first - second
    gap[..., 0] = (gap[..., 0] + pi) % (2 * pi) - pi
    return gap
