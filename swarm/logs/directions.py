"""Ranges whose value depends on which end asked, as under single-sided ranging.

There the difference of the two crystals lengthens a range one way and shortens it as much the other way. The mean of
the two directions is right, and needs no truth to find.
"""

import numpy as np

from protocols.messages import Array
from swarm.logs.account import Mask
from swarm.logs.sampling import by_link
from swarm.world.playback import OVERHEARD

LEAST_ROWS = 10  # in each direction
LEAST_DIFFERENCE = 0.1  # m between the two
NEAR = 1.0  # seconds between the two ranges of one direction that one of the other is held against
CLEAR = 6.0  # standard errors


def even_out(ranges: Array, is_backward: Mask) -> dict[tuple[int, int], float]:
    """Move both directions of each link to their mean, in place. Returns how far apart they were, where they were.

    `ranges` have the lower id first, and `is_backward` says in which of them the higher one asked.
    """
    differences = {}
    for link, rows in by_link(ranges) if is_backward.any() else ():
        rows = rows[ranges[rows, 0].argsort(kind="stable")]
        forward, backward = rows[~is_backward[rows]], rows[is_backward[rows]]
        if difference := _difference(ranges[forward], ranges[backward]):
            ranges[np.ix_(forward, [3, OVERHEARD])] += difference / 2
            ranges[np.ix_(backward, [3, OVERHEARD])] -= difference / 2
            ranges[np.ix_(rows, [3, OVERHEARD])] = ranges[np.ix_(rows, [3, OVERHEARD])].clip(min=1e-3)
            differences[link] = abs(difference)
    return differences


def _difference(forward: Array, backward: Array) -> float:
    """By how much the backward ranges are longer. Zero unless that is clear, and alike in each third of the log."""
    if min(len(forward), len(backward)) < LEAST_ROWS:
        return 0.0
    times = np.concatenate([[-np.inf], forward[:, 0], [np.inf]])
    after = times.searchsorted(backward[:, 0])
    backward = backward[times[after] - times[after - 1] <= NEAR]
    if len(backward) < LEAST_ROWS:
        return 0.0
    gaps = backward[:, 3] - np.interp(backward[:, 0], forward[:, 0], forward[:, 3])
    usual = float(np.median(gaps))
    error = 1.86 * np.median(abs(gaps - usual)) / np.sqrt(len(gaps))  # of a Gaussian's median
    is_steady = all(abs(np.median(third) - usual) < abs(usual) / 2 for third in np.array_split(gaps, 3))
    return usual if is_steady and abs(usual) > max(LEAST_DIFFERENCE, CLEAR * error) else 0.0
