"""Stamps that are wrong: a delay that all packages share, the lag of ranges, and each neighbor's own clock.

Each offset is centre + size·w seconds, where w is a slow wander in the state. The size begins at 1 ms, so that right
stamps cost no accuracy. The ranges' evidence gathers in w all the same, and the size grows once that is clear.
"""

from math import sqrt
from typing import Any

import numpy as np

from agents.estimation.aligned.kalman import project_covariance, rescale, update
from agents.estimation.aligned.layout import (
    BLOCK,
    CLOCK,
    DELAY,
    HOST,
    LAG,
    RELAYED_LAG,
    SHARED_OFFSETS,
    offset_state,
)
from agents.estimation.joint import Records
from protocols.compiling.functions import compiled, inlined
from protocols.messages import Array

FIRST_SIZE, LARGEST_SIZE = 0.001, 0.1  # s
NEGLIGIBLE = 0.02  # s: an offset that needs no correction
PATIENCE = 10  # reviews for which the evidence has to last, since a fault of odometry can begin like it
EXAMINATIONS = 3  # that come first while links misfit grossly, since a wrong track gives wrong evidence
GROWTH = 1.4  # of a size in one review
# The standard deviations of evidence at which a size begins to grow, and at which one that has grown goes on.
CONVINCING, SUGGESTIVE = 3.7, 2.0
WELL_MEASURED = 0.25  # the variance of w below which the centre moves to the estimate

OFFSET = np.dtype(
    [
        ("centre", "f8"),
        ("size", "f8"),
        ("information", "f8"),  # 1/s²: the fading peak of what the ranges tell of it
    ]
)


@inlined
def seconds(offset: Any, x: Array, state: int) -> float:
    return float(offset.centre + offset.size * x[state])


@inlined
def stamp_shifts(x: Array, tracks: Records, status: Any, a: int, b: int) -> tuple[float, float]:
    """What to add to a range's stamp, for the same instant in the histories of its ends a < b."""
    agents, shift_b = len(tracks), seconds(tracks[b].clock, x, BLOCK * b + CLOCK)
    if a == HOST:
        lag = seconds(status.offsets[LAG], x, offset_state(agents, LAG))
        return -lag, shift_b + seconds(status.offsets[DELAY], x, offset_state(agents, DELAY)) - lag
    lag = seconds(status.offsets[RELAYED_LAG], x, offset_state(agents, RELAYED_LAG))
    return seconds(tracks[a].clock, x, BLOCK * a + CLOCK) - lag, shift_b - lag


@inlined
def own_offset(x: Array, tracks: Records, status: Any, index: int) -> float:
    """The offset that is one agent's alone: the lag of the host's ranges, or a neighbor's clock."""
    if index == HOST:
        return seconds(status.offsets[LAG], x, offset_state(len(tracks), LAG))
    return seconds(tracks[index].clock, x, BLOCK * index + CLOCK)


@inlined
def linearise(H: Array, tracks: Records, status: Any, a: int, b: int, rates: tuple[float, float]) -> None:
    """Write a range's derivatives by the offsets. `rates` are how fast each end's motion lengthens it."""
    agents, (by_a, by_b) = len(tracks), rates
    H[0, BLOCK * b + CLOCK] = by_b * tracks[b].clock.size
    if a == HOST:
        H[0, offset_state(agents, DELAY)] = by_b * status.offsets[DELAY].size
        H[0, offset_state(agents, LAG)] = -(by_a + by_b) * status.offsets[LAG].size
    else:
        H[0, BLOCK * a + CLOCK] = by_a * tracks[a].clock.size
        H[0, offset_state(agents, RELAYED_LAG)] = -(by_a + by_b) * status.offsets[RELAYED_LAG].size


@inlined
def package_shift(x: Array, P: Array, tracks: Records, status: Any, index: int) -> tuple[float, float]:
    """By how much a neighbor's stamps are later than the host's of the same instant, and the variance of that."""
    delay, shared = status.offsets[DELAY], offset_state(len(tracks), DELAY)
    clock, single = tracks[index].clock, BLOCK * index + CLOCK
    variance = delay.size**2 * P[shared, shared] + clock.size**2 * P[single, single]
    variance += 2 * delay.size * clock.size * P[shared, single]
    return seconds(delay, x, shared) + seconds(clock, x, single), variance


@compiled
def review(x: Array, P: Array, H: Array, PH: Array, tracks: Records, status: Any) -> None:
    """Widen the offset that the ranges speak for most clearly, and re-centre those that they have measured."""
    strongest, chosen, chosen_state = 1.0, status.offsets[DELAY], -1
    for number in range(SHARED_OFFSETS + len(tracks) - 1):
        if number < SHARED_OFFSETS:
            offset, state = status.offsets[number], offset_state(len(tracks), number)
        else:
            index = number - SHARED_OFFSETS + 1
            offset, state = tracks[index].clock, BLOCK * index + CLOCK
        evidence = _evidence(offset, x[state], P[state, state])
        if evidence > strongest and offset.size < LARGEST_SIZE:
            strongest, chosen, chosen_state = evidence, offset, state
        elif P[state, state] < WELL_MEASURED:
            _recentre(x, P, offset, state)
    status.convinced = (
        status.convinced + 1
        if chosen_state >= 0
        and not (status.distrusted or (status.restless and status.examined < EXAMINATIONS))
        else 0
    )
    if status.convinced > PATIENCE:
        _widen(x, P, H, PH, chosen, chosen_state)


@inlined
def _evidence(offset: Any, mean: float, variance: float) -> float:
    """The estimate of w over its deviation if the size were right, √(1 − P), as a share of what is needed."""
    offset.information = max((1 - variance) / offset.size**2, 0.99 * offset.information, 1.0)
    needed = CONVINCING + NEGLIGIBLE * sqrt(offset.information) if offset.size <= FIRST_SIZE else SUGGESTIVE
    if offset.size <= FIRST_SIZE and offset.information < LARGEST_SIZE**-2:
        return 0.0
    return float(abs(mean) / (offset.size * sqrt(offset.information) * needed))


@inlined
def _widen(x: Array, P: Array, H: Array, PH: Array, offset: Any, state: int) -> None:
    """Give the state what it would hold had the size been GROWTH times as large all along.

    More prior variance v moves x by P·w/(ε + 1/v) and adds PPᵀ/(ε + 1/v), with P the column of w and ε = 1 − P_ww.
    """
    explained, more = offset.information * offset.size**2, GROWTH**2 - 1
    gain = 1 / (explained + 1 / more)
    H[0, state] = 1.0
    project_covariance(P, H, PH)
    update(x, P, PH, gain * x[state], -gain)
    rescale(x, P, state, 1 / GROWTH)
    offset.size *= GROWTH
    offset.information /= 1 + more * explained


@inlined
def _recentre(x: Array, P: Array, offset: Any, state: int) -> None:
    """Only the units change: the estimate becomes the centre, and its deviation √½ of the size."""
    shrink = sqrt(2 * P[state, state])
    offset.centre, x[state] = seconds(offset, x, state), 0.0
    offset.size *= shrink
    offset.information = 0.0
    rescale(x, P, state, 1 / shrink)
