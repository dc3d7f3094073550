"""The aligned filter's step: move with each package, and fuse each range at its own time."""

from math import cos, inf, sin, sqrt
from typing import Any

import numpy as np

from agents.estimation.aligned import mixture as noise
from agents.estimation.aligned.algebra import absorb, add_swing, project
from agents.estimation.aligned.rotation import carry_rotation
from agents.estimation.aligned.trails import earliest_time, extend, locate, newest, spread, turn, yaw_spread
from agents.estimation.aligned.window import link_index, note
from agents.estimation.compiler import compiled, inlined, lean
from agents.estimation.innovations import count_innovation
from agents.estimation.interface import AGENT, ARM_A, ARM_B, DISTANCE, END_A, END_B, POSE, STAMP, TIME
from agents.estimation.models import (
    Drift,
    Vector,
    add_host_drift,
    add_own_drift,
    mix_states,
    range_gradient,
    rotate,
    separation,
    wrap,
    write_estimate,
)
from agents.estimation.slots import Records, find
from protocols.messages import Array

WAITING = 128  # ranges that may wait for a package to tell where one of their ends was
SURE = 0.03**2  # m². Extrapolation below this is not worth waiting out
LINGERING = 0.6  # seconds for which the linearisation's error lasts, and so counts again with each range
CARRY = 0.095  # seconds between two carries of the swarm's turn
MISFIT_RANGES = 20  # over which a link's misfit is averaged
ALARM = 0.5

STATUS = np.dtype(
    [
        *[
            (name, "f8")
            for name in ("now", "carried", "tick", "ranges", "innovation", "squared", "normalised")
        ],
        *[(name, "i8") for name in ("joint", "indirect", "waiting", "alarm")],
        ("drift", "f8", 3),
        ("queue", "f8", (WAITING, 10)),
        ("mixture", noise.MIXTURE),
    ]
)


@compiled
def step(
    states: Array,
    P: Array,
    trails: Records,
    links: Records,
    statuses: Records,
    odometry: Array,
    ranges: Array,
    table: Array,
) -> tuple[tuple[float, float, float, float, float], int, int, float]:
    """Returns the tick's fit, how many rows of `table` it filled, whether a link has long been off, and the time."""
    status, host = statuses[0], len(trails) - 1
    status.ranges = status.innovation = status.squared = status.normalised = status.alarm = 0
    drift = (status.drift[0], status.drift[1], status.drift[2])
    elapsed, status.now = odometry[0, STAMP] - status.now, odometry[0, STAMP]
    if extend(trails[host], odometry[0], status.tick) and elapsed < inf:
        here = newest(trails[host]).position
        add_host_drift(
            P, states[:host], here[0], here[1], drift, elapsed * trails[host].moves, status.joint != 0
        )
    for row in range(1, len(odometry)):
        slot = find(trails, int(odometry[row, AGENT]))
        if 0 <= slot < host:
            _follow(states, P, slot, trails[slot], odometry[row], status.tick, drift)

    scratch = np.empty(len(P) + 20)
    PH, block = scratch[20:].reshape(1, len(P)), scratch[:20].reshape(5, 4)
    waiting = status.waiting if len(odometry) > 1 else 0  # Only a package can end a range's wait.
    status.waiting -= waiting
    for row in range(waiting):
        _offer(states, P, PH, trails, links, status, status.queue[row])
    for row in range(len(ranges)):
        _offer(states, P, PH, trails, links, status, ranges[row])

    if status.joint and status.ranges and status.now - status.carried >= CARRY:
        status.carried = status.now
        carry_rotation(states, P, trails)

    filled, c, s = 0, cos(odometry[0, POSE]), sin(odometry[0, POSE])
    for slot in range(host):
        if trails[slot].placed:
            _report(states, P, slot, trails[slot], odometry[0], c, s, drift, block)
            write_estimate(table[filled], trails[slot].id, block[4], block, 0)
            filled += 1
    return (
        (status.ranges, status.innovation, status.squared, status.normalised, 0.0),
        filled,
        status.alarm,
        status.now,
    )


@lean
def _follow(
    states: Array, P: Array, slot: int, trail: Any, odometry: Array, tick: float, drift: Drift
) -> None:
    """Move a neighbor's state to its new package, by the whole displacement since its last."""
    last, first_heard = newest(trail), trail.count == 0
    since, origin, doubt = last.t, (last.position[0], last.position[1], last.position[2]), 0.0
    if not extend(trail, odometry, tick) or not trail.placed:
        return
    if first_heard:  # A guess holds the neighbor's own yaw and place at its time.
        since = trail.guessed
        yaw, origin, doubt = locate(trail, since)
        states[slot, 0] -= yaw
    knot, first = newest(trail), 4 * slot
    gap = abs(knot.t - since) * trail.moves
    x, y = turn(trail, states[slot, 0], knot.position[0] - origin[0], knot.position[1] - origin[1])
    states[slot, 1], states[slot, 2] = states[slot, 1] + x, states[slot, 2] + y
    trail.coasted[0], trail.coasted[1] = trail.coasted[0] + x, trail.coasted[1] + y
    states[slot, 3] += knot.position[2] - origin[2]
    mix_states(P, first, -y, x, 1.0, 0.0)
    # Yaw noise acts all along the way, about points that are known only to within the trail's spread.
    add_swing(P, first, x / 2, y / 2, drift[0] * gap)
    astray = drift[0] * gap * ((x * x + y * y) / 12 + spread(trail, gap / 4)) + doubt
    add_own_drift(
        P, first, (0.0, drift[1] * gap + astray, drift[2] * gap + (doubt if drift[2] else 0.0)), 1.0
    )


@inlined
def _offer(
    states: Array, P: Array, PH: Array, trails: Records, links: Records, status: Any, measured: Array
) -> None:
    """Fuse a range if both ends' places at its time are known, and else keep it until they are."""
    a, b, t = find(trails, int(measured[END_A])), find(trails, int(measured[END_B])), measured[TIME]
    arm_a, arm_b = ARM_A, ARM_B
    if a > b:
        a, b, arm_a, arm_b = b, a, arm_b, arm_a
    host = len(trails) - 1
    if (
        a < 0
        or a == b
        or not (status.indirect or b == host)
        or not earliest_time(trails[host]) <= t <= status.now + 0.01
    ):
        return
    if _is_ahead(trails[a], t) or (b < host and _is_ahead(trails[b], t)):
        if status.waiting < WAITING:
            for column in range(10):
                status.queue[status.waiting, column] = measured[column]
            status.waiting += 1
    elif t >= earliest_time(trails[a]) and t >= earliest_time(trails[b]):
        place_a, doubt_a = _antenna(trails[a], t, measured, arm_a)
        place_b, doubt_b = _antenna(trails[b], t, measured, arm_b)
        link = links[link_index(a, b)]
        link.interval, link.latest = max(abs(t - link.latest), status.tick), t
        note(link, t, measured[DISTANCE], doubt_a + doubt_b, place_a, place_b)
        if trails[a].placed and trails[b].placed:
            lag = (
                abs(newest(trails[a]).t - t) * trails[a].moves
                + abs(newest(trails[b]).t - t) * trails[b].moves
            )
            doubt = doubt_a + doubt_b + status.drift[1] * lag
            _fuse(states, P, PH, trails, link, status, a, b, place_a, place_b, measured[DISTANCE], doubt)


@inlined
def _is_ahead(trail: Any, t: float) -> bool:
    return bool(trail.count == 0 or (t > newest(trail).t and spread(trail, t - newest(trail).t) > SURE))


@inlined
def _antenna(trail: Any, t: float, measured: Array, arm: int) -> tuple[Vector, float]:
    """An antenna's place at `t` in its agent's odometry frame, and the variance of each axis."""
    yaw, place, doubt = locate(trail, t)
    x, y = measured[arm], measured[arm + 1]
    if x != 0 or y != 0:
        x, y = rotate(yaw, x, y)
    return (place[0] + x, place[1] + y, place[2] + measured[arm + 2]), doubt


@inlined
def _in_host_frame(states: Array, slot: int, trail: Any, place: Vector) -> tuple[Vector, Vector]:
    """A place on a trail in the host's odometry frame, and its offset from the state's position."""
    if slot == len(states) - 1:
        return place, place
    origin = newest(trail).position
    x, y = turn(trail, states[slot, 0], place[0] - origin[0], place[1] - origin[1])
    z = place[2] - origin[2]
    return (states[slot, 1] + x, states[slot, 2] + y, states[slot, 3] + z), (x, y, z)


@lean
def _fuse(
    states: Array,
    P: Array,
    PH: Array,
    trails: Records,
    link: Any,
    status: Any,
    a: int,
    b: int,
    place_a: Vector,
    place_b: Vector,
    measured: float,
    doubt: float,
) -> None:
    """To second order, an error across the line of sight makes a range longer and less certain."""
    start, lever_a = _in_host_frame(states, a, trails[a], place_a)
    end, lever_b = _in_host_frame(states, b, trails[b], place_b)
    distance, direction = separation(start, end)
    along = project(
        P, a, b, range_gradient(direction, lever_a, -1.0), range_gradient(direction, lever_b, 1.0), PH
    )
    across = max(_separation_variance(P, a, b) - along, 0.0)
    repeats = 1 + LINGERING / link.interval
    variance = along + doubt + repeats * min(across * across / (4 * distance * distance + 1e-12), across)
    innovation, mixture = (
        measured - sqrt(distance * distance + across) - states[len(states) - 1, 0],
        status.mixture,
    )

    slope, curvature = noise.weigh(mixture, innovation, variance)
    absorb(states, P, PH, slope, curvature)
    mean, noisiness = mixture.offset, mixture.noisiness
    scale = 2 * sqrt(variance + max(0.15**2, 2 * mixture.variance[0]))
    link.misfit += (max(-1.0, min(innovation / scale, 1.0)) - link.misfit) * (1 / MISFIT_RANGES)
    if abs(link.misfit) > ALARM:
        status.alarm = 1
    elif variance < noisiness:
        noise.learn(mixture)
    status.ranges += 1
    status.innovation, status.squared, status.normalised = count_innovation(
        (status.innovation, status.squared, status.normalised), innovation - mean, variance + noisiness
    )


@inlined
def _separation_variance(P: Array, a: int, b: int) -> float:
    """The trace of the covariance of p_b − pₐ."""
    total = 0.0
    for i in range(4 * a + 1, 4 * a + 4):
        j = i + 4 * (b - a)
        total += P[i, i] + (P[j, j] - 2 * P[i, j] if j < len(P) - 4 else 0.0)
    return total


@lean
def _report(
    states: Array, P: Array, slot: int, trail: Any, own: Array, c: float, s: float, drift: Drift, block: Array
) -> None:
    """A neighbor now, in the host's horizontal frame: its covariance into block[:4], and its pose into block[4].

    `own` is the host's odometry, and c and s are the cosine and sine of its yaw.
    """
    for i in range(4):
        for j in range(4):
            block[i, j] = P[4 * slot + i, 4 * slot + j]
    now, yaw, lever = own[STAMP], 0.0, (0.0, 0.0, 0.0)
    if trail.count:
        ahead = abs(now - newest(trail).t) * trail.moves
        yaw, place, doubt = locate(trail, now)
        _, lever = _in_host_frame(states, slot, trail, place)
    else:
        ahead = now - trail.guessed
        doubt = spread(trail, ahead)
    x, y = states[slot, 1] + lever[0] - own[POSE + 1], states[slot, 2] + lever[1] - own[POSE + 2]
    block[4, 0], block[4, 3] = (
        wrap(states[slot, 0] + yaw - own[POSE]),
        states[slot, 3] + lever[2] - own[POSE + 3],
    )
    block[4, 1], block[4, 2] = c * x + s * y, c * y - s * x
    covariance = block[:4]
    mix_states(covariance, 0, s * lever[0] - c * lever[1], c * lever[0] + s * lever[1], c, s)
    add_own_drift(covariance, 0, drift, ahead)
    add_own_drift(covariance, 0, (yaw_spread(trail, ahead), doubt, doubt if drift[2] else 0.0), 1.0)
