"""An observability constraint, for the one thing that ranges cannot see: all neighbors turning about the host.

That turn is the direction N = (1, −y, x, 0) for each neighbor at (x, y) from the host. A correction moves the
neighbors and so N, while P keeps its uncertainty along the old one. Later ranges would seem to tell the two
apart, and a Kalman filter grows sure of a heading that it has not measured. So that uncertainty is carried over.
"""

from math import sqrt

from agents.estimation.aligned.kalman import mirror, project_covariance
from agents.estimation.aligned.layout import BLOCK, X, Y
from agents.estimation.joint import Records
from agents.estimation.quads import entry, load, splat, store
from protocols.compiling.functions import compiled, inlined
from protocols.messages import Array

NEAR = 0.1  # m. Neighbors that are all so nearly above or below the host show no turn
WIDEST = 1.0  # rad². Beyond this variance an arc is far from its tangent, and the doubt is not a turn's


@inlined
def sum_corrections(x: Array, tracks: Records, sign: float) -> None:
    """Called with −1 before updates and with 1 after them, it adds up how far they moved each neighbor."""
    for index in range(1, len(tracks)):
        tracks[index].correction[0] += sign * x[BLOCK * index + X]
        tracks[index].correction[1] += sign * x[BLOCK * index + Y]


@compiled
def carry_rotation(x: Array, P: Array, H: Array, PH: Array, tracks: Records) -> float:
    """P ← T P Tᵀ with T = I + (N′ − N)wᵀ, which takes N to N′. Returns the turn's variance wᵀPw.

    N is from before the corrections since the last call, and wᵀδx is the turn that fits δx's positions best.
    The corrections made such a turn along its tangent, so the neighbors are drawn back onto its arc.

    Where neighbors are vaguer than they are far, w is so long that T would multiply P at every call. So w is
    shortened until wᵀPw is at most WIDEST, and then a call adds to a deviation no more than the correction's length.
    """
    change, inertia, turn = PH[1:], 0.0, 0.0
    for j in range(0, len(x), 4):
        store(change, 0, j, splat(0.0))
    for index in range(1, len(tracks)):
        if tracks[index].placed:
            first, correction = BLOCK * index, tracks[index].correction
            dx, dy = x[first + X] - x[X] - correction[0], x[first + Y] - x[Y] - correction[1]
            H[0, first + X], H[0, first + Y] = -dy, dx
            change[0, first + X], change[0, first + Y] = -correction[1], correction[0]
            inertia, turn = inertia + dx * dx + dy * dy, turn + dx * correction[1] - dy * correction[0]
            correction[0] = correction[1] = 0.0
    along_turn = project_covariance(P, H, PH)
    scale = 1 / max(inertia + NEAR**2, sqrt(along_turn / WIDEST))
    variance = scale * scale * along_turn
    shrink = 1 / sqrt(1 + (scale * turn) ** 2)
    for first in range(BLOCK, BLOCK * len(tracks), BLOCK):
        x[first + X], x[first + Y] = (
            x[X] + shrink * (x[first + X] - x[X]),
            x[Y] + shrink * (x[first + Y] - x[Y]),
        )
        for i in range(first, first + 4):
            own = scale * entry(change, 0, i)
            cross = scale * entry(PH, 0, i) + variance * entry(change, 0, i)
            for j in range(0, len(x), 4):
                store(P, i, j, load(P, i, j) + own * load(PH, 0, j) + cross * load(change, 0, j))
    for first in range(BLOCK, BLOCK * len(tracks), BLOCK):
        mirror(P, first)
    return variance
