"""Each estimate's error against the truth."""

from math import sqrt

import numpy as np
from numpy.typing import NDArray

from agents.estimation.algebra import factor
from agents.estimation.models import wrap
from protocols.compiling.functions import allocating, inlined
from protocols.messages import Array
from swarm.analysis.batch import Rows
from swarm.world.poses import seen_from

POSITION, HEADING, NEES, DISTANCE = range(4)

_true_pose = inlined(seen_from)


@allocating
def errors(estimates: Rows, origins: Rows, poses: Array, judged: NDArray[np.bool_]) -> Array:
    """For each estimate: position error, heading error, NEES a dimension, and the pair's true distance.

    `judged` (agents, 4) says which of a neighbor's (yaw, x, y, z) count. All are NaN where truth is missing.
    Without the host's true yaw only the distance is known, and without the neighbor's all but the heading.
    """
    out = np.empty((len(estimates), 4))
    error, P, axes = np.empty(4), np.empty((4, 4)), np.empty(4, np.bool_)
    for row in range(len(estimates)):
        estimate, origin = estimates[row].estimate, origins[row]
        own, other = poses[origin.tick, origin.host], poses[origin.tick, origin.neighbor]
        error[0], error[1], error[2], error[3] = _true_pose(own, other)
        out[row, DISTANCE] = sqrt((other[1] - own[1]) ** 2 + (other[2] - own[2]) ** 2 + error[3] ** 2)
        for axis, value in enumerate((estimate.yaw, estimate.x, estimate.y, estimate.z)):
            error[axis] = value - error[axis]
            axes[axis] = judged[origin.neighbor, axis]
        axes[0] &= np.isfinite(other[0])
        if np.isfinite(error[0]):
            error[0] = wrap(error[0])
        out[row, POSITION] = sqrt(error[1] ** 2 + error[2] ** 2 + error[3] ** 2)
        out[row, HEADING] = abs(error[0]) if axes[0] else np.nan
        out[row, NEES] = _nees(error, estimate.covariance, axes, P)
    return out


@inlined
def _nees(error: Array, triangle: Array, judged: NDArray[np.bool_], P: Array) -> float:
    """eᵀP⁻¹e over the judged axes, divided by their number. It overwrites `error`, and P is scratch."""
    entry = 0
    for i in range(4):
        for j in range(i, 4):
            P[i, j] = P[j, i] = triangle[entry] if judged[i] and judged[j] else 1.0 * (i == j)
            entry += 1
    factor(P, 4)
    total, dimensions = 0.0, 0
    for i in range(4):
        residual = error[i] if judged[i] else 0.0
        for k in range(i):
            residual -= P[k, i] * error[k]
        error[i] = residual / P[i, i]
        total, dimensions = total + error[i] ** 2, dimensions + judged[i]
    return total / dimensions
