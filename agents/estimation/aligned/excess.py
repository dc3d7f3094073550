"""Updating the state with a range that may be blocked, as an interacting multiple model (IMM) filter does.

Each link keeps a chance and a Gaussian excess for each of its modes. The state holds that excess as one Gaussian,
through which the modes share what they know with the poses and with the other links.
"""

from math import exp, sqrt
from typing import Any

import numpy as np

from agents.estimation.aligned import mixture as noise
from agents.estimation.aligned.kalman import update, update_twice
from agents.estimation.aligned.modes import CLEAR, MODE, MODES, Hint, Way, flow_of, sums_of, way_to
from protocols.compiling.functions import compiled, inlined
from protocols.messages import Array

NEGLIGIBLE = (
    0.06  # a chance of being blocked below which the state does without the excess, and saves its row
)
MOST_GAIN = 0.5  # of log likelihood, by which the other links may favour any excess over the state's

# What an update follows: 1, the last excess less its mean, the rest of the prediction over its variance, and the
# new excess. That rest is the part of Hx which the last excess does not explain.
ONE, OLD, REST, NEW = range(4)

BELIEF = np.dtype(
    [
        ("modes", MODE, MODES),
        ("left", "f8", 2),  # the excess's mean and variance, as the link's last range left them in the state
        ("moments", "f8", (4, 4)),  # scratch: those four's second moments, above the diagonal
    ]
)


@compiled
def fuse(
    x: Array,
    P: Array,
    PH: Array,
    state: int,
    belief: Any,
    site: Any,
    mixture: Any,
    innovation: float,
    variance: float,
    hint: Hint,
) -> float:
    """Update x, P and the link's belief, and return the innovation's density times √2π.

    The `innovation`, the state's share of its `variance`, and PH all leave out the excess, which is x[state].
    """
    modes, M, mean, coupling = belief.modes, belief.moments, x[state], 0.0
    if P[state, state] > 0:
        _hear_others(belief, mean, P[state, state])
        coupling = PH[0, state] / P[state, state]
    rest = max(variance - coupling * PH[0, state], 0.0)
    for i in range(4):
        for j in range(4):
            M[i, j] = 0.0
    flow, above = flow_of(modes, site, hint), (0.0, 0.0, 0.0)
    for mode in range(MODES - 1, -1, -1):  # The clear mode comes last, for the mixture to learn from.
        own = sums_of(modes[mode])
        way, above = way_to(mode, sums_of(modes[max(mode - 1, 0)]), own, above, flow, site), own
        _weigh(modes[mode], M, way, mixture, innovation, rest, coupling, mean)
    density: float = M[ONE, ONE]
    for mode in range(MODES):
        modes[mode].chance /= density
    _centre(M)
    _update_state(x, P, PH, state, coupling, M, modes[CLEAR].chance < 1 - NEGLIGIBLE)
    belief.left[0], belief.left[1] = x[state], P[state, state]
    return density


@inlined
def _hear_others(belief: Any, mean: float, variance: float) -> None:
    """Other links' ranges have moved the excess since its own last one. The modes take that as a Gaussian likelihood.

    It is made narrow enough to gain no more than MOST_GAIN anywhere, or a far and unlikely rung could win by it.
    """
    slope, total = (mean - belief.left[0]) / belief.left[1], 0.0
    precision = max(1 / variance - 1 / belief.left[1], slope * slope / (2 * MOST_GAIN))
    for index in range(MODES):
        mode = belief.modes[index]
        gap, kept = mode.mean - mean, 1 / (1 + precision * mode.variance)
        gain = kept * (slope * gap + (slope * slope * mode.variance - precision * gap * gap) / 2)
        mode.chance *= sqrt(kept) * exp(max(gain, -50.0))
        mode.mean, mode.variance = mean + kept * (gap + slope * mode.variance), kept * mode.variance
        total += mode.chance
    for index in range(MODES):
        belief.modes[index].chance /= total


@inlined
def _weigh(
    mode: Any, M: Array, way: Way, mixture: Any, innovation: float, rest: float, coupling: float, mean: float
) -> None:
    """Update one mode with r = coupling·OLD + rest + NEW + noise, and add its weighted moments to M."""
    with_old = coupling * way.old_variance + way.covariance
    with_new = coupling * way.covariance + way.new_variance
    miss = innovation - coupling * (way.old - mean) - way.new
    slope, curvature, density = noise.weigh(mixture, miss, max(coupling * with_old + with_new, 0.0) + rest)
    weight, with_range = way.chance * density, (0.0, with_old, 1.0, with_new)
    means = (1.0, way.old - mean + slope * with_old, slope, way.new + slope * with_new)
    for i in range(4):
        for j in range(i, 4):
            M[i, j] += weight * (means[i] * means[j] - curvature * with_range[i] * with_range[j])
    M[OLD, OLD] += weight * way.old_variance
    M[OLD, NEW] += weight * way.covariance
    M[NEW, NEW] += weight * way.new_variance
    mode.chance, mode.mean = weight, means[NEW]
    mode.variance = max(way.new_variance - curvature * with_new * with_new, 0.0)


@inlined
def _centre(M: Array) -> None:
    """From weighted sums to means in the first row, and covariances below it."""
    scale = 1 / M[ONE, ONE]
    for j in range(1, 4):
        M[ONE, j] *= scale
    for i in range(1, 4):
        for j in range(i, 4):
            M[i, j] = scale * M[i, j] - M[ONE, i] * M[ONE, j]


@inlined
def _update_state(x: Array, P: Array, U: Array, state: int, coupling: float, M: Array, matters: bool) -> None:
    """The state follows REST and OLD by its regressions on them, U's two rows. Then NEW takes the excess's place."""
    variance, by_old = P[state, state], 0.0
    if variance > 0:
        for i in range(len(x)):
            U[0, i], U[1, i] = U[0, i] - coupling * P[state, i], P[state, i] * (1 / variance)
        change, by_old = (M[REST, REST], M[OLD, REST], M[OLD, OLD] - variance), M[OLD, NEW]
        update_twice(x, P, U, (M[ONE, REST], M[ONE, OLD]), change)
    else:
        update(x, P, U, M[ONE, REST], -M[REST, REST])
    if matters or variance > 0:
        for i in range(len(x)):
            P[i, state] = P[state, i] = (M[REST, NEW] * U[0, i] + by_old * U[1, i]) * matters
        x[state], P[state, state] = M[ONE, NEW] * matters, M[NEW, NEW] * matters
