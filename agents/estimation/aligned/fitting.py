"""Fitting poses to a window of ranges, by robust least squares.

`states` is (n + 1, 4) as in the filter, but its last row is the host's: (0, x, y, z) at its newest knot.
Residuals follow Student's law, scaled by the ranges' noise and by the drift since each was measured.
"""

from math import cos, inf, log, sin
from typing import Any

import numpy as np

from agents.estimation.algebra import copy, factor, solve
from agents.estimation.aligned.algebra import Gradient, absorb, add_swing, project
from agents.estimation.compiler import compiled, inlined, lean
from agents.estimation.models import Drift, Vector, add_host_drift, add_own_drift, range_gradient, separation
from agents.estimation.quads import load, store
from agents.estimation.slots import Records
from protocols.messages import Array

FREEDOM = 3  # Student's ν
SEGMENT = 0.25  # seconds of drift that the Kalman pass adds at once


@compiled
def refine(
    rows: Records, states: Array, columns: Records, variance: float, planar: bool, iterations: int
) -> float:
    """Levenberg-Marquardt on the slots whose `columns` are not −1, in place. Returns the cost."""
    size = 4 * (columns.max() + 1)
    normal, system = np.empty((size + 1, size)), np.empty((size + 1, size))  # JᵀWJ, then the row JᵀWr
    accepted, trial, scratch = np.empty((size + 1, size)), states.copy(), np.empty((len(states) + 2, 4))
    cost, damping = inf, 1e-2
    for _ in range(iterations):
        tried = _linearise(rows, trial, columns, variance, normal, scratch)
        gain = cost - tried
        if gain > 0:
            cost, damping = tried, damping / 5
            copy(trial, states)
            copy(normal, accepted)
        else:
            damping = max(10 * damping, 1e-3)
        if abs(gain) < 0.02:
            break
        copy(accepted, system)
        _damp(system, damping, planar)
        factor(system, size)
        solve(system, system[size], size)
        for slot in range(len(states)):
            if columns[slot] >= 0:
                store(trial, slot, 0, load(states, slot, 0) + load(system, size, 4 * columns[slot]))
    return cost


@compiled
def refine_each(
    rows: Records, starts: Array, columns: Records, variance: float, planar: bool, iterations: int
) -> Array:
    """`refine` for many states, (starts, n + 1, 4)."""
    costs = np.empty(len(starts))
    for index in range(len(starts)):
        costs[index] = refine(rows, starts[index], columns, variance, planar, iterations)
    return costs


@compiled
def residuals(rows: Records, states: Array) -> Array:
    out, turns = np.empty(len(rows)), np.empty((len(states), 4))
    _turn(states, turns)
    for index in range(len(rows)):
        out[index] = _residual(rows[index], states, turns)[0]
    return out


@compiled
def replay(
    rows: Records, states: Array, P: Array, moves: Array, variance: float, drift: Drift, now: float
) -> float:
    """Run a Kalman filter through rows in order of time, linearised at a fit and with the fit's weights.

    Unlike the fit, it knows that drift accumulates. It moves `states` to the present, turns the prior P into an
    honest covariance, and returns minus the log likelihood, up to a constant.
    """
    host, cost = len(states) - 1, 0.0
    errors, turns, PH = np.zeros((host + 1, 4)), np.empty((host + 1, 4)), np.empty((1, len(P)))
    levers = np.zeros((host + 1, 4))  # each agent at the time of the pass, from its present place
    _turn(states, turns)
    t = rows[0].t if len(rows) else now
    for index in range(len(rows)):
        row = rows[index]
        residual, from_a, to_b, lever_a, lever_b = _residual(row, states, turns)
        levers[row.a, 0], levers[row.a, 1], levers[row.b, 0], levers[row.b, 1] = (
            lever_a[0],
            lever_a[1],
            lever_b[0],
            lever_b[1],
        )
        if row.t - t >= SEGMENT:
            _add_drift(P, states, levers, moves, drift, row.t - t)
            t = row.t
        square = residual * residual / (variance + row.variance + row.drift)
        weight = (FREEDOM + 1) / (FREEDOM + square)
        innovation = residual - errors[host, 0]
        for axis in range(4):
            innovation -= from_a[axis] * errors[row.a, axis] + (
                to_b[axis] * errors[row.b, axis] if row.b < host else 0.0
            )
        precision = 1 / (project(P, row.a, row.b, from_a, to_b, PH) + (variance + row.variance) / weight)
        absorb(errors, P, PH, innovation * precision, precision)
        cost += (
            innovation * innovation * precision
            + log(weight / precision * (1 + square / FREEDOM) ** (FREEDOM + 1))
            - weight * square
        ) / 2
    _add_drift(P, states, levers, moves, drift, max(now - t, 0.0))
    for slot in range(host):
        store(states, slot, 0, load(states, slot, 0) + load(errors, slot, 0))
    return cost


@lean
def _add_drift(P: Array, states: Array, levers: Array, moves: Array, drift: Drift, dt: float) -> None:
    host = len(states) - 1
    x, y = states[host, 1] + levers[host, 0], states[host, 2] + levers[host, 1]
    add_host_drift(P, states[:host], x, y, drift, dt * moves[host], True)
    for slot in range(host):
        add_swing(P, 4 * slot, -levers[slot, 0], -levers[slot, 1], drift[0] * dt * moves[slot])
        add_own_drift(P, 4 * slot, (0.0, drift[1], drift[2]), dt * moves[slot])


@lean
def _linearise(
    rows: Records, states: Array, columns: Records, variance: float, normal: Array, scratch: Array
) -> float:
    """Fill the reweighted normal equations, and return the cost Σ (ν + 1)/2 · ln(1 + z²/ν)."""
    size, first, second = normal.shape[1], len(states), len(states) + 1
    for i in range(size + 1):
        for j in range(size):
            normal[i, j] = 0.0
    _turn(states, scratch)
    cost, product = 0.0, 1.0
    for index in range(len(rows)):
        row = rows[index]
        residual, from_a, to_b, _, _ = _residual(row, states, scratch)
        width = FREEDOM * (variance + row.variance + row.drift)
        weight = (FREEDOM + 1) / (width + residual * residual)
        product *= 1 + residual * residual / width
        if product > 1e100:
            cost, product = cost + log(product), 1.0
        for axis in range(4):
            scratch[first, axis], scratch[second, axis] = from_a[axis], to_b[axis]
        a, b = 4 * columns[row.a], 4 * columns[row.b]
        if a >= 0:
            _add_outer(normal, a, from_a, a, weight * load(scratch, first, 0), residual)
        if b >= 0:
            _add_outer(normal, b, to_b, b, weight * load(scratch, second, 0), residual)
        if a >= 0 and b >= 0:
            _add_outer(normal, a, from_a, b, weight * load(scratch, second, 0), 0.0)
    return (FREEDOM + 1) / 2 * (cost + log(product))


@inlined
def _add_outer(normal: Array, row: int, left: Gradient, column: int, right: Any, residual: float) -> None:
    for axis in range(4):
        store(normal, row + axis, column, load(normal, row + axis, column) + left[axis] * right)
    store(normal, len(normal) - 1, column, load(normal, len(normal) - 1, column) + residual * right)


@inlined
def _damp(system: Array, damping: float, planar: bool) -> None:
    """The three axes of a position are damped alike, so that a step does not depend on the frame."""
    for first in range(0, system.shape[1], 4):
        mean = (
            system[first + 1, first + 1] + system[first + 2, first + 2] + system[first + 3, first + 3]
        ) / 3
        system[first, first] += damping * system[first, first] + 0.5
        for axis in range(first + 1, first + 4):
            system[axis, axis] += damping * mean + 0.02
        if planar:
            system[first + 3, first + 3] = 1e30


@inlined
def _turn(states: Array, turns: Array) -> None:
    for slot in range(len(states)):
        turns[slot, 0], turns[slot, 1] = cos(states[slot, 0]), sin(states[slot, 0])


@inlined
def _residual(row: Any, states: Array, turns: Array) -> tuple[float, Gradient, Gradient, Vector, Vector]:
    """y − h, the gradient of h at each end, and each antenna's offset from its state."""
    start, lever_a = _place(states, turns, row.a, row.from_a)
    end, lever_b = _place(states, turns, row.b, row.from_b)
    distance, direction = separation(start, end)
    from_a, to_b = range_gradient(direction, lever_a, -1.0), range_gradient(direction, lever_b, 1.0)
    return row.range - distance, from_a, to_b, lever_a, lever_b


@inlined
def _place(states: Array, turns: Array, slot: int, offset: Array) -> tuple[Vector, Vector]:
    c, s = turns[slot, 0], turns[slot, 1]
    x, y = c * offset[0] - s * offset[1], s * offset[0] + c * offset[1]
    return (states[slot, 1] + x, states[slot, 2] + y, states[slot, 3] + offset[2]), (x, y, offset[2])
