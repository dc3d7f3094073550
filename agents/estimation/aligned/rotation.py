"""Keeping the filter honest about the one thing that ranges cannot see: all neighbors turning about the host.

That turn is the direction N = (1, −y, x, 0) for each neighbor at (x, y) from the host. A correction moves the
neighbors and so N, while P keeps its uncertainty along the old one. Later ranges would seem to tell the two
apart, and a Kalman filter grows sure of a heading that it has not measured. So that uncertainty is carried over.
"""

import numpy as np

from agents.estimation.algebra import factor, solve
from agents.estimation.aligned.trails import newest
from agents.estimation.compiler import compiled, inlined
from agents.estimation.slots import Records
from protocols.messages import Array


@compiled
def carry_rotation(states: Array, P: Array, trails: Records) -> None:
    """P ← P + σ²(N′N′ᵀ − NNᵀ), where σ² = 1/NᵀP⁻¹N is the variance of the turn alone.

    N is where odometry alone would have left the neighbors since the last call, and N′ where they are.
    """
    size, host = len(P) - 3, newest(trails[len(trails) - 1]).position
    old, new, U = np.zeros(len(P)), np.zeros(len(P)), P.copy()
    for slot in range(len(trails) - 1):
        trail = trails[slot]
        if trail.placed:
            _direction(old, slot, trail.coasted[0] - host[0], trail.coasted[1] - host[1])
            _direction(new, slot, states[slot, 1] - host[0], states[slot, 2] - host[1])
            trail.coasted[0], trail.coasted[1] = states[slot, 1], states[slot, 2]
        else:
            for i in range(4 * slot, 4 * slot + 4):
                for j in range(size):
                    U[i, j] = U[j, i] = 1.0 * (i == j)
    weighted, information = old.copy(), 0.0
    factor(U, size)
    solve(U, weighted, size)
    for i in range(size):
        information += old[i] * weighted[i]
    variance = 1 / information if information > 0 else 0.0
    for i in range(size):
        for j in range(size):
            P[i, j] += variance * (new[i] * new[j] - old[i] * old[j])


@inlined
def _direction(N: Array, slot: int, x: float, y: float) -> None:
    N[4 * slot], N[4 * slot + 1], N[4 * slot + 2] = 1.0, -y, x
