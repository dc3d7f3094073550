"""The last test of an estimate before one of our filters gives it out. One that fails is found anew."""

from math import sqrt
from typing import Any

import numpy as np

from protocols.compiling.functions import inlined
from protocols.ticks import EstimateRow

FARTHEST = 1e5  # m: beyond any radio, as a distance and as a standard deviation
FEWEST = 3  # ranges that tell how far a neighbor can be
FADING = 0.9  # of the longest range with each new one, so that a few short ones say nothing
# A neighbor is out of reach beyond so many times its longest recent range, plus metres, plus m/s since that range.
TIMES, METRES, SPEED = 3.0, 30.0, 30.0

REACH = np.dtype([("count", "i8"), ("longest", "f8"), ("t", "f8")])  # of a neighbor's ranges to the host


@inlined
def note_range(reach: Any, t: float, distance: float) -> None:
    reach.count += 1
    reach.longest, reach.t = max(distance, FADING * reach.longest), t


@inlined
def is_within_reach(row: EstimateRow, reach: Any, now: float) -> bool:
    """Whether a row of estimates puts its neighbor where the ranges allow it to be."""
    distance = sqrt(row.x**2 + row.y**2 + row.z**2)
    allowed = TIMES * reach.longest + METRES + SPEED * abs(now - reach.t)
    return bool(distance < FARTHEST and (reach.count < FEWEST or distance < allowed))


@inlined
def is_sound(row: EstimateRow) -> bool:
    """Whether a row of estimates is finite, and its covariance positive definite and of a size that means anything.

    Gaussian elimination leaves only positive pivots exactly if it is positive definite. A NaN fails every comparison.
    """
    aa, ab, ac, ad, bb, bc, bd, cc, cd, dd = row.covariance
    if not (aa > 0 and aa + bb + cc + dd < FARTHEST**2 and abs(row.yaw + row.x + row.y + row.z) < np.inf):
        return False
    # Each step multiplies the rest by its pivot, which saves the divisions and changes no sign.
    bb, bc, bd = aa * bb - ab * ab, aa * bc - ab * ac, aa * bd - ab * ad
    cc, cd, dd = aa * cc - ac * ac, aa * cd - ac * ad, aa * dd - ad * ad
    cc, cd, dd = bb * cc - bc * bc, bb * cd - bc * bd, bb * dd - bd * bd
    return bool(bb > 0 and cc > 0 and cc * dd > cd * cd)
