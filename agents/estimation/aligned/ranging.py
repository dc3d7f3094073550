"""Fusing a range at its own time."""

from math import exp, sqrt
from typing import Any

from agents.estimation.aligned import excess, powers, wander
from agents.estimation.aligned import mixture as noise
from agents.estimation.aligned.curvature import across
from agents.estimation.aligned.histories import earliest_time, locate, newest, position_variance
from agents.estimation.aligned.kalman import project_covariance
from agents.estimation.aligned.layout import (
    BLOCK,
    HOST,
    RADIO_BIAS,
    THETA,
    X,
    Y,
    Z,
    excess_state,
    link_index,
    link_state,
)
from agents.estimation.aligned.modes import CHANGING, CLEAR, Hint, clear_chance, learn
from agents.estimation.aligned.powers import POWERS
from agents.estimation.aligned.records import WAITING
from agents.estimation.aligned.rotation import carry_rotation, sum_corrections
from agents.estimation.aligned.window import keep
from agents.estimation.compiler import inlined, lean
from agents.estimation.innovations import count_innovation
from agents.estimation.interface import ARM_A, ARM_B, DISTANCE, END_A, END_B, TIME
from agents.estimation.joint import Records, find
from agents.estimation.models import Vector, range_gradient, rotate, separation
from protocols.messages import Array

NEGLIGIBLE_VARIANCE = 0.03**2  # m². Extrapolation below this is not worth waiting out
MEMORY = 20  # ranges over which a link's interval and its misfit are averaged
LEVER = 10.0  # m. Beyond this, the neighbors' common turn bends a range no more than it does here
LONG_ARC = 2.0  # m: a standard deviation of that turn from which it is carried over after every range
CLUTTERED = 0.25  # the blocked share from which the solver needs long windows
RARE = 0.1  # and that below which an excess is a surprise
ALARM = 0.5


@lean
def offer(
    x: Array, P: Array, H: Array, PH: Array, tracks: Records, links: Records, status: Any, measured: Array
) -> None:
    """Fuse a range if both ends' places at its time are known, and else keep it until they are."""
    a, b, t = find(tracks, int(measured[END_A])), find(tracks, int(measured[END_B])), measured[TIME]
    arm_a, arm_b = ARM_A, ARM_B
    if a > b:
        a, b, arm_a, arm_b = b, a, arm_b, arm_a
    if a < 0 or a == b or not (status.indirect or a == HOST) or t < earliest_time(tracks[HOST].history):
        return
    first, second, link = tracks[a].history, tracks[b].history, links[link_index(a, b)]
    if _is_ahead(second, t) or (a != HOST and _is_ahead(first, t)):
        if status.waiting < WAITING:
            for column in range(len(measured)):
                status.queue[status.waiting, column] = measured[column]
            status.waiting += 1
        return
    if t < max(earliest_time(first), earliest_time(second)) or measured[DISTANCE] == link.reading:
        return  # A radio that repeats itself to the last digit is stuck, or was asked too often.
    place_a, variance_a = _antenna(first, t, measured, arm_a)
    place_b, variance_b = _antenna(second, t, measured, arm_b)
    hint = _note(link, status, measured)
    faults = tracks[a].monitor.variance + tracks[b].monitor.variance
    placed = tracks[a].placed and tracks[b].placed
    variance = variance_a + variance_b
    keep(
        link, variance, faults, hint.evidence, place_a, place_b, not placed or status.site.blocked > CLUTTERED
    )
    if placed:
        lag = abs(newest(first).t - t) * first.moves + abs(newest(second).t - t) * second.moves
        variance += status.drift[1] * lag
        ends = from_state(x, a, first, place_a), from_state(x, b, second, place_b)
        _fuse(x, P, H, PH, len(tracks), a, b, ends, variance, hint, link, status)
        if abs(link.misfit) > ALARM / 2:
            tracks[a].monitor.contradicted = tracks[b].monitor.contradicted = 1
        if status.turn_variance * link.reading**2 > LONG_ARC**2:
            sum_corrections(x, tracks, 1.0)
            status.turn_variance = carry_rotation(x, P, H, PH, tracks)
            sum_corrections(x, tracks, -1.0)
    kind = powers.usable(measured)
    if kind >= 0:
        clear = link.belief.modes[CLEAR].chance if placed else clear_chance(status.site, exp(hint.evidence))
        powers.learn(status.lines[kind], link.powers[kind], link.reading, 1 - clear, hint.elapsed)


@inlined
def _note(link: Any, status: Any, measured: Array) -> Hint:
    """Make a range its link's latest, and read what its time and its power tell."""
    elapsed = max(abs(measured[TIME] - link.latest), status.tick)
    link.latest, link.reading, link.count = measured[TIME], measured[DISTANCE], link.count + 1
    link.interval += (elapsed - link.interval) / min(link.count, MEMORY)
    changes, evidence = CHANGING * elapsed, 0.0
    kind = powers.usable(measured)
    if kind >= 0:
        line, power = status.lines[kind], measured[POWERS + kind]
        evidence = powers.evidence(line, power, link.reading)
        if link.powers[kind] != 0:
            changes *= powers.suddenness(line, power - link.powers[kind])
        link.powers[kind] = power
    link.changes += changes
    return Hint(elapsed, changes, evidence)


@inlined
def from_state(x: Array, index: int, history: Any, place: Vector) -> tuple[Vector, Vector]:
    """A place on an agent's history in the host's odometry frame, and its lever from the state's position."""
    first, origin = BLOCK * index, newest(history).position
    dx, dy = place[0] - origin[0], place[1] - origin[1]
    if index != HOST:
        dx, dy = rotate(x[first + THETA], dx, dy)
    dz = place[2] - origin[2]
    return (x[first + X] + dx, x[first + Y] + dy, x[first + Z] + dz), (dx, dy, dz)


@inlined
def _is_ahead(history: Any, t: float) -> bool:
    ahead = t - newest(history).t
    return bool(history.count == 0 or (ahead > 0 and position_variance(history, ahead) > NEGLIGIBLE_VARIANCE))


@inlined
def _antenna(history: Any, t: float, measured: Array, arm: int) -> tuple[Vector, float]:
    """An antenna's place at `t` in its agent's odometry frame, and the variance of each axis."""
    yaw, place, variance = locate(history, t)
    x, y = measured[arm], measured[arm + 1]
    if x != 0 or y != 0:
        x, y = rotate(yaw, x, y)
    return (place[0] + x, place[1] + y, place[2] + measured[arm + 2]), variance


@lean
def _fuse(
    x: Array,
    P: Array,
    H: Array,
    PH: Array,
    agents: int,
    a: int,
    b: int,
    ends: tuple[tuple[Vector, Vector], tuple[Vector, Vector]],
    variance: float,
    hint: Hint,
    link: Any,
    status: Any,
) -> None:
    """Update with y = ‖p_b − pₐ‖ + βₐ + β_b + σw + e + noise, given the `variance` of the places on their histories."""
    (start, lever_a), (end, lever_b) = ends
    distance, direction = separation(start, end)
    first, second, own = BLOCK * a, BLOCK * b, link_state(agents, a, b)
    sigma = status.wander.sigma[wander.RANGE]
    from_a, to_b = range_gradient(direction, lever_a, -1.0), range_gradient(direction, lever_b, 1.0)
    for axis in range(4):
        H[0, first + axis], H[0, second + axis] = from_a[axis] * (a != HOST), to_b[axis]
    H[0, first + RADIO_BIAS], H[0, second + RADIO_BIAS], H[0, own] = 1.0, 1.0, sigma

    turn = sqrt(status.turn_variance * (1 - LEVER / max(distance, LEVER)))
    swing = (turn * (start[1] - end[1]), turn * (end[0] - start[0]), 0.0)
    trace, square = across(P, first, second, direction, swing)
    second_order = min(square / (2 * distance * distance + 1e-12), trace)
    predicted_variance = variance + project_covariance(P, H, PH) + second_order
    repeated = min(2 * (wander.TIME / link.interval - link.interval / wander.TIME) * second_order, trace / 2)
    variance = predicted_variance + max(0.0, repeated - second_order)
    errors = x[first + RADIO_BIAS] + x[second + RADIO_BIAS] + sigma * x[own]
    innovation, state = link.reading - sqrt(distance * distance + trace) - errors, excess_state(agents, a, b)
    expected, doubt = x[state], P[state, state] + 2 * PH[0, state]
    excess.fuse(x, P, PH, state, link.belief, status.site, status.mixture, innovation, variance, hint)
    learn(status.site, link.belief.modes, hint.elapsed)
    _watch(link, status, innovation, expected, variance, predicted_variance + doubt)


@inlined
def _watch(
    link: Any, status: Any, innovation: float, expected: float, variance: float, predicted_variance: float
) -> None:
    """Follow the link's misfit, learn the noise while all is well, and count the innovation.

    Where few links are blocked, an `expected` excess is as likely a wrong track, so it excuses no misfit.
    """
    mixture = status.mixture
    scale = 2 * sqrt(variance + max(0.15**2, 2 * mixture.variance[noise.DIRECT]))
    miss = innovation - expected * (status.site.blocked > RARE)
    link.misfit += (max(-1.0, min(miss / scale, 1.0)) - link.misfit) * (1 / MEMORY)
    if abs(link.misfit) > ALARM:
        status.alarm = 1
    elif variance < mixture.total_variance:
        noise.learn(mixture, link.belief.modes[CLEAR].chance)
    fit = status.fit
    fit[0] += 1
    fit[1], fit[2], fit[3] = count_innovation(
        (fit[1], fit[2], fit[3]),
        innovation - expected - mixture.total_mean,
        predicted_variance + mixture.total_variance,
    )
