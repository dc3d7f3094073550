"""A Kalman pass over a window of ranges, which gives a fit its likelihood and an honest covariance."""

from math import cos, sin
from typing import Any

import numpy as np

from agents.estimation.aligned import excess
from agents.estimation.aligned import mixture as noise
from agents.estimation.aligned.fitting import residual
from agents.estimation.aligned.kalman import add_host_noise, add_own_noise, project_covariance
from agents.estimation.aligned.layout import (
    BLOCK,
    CLIMB_SCALE,
    GYRO_BIAS,
    HOST,
    RADIO_BIAS,
    SCALE,
    THETA,
    X,
    Y,
    excess_state,
    link_index,
    link_state,
)
from agents.estimation.aligned.modes import CLEAR, Hint
from agents.estimation.aligned.wander import decay
from agents.estimation.joint import Records
from agents.estimation.models import Drift, Vector, rotate
from protocols.compiling.functions import allocating, compiled, inlined, lengthy
from protocols.messages import Array

SEGMENT = 0.25  # seconds of drift and decay that are added at once


@allocating
def calibrate(rows: Records, x: Array, moves: Array, now: float) -> Records:
    """The rows with the constant errors that x holds taken out."""
    rows = rows.copy()
    for index in range(len(rows)):
        row = rows[index]
        row.range -= x[BLOCK * row.a + RADIO_BIAS] + x[BLOCK * row.b + RADIO_BIAS]
        _correct(row.from_a, x[BLOCK * row.a :], moves[row.a], now - row.t)
        _correct(row.from_b, x[BLOCK * row.b :], moves[row.b], now - row.t)
    return rows


@lengthy
def kalman_pass(
    rows: Records,
    point: Array,
    x: Array,
    P: Array,
    moves: Array,
    mixtures: Records,
    sites: Records,
    beliefs: Records,
    wander: float,
    drift: Drift,
    now: float,
) -> float:
    """Turn the prior x and P into the posterior, linearised at `point`. Returns minus the log likelihood.

    `rows` are in order of time, and calibrated by `point`. `wander` is the size of the links'.
    """
    agents, mixture, cost = len(moves), mixtures[0], 0.0
    poses, turns = np.empty((agents, 4)), np.empty((agents, 4))
    for index in range(agents):
        for axis in range(4):
            poses[index, axis] = point[BLOCK * index + axis]
        turns[index, 0], turns[index, 1] = cos(poses[index, THETA]), sin(poses[index, THETA])
    H, PH = np.zeros((1, len(x))), np.zeros((2, len(x)))
    latest = np.full(len(beliefs), len(rows))  # each link's last row
    levers = np.zeros((agents, 2))  # each agent at the time of the pass, from its present place
    t = rows[0].t if len(rows) else now
    for index in range(len(rows)):
        row = rows[index]
        innovation, from_a, to_b, lever_a, lever_b = residual(row, poses, turns)
        levers[row.a, 0], levers[row.a, 1] = lever_a[0], lever_a[1]
        levers[row.b, 0], levers[row.b, 1] = lever_b[0], lever_b[1]
        if row.t - t >= SEGMENT:
            _age(point, x, P, PH, levers, moves, drift, row.t - t)
            t = row.t
        innovation -= _linearise(H, x, point, row.a, from_a, lever_a, moves[row.a], now - row.t)
        innovation -= _linearise(H, x, point, row.b, to_b, lever_b, moves[row.b], now - row.t)
        link = link_state(agents, row.a, row.b)
        H[0, link] = wander
        variance = project_covariance(P, H, PH) + row.variance
        number, state = link_index(row.a, row.b), excess_state(agents, row.a, row.b)
        last, belief = rows[min(latest[number], index)], beliefs[number]
        hint, latest[number] = Hint(row.t - last.t, abs(row.changes - last.changes), row.evidence), index
        innovation -= wander * x[link]
        density = excess.fuse(x, P, PH, state, belief, sites[0], mixture, innovation, variance, hint)
        if variance < mixture.total_variance:
            noise.learn(mixture, belief.modes[CLEAR].chance)
        cost -= np.log(density)
    _age(point, x, P, PH, levers, moves, drift, max(now - t, 0.0))
    return cost


@inlined
def _correct(offset: Array, own: Array, moves: float, age: float) -> None:
    x, y = rotate(own[GYRO_BIAS] * age / 2 * moves, offset[0], offset[1])
    scale = 1 + own[SCALE] * moves
    offset[0], offset[1], offset[2] = scale * x, scale * y, (scale + own[CLIMB_SCALE] * moves) * offset[2]


@inlined
def _linearise(
    H: Array, x: Array, point: Array, index: int, gradient: Any, lever: Vector, moves: float, age: float
) -> float:
    """Write one end's part of H, and return its part of H(x − point)."""
    first, climb = BLOCK * index, gradient[3] * lever[2] * moves
    for axis in range(4):
        H[0, first + axis] = gradient[axis] * (index != HOST)
    H[0, first + SCALE] = (gradient[1] * lever[0] + gradient[2] * lever[1]) * moves + climb
    H[0, first + CLIMB_SCALE], H[0, first + GYRO_BIAS] = climb, gradient[0] * age / 2 * moves
    H[0, first + RADIO_BIAS], total = 1.0, 0.0
    for state in range(first, first + RADIO_BIAS + 1):
        total += H[0, state] * (x[state] - point[state])
    return total


@compiled
def _age(
    point: Array, x: Array, P: Array, scratch: Array, levers: Array, moves: Array, drift: Drift, dt: float
) -> None:
    """Each agent's drift in dt, about where it was then."""
    for index in range(len(moves)):
        gap = dt * moves[index]
        variances = (drift[0] * gap, drift[1] * gap, drift[2] * gap)
        if index == HOST:
            add_host_noise(
                point, P, len(moves), (point[X] + levers[HOST, 0], point[Y] + levers[HOST, 1]), variances
            )
        else:
            add_own_noise(P, index, (-levers[index, 0], -levers[index, 1]), variances)
    decay(x, P, len(moves), dt, scratch)
