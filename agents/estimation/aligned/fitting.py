"""Fitting poses to a window of ranges, by robust least squares.

`poses` is (agents, 4), as in the state. The height of an agent that is `pinned` stays as it is.
Residuals follow Student's law, scaled by the ranges' noise and by the drift since each was measured.
"""

from math import cos, inf, log, sin
from typing import Any

import numpy as np

from agents.estimation.algebra import copy, factor, solve
from agents.estimation.joint import Records
from agents.estimation.models import Vector, range_gradient, separation
from agents.estimation.quads import load, store
from protocols.compiling.functions import allocating, compiled, inlined, lengthy
from protocols.messages import Array

FREEDOM = 3  # Student's ν

Gradient = tuple[float, float, float, float]


@allocating
def refine(
    rows: Records, poses: Array, columns: Records, variance: float, pinned: Records, iterations: int
) -> float:
    """Levenberg-Marquardt on the agents whose `columns` are not −1, in place. Returns the cost."""
    size = 4 * (columns.max() + 1)
    normal, system = np.empty((size + 1, size)), np.empty((size + 1, size))  # JᵀWJ, then the row JᵀWr
    accepted, trial, scratch = np.empty((size + 1, size)), poses.copy(), np.empty((len(poses) + 2, 4))
    cost, damping = inf, 1e-2
    for _ in range(iterations):
        tried = _linearise(rows, trial, columns, variance, normal, scratch)
        decrease = cost - tried
        if decrease > 0:
            cost, damping = tried, damping / 5
            copy(trial, poses)
            copy(normal, accepted)
        else:
            damping = max(10 * damping, 1e-3)
        if abs(decrease) < 0.02:
            break
        copy(accepted, system)
        _damp(system, damping, columns, pinned)
        factor(system, size)
        solve(system, system[size], size)
        for agent in range(len(poses)):
            if columns[agent] >= 0:
                store(trial, agent, 0, load(poses, agent, 0) + load(system, size, 4 * columns[agent]))
    return cost


@lengthy
def refine_each(
    rows: Records, starts: Array, columns: Records, variance: float, pinned: Records, iterations: int
) -> Array:
    """`refine` for many poses, (starts, agents, 4)."""
    costs = np.empty(len(starts))
    for index in range(len(starts)):
        costs[index] = refine(rows, starts[index], columns, variance, pinned, iterations)
    return costs


@compiled
def _linearise(
    rows: Records, poses: Array, columns: Records, variance: float, normal: Array, scratch: Array
) -> float:
    """Fill the reweighted normal equations, and return the cost Σ (ν + 1)/2 · ln(1 + z²/ν)."""
    size, first, second = normal.shape[1], len(poses), len(poses) + 1
    for i in range(size + 1):
        for j in range(size):
            normal[i, j] = 0.0
    _turn(poses, scratch)
    cost, product = 0.0, 1.0
    for index in range(len(rows)):
        row = rows[index]
        error, from_a, to_b, _, _ = residual(row, poses, scratch)
        squared_scale = FREEDOM * (variance + row.variance + row.drift)
        weight = (FREEDOM + 1) / (squared_scale + error * error)
        product *= 1 + error * error / squared_scale
        if product > 1e100:
            cost, product = cost + log(product), 1.0
        for axis in range(4):
            scratch[first, axis], scratch[second, axis] = from_a[axis], to_b[axis]
        a, b = 4 * columns[row.a], 4 * columns[row.b]
        if a >= 0:
            _add_outer(normal, a, from_a, a, weight * load(scratch, first, 0), error)
        if b >= 0:
            _add_outer(normal, b, to_b, b, weight * load(scratch, second, 0), error)
        if a >= 0 and b >= 0:
            _add_outer(normal, a, from_a, b, weight * load(scratch, second, 0), 0.0)
    return (FREEDOM + 1) / 2 * (cost + log(product))


@inlined
def _add_outer(normal: Array, row: int, left: Gradient, column: int, right: Any, error: float) -> None:
    for axis in range(4):
        store(normal, row + axis, column, load(normal, row + axis, column) + left[axis] * right)
    store(normal, len(normal) - 1, column, load(normal, len(normal) - 1, column) + error * right)


@inlined
def _damp(system: Array, damping: float, columns: Records, pinned: Records) -> None:
    """The three axes of a position are damped alike, so that a step does not depend on the frame."""
    for first in range(0, system.shape[1], 4):
        mean = (
            system[first + 1, first + 1] + system[first + 2, first + 2] + system[first + 3, first + 3]
        ) / 3
        system[first, first] += damping * system[first, first] + 0.5
        for axis in range(first + 1, first + 4):
            system[axis, axis] += damping * mean + 0.02
    for index in range(len(columns)):
        if columns[index] >= 0 and pinned[index]:
            system[4 * columns[index] + 3, 4 * columns[index] + 3] = 1e30


@inlined
def _turn(poses: Array, turns: Array) -> None:
    for agent in range(len(poses)):
        turns[agent, 0], turns[agent, 1] = cos(poses[agent, 0]), sin(poses[agent, 0])


@inlined
def residual(row: Any, poses: Array, turns: Array) -> tuple[float, Gradient, Gradient, Vector, Vector]:
    """y − h, the gradient of h at each end, and each antenna's offset from its pose."""
    start, lever_a = _place(poses, turns, row.a, row.from_a)
    end, lever_b = _place(poses, turns, row.b, row.from_b)
    distance, direction = separation(start, end)
    from_a, to_b = range_gradient(direction, lever_a, -1.0), range_gradient(direction, lever_b, 1.0)
    return row.range - distance, from_a, to_b, lever_a, lever_b


@inlined
def _place(poses: Array, turns: Array, agent: int, offset: Array) -> tuple[Vector, Vector]:
    c, s = turns[agent, 0], turns[agent, 1]
    x, y = c * offset[0] - s * offset[1], s * offset[0] + c * offset[1]
    return (poses[agent, 1] + x, poses[agent, 2] + y, poses[agent, 3] + offset[2]), (x, y, offset[2])
