"""What a distance gains, to second order, from an error across its line of sight."""

from agents.estimation.aligned.layout import X
from agents.estimation.models import Vector
from protocols.compiling.functions import inlined
from protocols.messages import Array


@inlined
def across(P: Array, a: int, b: int, direction: Vector, swing: Vector) -> tuple[float, float]:
    """tr C and tr C², where C is the covariance of p_b − pₐ across `direction`, less that of a `swing`.

    The two poses start at a and b.
    """
    trace = square = along = turned = 0.0
    for i in range(3):
        row = 0.0
        for j in range(3):
            own, other = (b + X + i, b + X + j), (a + X + i, a + X + j)
            entry = P[own] + P[other] - P[own[0], other[1]] - P[other[0], own[1]] - swing[i] * swing[j]
            trace, square, row = trace + entry * (i == j), square + entry * entry, row + entry * direction[j]
        along, turned = along + direction[i] * row, turned + row * row
    return max(trace - along, 0.0), max(square - 2 * turned + along * along, 0.0)
