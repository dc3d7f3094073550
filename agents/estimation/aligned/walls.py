"""How far a lasting obstacle cuts each neighbor off from the host.

The modes take an excess to come and go, so that its mean shows in time. Behind one wall it never goes. The agents
come back to the same places and measure the same errors again, and the ranges fix less than they seem to.
"""

from statistics import fmean
from typing import Any

import numpy as np

from agents.estimation.aligned.layout import HOST, link_index, pairs
from agents.estimation.aligned.modes import CLEAR, LONGEST, MODES
from agents.estimation.joint import Records
from protocols.compiling.functions import compiled, inlined

MEMORY, PRIOR = 30.0, 1.5  # seconds: of a link's past, and of being clear with which that begins
PASSING = 0.45  # the share of its time that a link is blocked, from which it cuts a neighbor off
LASTING = 0.8  # and from which it does so fully
WIDENING = 1.5  # times its covariance, that a neighbor gains if it is fully cut off
UNSEEN_EXCESS = 0.35  # of the mean excess across the wall, that it may be off by besides, horizontally
BIAS_BY_EXCESS, BIAS_IF_BLOCKED = 0.1, 0.15  # of the mean excess, and m, that may pass for a radio's bias

PAST = np.dtype([("seconds", "f8"), ("blocked", "f8"), ("excess", "f8")])  # a link's running means
WALL = np.dtype([("blocked", "f8"), ("excess", "f8")])  # those of the worst link on a neighbor's best path


@inlined
def remember(past: Any, modes: Records, elapsed: float) -> None:
    elapsed, excess = min(elapsed, LONGEST), 0.0
    for mode in range(MODES):
        excess += modes[mode].chance * modes[mode].mean
    past.seconds = min(past.seconds + elapsed, MEMORY)
    weight = elapsed / (past.seconds + PRIOR)
    past.blocked += weight * (1 - modes[CLEAR].chance - past.blocked)
    past.excess += weight * (excess - past.excess)


@compiled
def find_walls(tracks: Records, links: Records) -> None:
    """For each neighbor, the path of links from the host whose most blocked link is the least so."""
    for index in range(len(tracks)):
        tracks[index].wall.blocked, tracks[index].wall.excess = 2.0 * (index != HOST), 0.0
    improved = True
    while improved:
        improved = False
        for b in range(len(tracks)):
            for a in range(b):
                past = links[link_index(a, b)].past
                if past.seconds > 0:
                    improved |= _extend(tracks[a].wall, past, tracks[b].wall)
                    improved |= _extend(tracks[b].wall, past, tracks[a].wall)


@inlined
def _extend(near: Any, past: Any, far: Any) -> bool:
    """Reach one end of a link by way of the other, if that is the better path."""
    if max(near.blocked, past.blocked) >= far.blocked:
        return False
    far.excess = near.excess if near.blocked > past.blocked else past.excess
    far.blocked = max(near.blocked, past.blocked)
    return True


@inlined
def widening(wall: Any) -> tuple[float, float]:
    """The factor of a neighbor's covariance, and the variance that each horizontal axis gains."""
    if not PASSING < wall.blocked <= 1:  # One that no range has reached has no wall either.
        return 1.0, 0.0
    cut = min((wall.blocked - PASSING) / (LASTING - PASSING), 1.0)
    return 1 + WIDENING * cut, cut * (UNSEEN_EXCESS * wall.excess) ** 2


def bias_doubts(pasts: Records, agents: int) -> list[float]:
    """For each agent, the standard deviation of what its links' excesses may have put into its radio's bias."""
    doubts: list[list[float]] = [[] for _ in range(agents)]
    for pair, (seconds, blocked, excess) in zip(pairs(range(agents)), pasts.tolist(), strict=True):
        for end in pair if seconds else ():
            doubts[end].append(BIAS_BY_EXCESS * excess + BIAS_IF_BLOCKED * blocked)
    return [fmean(of_links) if of_links else 0.0 for of_links in doubts]
