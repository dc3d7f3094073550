"""The aligned filter's step: move with each package, fuse each range, and now and then review the model."""

from typing import Any

import numpy as np

from agents.estimation.aligned import health, odds, priors, timing, walls, wander
from agents.estimation.aligned.beliefs import write_beliefs
from agents.estimation.aligned.heights import measure_height
from agents.estimation.aligned.layout import HOST
from agents.estimation.aligned.propagation import advance
from agents.estimation.aligned.ranging import offer
from agents.estimation.aligned.rotation import carry_rotation, sum_corrections
from agents.estimation.aligned.state import State
from agents.estimation.joint import Records, find
from protocols.compiling.functions import allocating, compiled, inlined
from protocols.messages import Array
from protocols.rows import OdometryRow, RangeRow
from protocols.ticks import Estimates

REVIEW = 0.095  # seconds between two reviews

# What a step may call for: a link has long been off, a track is lost to a fault, one is out of reach,
# or the state has run away.
ALARM, LOST, ASTRAY, UNSOUND = 1, 2, 4, 8


@compiled
def step(state: State, odometry: list[OdometryRow], ranges: list[RangeRow], estimates: Estimates) -> int:
    """Take in one tick's rows, the host's odometry first, and write its answer. Return what it calls for."""
    x, P, H, PH, tracks, links, status = (
        state.x,
        state.P,
        state.H,
        state.PH,
        state.tracks,
        state.links,
        state.status[0],
    )
    fit = status.fit
    if np.isnan(status.origin):
        status.origin = odometry[0].t
    status.now = _since(status.origin, odometry[0].t)
    status.alarm = status.lost = status.astray = 0
    fit[0] = fit[1] = fit[2] = fit[3] = 0.0
    _move(state, odometry)

    sum_corrections(x, tracks, -1.0)
    waiting = status.waiting if len(odometry) > 1 else 0  # Only a package can end a range's wait.
    status.waiting -= waiting
    for row in range(waiting + len(ranges)):
        if row < waiting:
            state.measured = status.queue[row]
        else:
            state.measured = ranges[row - waiting]
            state.measured.t = _since(status.origin, state.measured.t)
        offer(x, P, H, PH, tracks, links, status, state.measured)
    sum_corrections(x, tracks, 1.0)
    if status.now - status.reviewed >= REVIEW:
        _review(x, P, H, PH, tracks, links, status)
    if fit[0]:
        status.turn_variance = carry_rotation(x, P, H, PH, tracks)

    first = len(estimates.rows)
    if not (
        write_beliefs(x, P, tracks, status, state.belief, estimates.rows)
        and abs(fit[1] + fit[2] + fit[3]) < np.inf
    ):
        estimates.rows.count = first
        return UNSOUND
    total = estimates.answers[-1].fit
    total.ranges += fit[0]
    total.innovation += fit[1]
    total.squared_innovation += fit[2]
    total.normalised_innovation += fit[3]
    calls: int = ALARM * status.alarm + LOST * status.lost + ASTRAY * status.astray
    return calls


@inlined
def _move(state: State, odometry: list[OdometryRow]) -> None:
    """Move the state with each row of odometry, and take in the heights if this tick has any."""
    x, P, tracks, status = state.x, state.P, state.tracks, state.status[0]
    has_heights = False
    for row in odometry:
        has_heights |= not np.isnan(row.height)
    for place, row in enumerate(odometry):
        state.odometry = row
        state.odometry.t = _since(status.origin, row.t)
        index = find(tracks, row.agent)
        if (
            (index > HOST or place == 0)
            and advance(x, P, tracks, index, state.odometry, status)
            and has_heights
        ):
            sum_corrections(x, tracks, -1.0)
            measure_height(x, P, state.H, state.PH, tracks, index, row.height, status)
            sum_corrections(x, tracks, 1.0)


@inlined
def _since(origin: float, t: float) -> float:
    """Return a time in whole microseconds since `origin`. No rounding then depends on where a clock began."""
    return float(np.rint((t - origin) * 1e6) / 1e6)


@allocating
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
