"""The bound's covariance recursion along the true path.

It shares no algebra with the filters that it judges. They keep poses relative to the host, where here every agent
has a seat in P for its (yaw, x, y, z) in the world, and only the result is made relative. The host has seat 0.
"""

from math import exp, lgamma, sqrt

from agents.estimation.compiler import inlined, lean
from protocols.messages import Array

YAW, X, Y, Z, SEAT = range(5)


@lean
def begin(P: Array, seat: int, host: Array, pose: Array, prior: Array) -> None:
    """Seat a neighbor whose pose relative to the host has the variances `prior`, and nothing else known."""
    first = SEAT * seat
    for state in range(first, first + SEAT):
        for other in range(len(P)):
            P[state, other] = P[other, state] = 0.0
    for axis in range(SEAT):
        _shear(P, first + axis, axis, 1.0)
    _shear(P, first + X, YAW, host[Y] - pose[Y])
    _shear(P, first + Y, YAW, pose[X] - host[X])
    for axis in range(SEAT):
        P[first + axis, first + axis] += prior[axis]


@lean
def move(P: Array, seat: int, start: Array, end: Array, drift: Array) -> None:
    """One agent's step: an error in its yaw turns the step, and its noise adds the variances `drift`."""
    first = SEAT * seat
    _shear(P, first + X, first + YAW, start[Y] - end[Y])
    _shear(P, first + Y, first + YAW, end[X] - start[X])
    for axis in range(SEAT):
        P[first + axis, first + axis] += drift[axis]


@lean
def measure(P: Array, a: int, b: int, pose_a: Array, pose_b: Array, variance: float, PH: Array) -> None:
    """P ← P − PHᵀHP/(HPHᵀ + R) for a range between two seats. PH is scratch."""
    x, y, z = pose_b[X] - pose_a[X], pose_b[Y] - pose_a[Y], pose_b[Z] - pose_a[Z]
    scale = 1 / max(sqrt(x * x + y * y + z * z), 1e-9)
    x, y, z, a, b = scale * x, scale * y, scale * z, SEAT * a, SEAT * b
    for j in range(len(P)):
        PH[j] = (
            x * (P[b + X, j] - P[a + X, j])
            + y * (P[b + Y, j] - P[a + Y, j])
            + z * (P[b + Z, j] - P[a + Z, j])
        )
    variance += x * (PH[b + X] - PH[a + X]) + y * (PH[b + Y] - PH[a + Y]) + z * (PH[b + Z] - PH[a + Z])
    scale = 1 / sqrt(variance)
    for j in range(len(P)):
        PH[j] *= scale
    for i in range(len(P)):
        row, factor = P[i], PH[i]
        for j in range(len(row)):
            row[j] -= factor * PH[j]


@lean
def mean_error(P: Array, seat: int, host: Array, pose: Array) -> float:
    """The mean length of e = δp − δp₀ − δψ₀·ẑ × (p − p₀), a neighbor's error as the host sees it."""
    first, lever = SEAT * seat + X, (pose[Y] - host[Y], host[X] - pose[X], 0.0)
    trace = square = 0.0
    for i in range(3):
        for j in range(3):
            entry = (
                _with_error(P, first + i, first, j, lever[j])
                - _with_error(P, X + i, first, j, lever[j])
                + lever[i] * _with_error(P, YAW, first, j, lever[j])
            )
            trace, square = trace + entry * (i == j), square + entry * entry
    return mean_length(trace, square)


@inlined
def mean_length(trace: float, square: float) -> float:
    """E‖e‖ for e ~ N(0, C), from tr C and tr C², taking ‖e‖² as the Gamma of those moments. Good to 2%."""
    if trace <= 0:
        return 0.0
    shape = trace * trace / (2 * square)
    return sqrt(trace / shape) * exp(lgamma(shape + 0.5) - lgamma(shape))


@inlined
def _with_error(P: Array, state: int, first: int, axis: int, lever: float) -> float:
    """The covariance of one state with one axis of e."""
    return float(P[state, first + axis] - P[state, X + axis] + lever * P[state, YAW])


@inlined
def _shear(P: Array, target: int, source: int, factor: float) -> None:
    """The covariance after one state has gained a multiple of another."""
    changed, added = P[target], P[source]
    for j in range(len(P)):
        changed[j] += factor * added[j]
    changed[target] += factor * changed[source]
    for j in range(len(P)):
        P[j, target] = changed[j]
