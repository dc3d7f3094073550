"""The Kalman steps that the filter and the solver share, for one range at a time.

P is (4n + 4, 4n + 4): n neighbors, then the bias and three zeros that pad it to a quad. Slot n is the host.
"""

from agents.estimation.compiler import inlined
from agents.estimation.quads import entry, load, store
from protocols.messages import Array

Gradient = tuple[float, float, float, float]


@inlined
def project(P: Array, a: int, b: int, from_a: Gradient, to_b: Gradient, PH: Array) -> float:
    """Write H P into the one row of PH for a range between slots a < b, and return H P Hᵀ."""
    bias = len(P) - 4
    if 4 * b == bias:
        to_b = (0.0, 0.0, 0.0, 0.0)
    for j in range(0, len(P), 4):
        row = load(P, bias, j)
        for axis in range(4):
            row = row + (from_a[axis] * load(P, 4 * a + axis, j) + to_b[axis] * load(P, 4 * b + axis, j))
        store(PH, 0, j, row)
    variance = entry(PH, 0, bias)
    for axis in range(4):
        variance += from_a[axis] * entry(PH, 0, 4 * a + axis) + to_b[axis] * entry(PH, 0, 4 * b + axis)
    return max(variance, 0.0)


@inlined
def absorb(states: Array, P: Array, PH: Array, slope: float, curvature: float) -> None:
    """x ← x + g·PHᵀ and P ← P − c·PHᵀHP, for `states` (n + 1, 4) whose last row starts with the bias."""
    for slot in range(len(states)):
        store(states, slot, 0, load(states, slot, 0) + slope * load(PH, 0, 4 * slot))
    for j in range(0, len(P), 4):
        column = curvature * load(PH, 0, j)
        for i in range(len(P) - 3):
            store(P, i, j, load(P, i, j) - entry(PH, 0, i) * column)


@inlined
def add_swing(P: Array, first: int, x: float, y: float, variance: float) -> None:
    """Add yaw noise to a pose that lies (x, y) from the point about which it turns."""
    lever = (1.0, -y, x)
    for i in range(3):
        for j in range(3):
            P[first + i, first + j] += variance * (lever[i] * lever[j])
