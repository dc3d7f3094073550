"""Fusing a range at its own time."""

from math import exp, sqrt
from typing import Any

from agents.estimation.aligned import excess, powers, timing, trends, wander
from agents.estimation.aligned import mixture as noise
from agents.estimation.aligned.curvature import across
from agents.estimation.aligned.histories import (
    End,
    earliest_time,
    locate,
    newest,
    position_variance,
    velocity_at,
)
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
from agents.estimation.aligned.records import WAITING
from agents.estimation.aligned.rotation import carry_rotation, sum_corrections
from agents.estimation.aligned.walls import remember
from agents.estimation.aligned.window import keep
from agents.estimation.innovations import count_innovation
from agents.estimation.joint import Records, find
from agents.estimation.models import Vector, range_gradient, rotate, separation
from agents.estimation.soundness import note_range
from protocols.compiling.functions import compiled, inlined
from protocols.messages import Array
from protocols.rows import RangeRow

NEGLIGIBLE_VARIANCE = 0.03**2  # m². Extrapolation below this is not worth waiting out
MEMORY = 20  # ranges over which a link's interval and its misfit are averaged
LEVER = 10.0  # m. Beyond this, the neighbors' common turn bends a range no more than it does here
LONG_ARC = 2.0  # m: a standard deviation of that turn from which it is carried over after every range
CLUTTERED = 0.25  # the blocked share from which the solver needs long windows
RARE = 0.1  # and that below which an excess is a surprise
ALARM = 0.5
JUMP = 0.7  # m by which a range jumps, beyond what twice its ends' speeds explain
BRIEF = 0.25  # seconds between two ranges, beyond which a jump may be mere motion
SURE_PLACES = 0.05**2  # m²: the variance of both places up to which a range is compared with the odometry


@compiled
def offer(
    x: Array, P: Array, H: Array, PH: Array, tracks: Records, links: Records, status: Any, measured: RangeRow
) -> None:
    """Fuse a range if both ends' places at its time are known, and else keep it until they are."""
    a, b, t = find(tracks, measured.a), find(tracks, measured.b), measured.t
    arm_a = (measured.ax, measured.ay, measured.az)
    arm_b = (measured.bx, measured.by, measured.bz)
    if a > b:
        a, b, arm_a, arm_b = b, a, arm_b, arm_a
    if a < 0 or a == b or not (status.indirect or a == HOST) or t < earliest_time(tracks[HOST].history):
        return
    shift_a, shift_b = timing.stamp_shifts(x, tracks, status, a, b)
    first, second, link = tracks[a].history, tracks[b].history, links[link_index(a, b)]
    if _is_ahead(second, t + shift_b) or (a != HOST and _is_ahead(first, t + shift_a)):
        if status.waiting < WAITING:
            status.queue[status.waiting] = measured
            status.waiting += 1
        return
    if t + shift_a < earliest_time(first) or t + shift_b < earliest_time(second):
        return
    if measured.range == link.reading:
        link.repeated = t
        return  # A radio that repeats itself to the last digit is stuck, or was asked too often.
    start, end = _end(a, first, t + shift_a, arm_a), _end(b, second, t + shift_b, arm_b)
    hint = _note(link, status, measured, sqrt(first.speed) * first.moves + sqrt(second.speed) * second.moves)
    if a == HOST:
        note_range(tracks[b].reach, t, link.reading)
    placed = tracks[a].placed and tracks[b].placed
    sparse = not placed or status.restless or status.site.blocked > CLUTTERED
    keep(link, start, end, tracks[a].monitor.variance + tracks[b].monitor.variance, sparse)
    if placed:
        _use(x, P, H, PH, tracks, link, status, start, end, hint)
    kind = powers.usable(measured)
    if kind >= 0:
        clear = link.belief.modes[CLEAR].chance if placed else clear_chance(status.site, exp(hint.evidence))
        powers.learn(status.lines[kind], link.powers[kind], link.reading, 1 - clear, hint.elapsed)


@inlined
def _note(link: Any, status: Any, measured: RangeRow, speed: float) -> Hint:
    """Make a range its link's latest, and read what its time and its power tell. `speed` is both ends' usual one."""
    elapsed = max(abs(measured.t - link.latest), status.tick)
    if link.count and elapsed < BRIEF:
        jumps = abs(measured.range - link.reading) > JUMP + 2 * speed * elapsed
        link.jumping += elapsed / 2 * (jumps - link.jumping)
    link.latest, link.reading, link.count = measured.t, measured.range, link.count + 1
    link.interval += (elapsed - link.interval) / min(link.count, MEMORY)
    changes, link.evidence = CHANGING * elapsed, 0.0
    kind = powers.usable(measured)
    if kind >= 0:
        line, power = status.lines[kind], powers.power_of(measured, kind)
        link.evidence = powers.evidence(line, power, link.reading)
        if link.powers[kind] != 0:
            changes *= powers.suddenness(line, power - link.powers[kind])
        link.powers[kind] = power
    link.changes += changes
    return Hint(elapsed, changes, link.evidence)


@inlined
def _use(
    x: Array,
    P: Array,
    H: Array,
    PH: Array,
    tracks: Records,
    link: Any,
    status: Any,
    start: End,
    end: End,
    hint: Hint,
) -> None:
    """Hold a link's latest range against the odometry, and then fuse it."""
    a, b = start.agent, end.agent
    first, second = tracks[a].history, tracks[b].history
    lag = abs(newest(first).t - start.t) * first.moves + abs(newest(second).t - end.t) * second.moves
    variance = start.variance + end.variance + status.drift[1] * lag
    ends = from_state(x, a, first, start.place), from_state(x, b, second, end.place)
    distance, direction = separation(ends[0][0], ends[1][0])
    rates = -_speed_along(direction, x, start, first), _speed_along(direction, x, end, second)
    if start.variance + end.variance < SURE_PLACES and link.latest >= link.trend.t + trends.SPACING:
        sight = distance * direction[0], distance * direction[1], distance * direction[2]
        distrusted = tracks[a].health.distrust + tracks[b].health.distrust > 0
        trends.follow(link, x, P, start, end, sight, trends.noise_of(status, variance), distrusted)
    timing.linearise(H, tracks, status, a, b, rates)
    _fuse(x, P, H, PH, len(tracks), a, b, ends, variance, hint, link, status)
    remember(link.past, link.belief.modes, hint.elapsed)
    if status.turn_variance * link.reading**2 > LONG_ARC**2:
        sum_corrections(x, tracks, 1.0)
        status.turn_variance = carry_rotation(x, P, H, PH, tracks)
        sum_corrections(x, tracks, -1.0)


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
def _speed_along(direction: Vector, x: Array, end: End, history: Any) -> float:
    vx, vy, vz = velocity_at(history, end.t)
    if end.agent != HOST:
        vx, vy = rotate(x[BLOCK * end.agent + THETA], vx, vy)
    return direction[0] * vx + direction[1] * vy + direction[2] * vz


@inlined
def _is_ahead(history: Any, t: float) -> bool:
    ahead = t - newest(history).t
    return bool(history.count == 0 or (ahead > 0 and position_variance(history, ahead) > NEGLIGIBLE_VARIANCE))


@inlined
def _end(agent: int, history: Any, t: float, arm: Vector) -> End:
    yaw, place, variance = locate(history, t)
    x, y, z = arm
    if x != 0 or y != 0:
        x, y = rotate(yaw, x, y)
    return End(agent, t, yaw, (place[0] + x, place[1] + y, place[2] + z), variance)


@compiled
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
