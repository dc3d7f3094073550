"""The aligned filter's step: move with each package, fuse each range, and now and then review the model."""

from typing import Any

import numpy as np

from agents.estimation.aligned import health, odds, priors, timing, walls, wander
from agents.estimation.aligned.beliefs import write_beliefs
from agents.estimation.aligned.heights import measure_height
from agents.estimation.aligned.layout import HOST
from agents.estimation.aligned.powers import POWERS
from agents.estimation.aligned.propagation import advance
from agents.estimation.aligned.ranging import offer
from agents.estimation.aligned.rotation import carry_rotation, sum_corrections
from agents.estimation.compiler import compiled, inlined
from agents.estimation.interface import AGENT, STAMP, TIME
from agents.estimation.joint import Records, find
from protocols.messages import Array

REVIEW = 0.095  # seconds between two reviews

# What a step may call for: a link has long been off, a track is lost to a fault, one is out of reach,
# or the state has run away.
ALARM, LOST, ASTRAY, UNSOUND = 1, 2, 4, 8


@compiled
def step(
    x: Array,
    P: Array,
    tracks: Records,
    links: Records,
    statuses: Records,
    odometry: Array,
    ranges: Array,
    heights: Array,
    powers: Array,
    table: Array,
) -> tuple[tuple[float, float, float, float, float], int, int, float]:
    """Returns the tick's fit, how many rows of `table` it filled, what it calls for, and the time."""
    status, scratch = statuses[0], np.zeros((3, len(x)))
    H, PH, fit = scratch[:1], scratch[1:], status.fit
    if np.isnan(status.origin):
        status.origin = odometry[0, STAMP]
    odometry, ranges = odometry.copy(), _with_powers(ranges, powers)
    _count_from(status.origin, odometry, STAMP)
    _count_from(status.origin, ranges, TIME)
    status.now = odometry[0, STAMP]
    status.alarm = status.lost = status.astray = 0
    fit[0] = fit[1] = fit[2] = fit[3] = 0.0
    for row in range(len(odometry)):
        index = find(tracks, int(odometry[row, AGENT]))
        is_new = (index > HOST or row == 0) and advance(x, P, tracks, index, odometry[row], status)
        if is_new and row < len(heights):
            sum_corrections(x, tracks, -1.0)
            measure_height(x, P, H, PH, tracks, index, heights[row], status)
            sum_corrections(x, tracks, 1.0)

    sum_corrections(x, tracks, -1.0)
    waiting = status.waiting if len(odometry) > 1 else 0  # Only a package can end a range's wait.
    status.waiting -= waiting
    for row in range(waiting + len(ranges)):
        offer(
            x, P, H, PH, tracks, links, status, status.queue[row] if row < waiting else ranges[row - waiting]
        )
    sum_corrections(x, tracks, 1.0)
    if status.now - status.reviewed >= REVIEW:
        _review(x, P, H, PH, tracks, links, status)
    if fit[0]:
        status.turn_variance = carry_rotation(x, P, H, PH, tracks)
    filled, is_sound = write_beliefs(x, P, tracks, status, np.zeros((9, 8)), table)
    if not (is_sound and abs(fit[1] + fit[2] + fit[3]) < np.inf):
        return (0.0, 0.0, 0.0, 0.0, 0.0), 0, UNSOUND, status.now
    calls = ALARM * status.alarm + LOST * status.lost + ASTRAY * status.astray
    return (fit[0], fit[1], fit[2], fit[3], 0.0), filled, calls, status.now


@compiled
def _with_powers(ranges: Array, powers: Array) -> Array:
    """A copy with two more columns, which are NaN if no powers are given."""
    rows = np.empty((len(ranges), POWERS + 2))
    for row in range(len(ranges)):
        for column in range(POWERS):
            rows[row, column] = ranges[row, column]
        for kind in range(2):
            rows[row, POWERS + kind] = powers[row, kind] if row < len(powers) else np.nan
    return rows


@inlined
def _count_from(origin: float, rows: Array, column: int) -> None:
    """Make times whole microseconds since `origin`. No rounding then depends on where a clock began."""
    for row in range(len(rows)):
        rows[row, column] = np.rint((rows[row, column] - origin) * 1e6) / 1e6


@compiled
def _review(x: Array, P: Array, H: Array, PH: Array, tracks: Records, links: Records, status: Any) -> None:
    """The slow part of the filter. It refits one agent's priors, each in its turn."""
    elapsed, status.reviewed = status.now - status.reviewed, status.now
    status.reviews += 1
    dt, is_calm = min(elapsed, 2 * REVIEW), not status.restless and status.norm.share < odds.CLUTTERED
    sum_corrections(x, tracks, -1.0)
    priors.refit(x, P, H, PH, tracks, status.reviews % len(tracks), is_calm)
    timing.review(x, P, H, PH, tracks, status)
    sum_corrections(x, tracks, 1.0)
    health.review(x, P, tracks, links, status, dt)
    walls.find_walls(tracks, links)
    wander.learn(status.wander, x, P, len(tracks), links, dt)
    wander.decay(x, P, len(tracks), elapsed, PH)
