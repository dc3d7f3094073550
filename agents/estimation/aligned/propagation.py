"""Moving the state with each row of odometry, by the whole displacement since the agent's last."""

from typing import Any

from agents.estimation.aligned.faults import correct
from agents.estimation.aligned.health import distrusted_drift
from agents.estimation.aligned.heights import FRESH
from agents.estimation.aligned.histories import extend, locate, newest, position_variance
from agents.estimation.aligned.kalman import Jacobian, add_host_noise, add_own_noise, transition
from agents.estimation.aligned.layout import (
    BLOCK,
    CLIMB_SCALE,
    GYRO_BIAS,
    HOST,
    SCALE,
    THETA,
    X_WANDER,
    Y_WANDER,
    Z_WANDER,
    X,
    Y,
    Z,
)
from agents.estimation.aligned.wander import VELOCITY
from agents.estimation.joint import Records
from agents.estimation.models import Drift, Vector, rotate
from protocols.compiling.functions import compiled, inlined
from protocols.messages import Array
from protocols.rows import OdometryRow

# The least smoothed speed², over the drift in a second, that tells a scale. Heights see the noise, and need more.
MOVING, CLIMBING, CLIMBING_BY_HEIGHT = 24.0, 16.0, 1000.0


@compiled
def advance(x: Array, P: Array, tracks: Records, index: int, row: OdometryRow, status: Any) -> bool:
    """Take in a row of an agent's odometry, unless a newer one has come. Returns whether it did."""
    track = tracks[index]
    history, begun = track.history, track.history.count > 0
    if begun and row.t <= track.monitor.raw.t + 1e-6:
        return False
    last = newest(history)
    since, origin, variance = last.t, (last.position[0], last.position[1], last.position[2]), 0.0
    fault = correct(track.monitor, row)
    extend(history, track.monitor.corrected, status.tick)
    # A guess holds the neighbor's own yaw and place at its time.
    if not begun and index != HOST and track.placed:
        since = track.guessed
        yaw, origin, variance = locate(history, since)
        x[BLOCK * index + THETA] -= yaw
    sample = newest(history)
    step = (sample.position[0] - origin[0], sample.position[1] - origin[1], sample.position[2] - origin[2])
    gap = abs(sample.t - since) * history.moves
    distrust = distrusted_drift(track.health, index, abs(sample.t - since))
    track.monitor.variance += distrust[1]
    noise = drift_over(status, gap, fault[0] + distrust[0], fault[1] + distrust[1] + variance)
    if index == HOST:
        x[X], x[Y], x[Z] = sample.position[0], sample.position[1], sample.position[2]
        if begun:
            _move_host(x, P, tracks, step, gap, noise, status)
    elif track.placed:
        _move_neighbor(x, P, index, track, step, gap, noise, status)
    return True


@inlined
def drift_over(status: Any, dt: float, yaw: float, position: float) -> Drift:
    """The white noise of dt seconds, with more variance in yaw and in each axis that exists."""
    drift = status.drift
    return drift[0] * dt + yaw, drift[1] * dt + position, drift[2] * dt + position * status.vertical


@inlined
def _move_host(
    x: Array, P: Array, tracks: Records, step: Vector, gap: float, noise: Drift, status: Any
) -> None:
    """What the host did beyond its odometry moves every neighbor the other way."""
    by_wander = _by_wander(status, -gap)
    turn = gap * x[GYRO_BIAS]
    by_scale = _by_scale(tracks[HOST], (-step[0], -step[1], -step[2]), status)
    for index in range(1, len(tracks)):
        if tracks[index].placed:
            first = BLOCK * index
            dx, dy = x[first + X] - x[X], x[first + Y] - x[Y]
            x[first + THETA] += turn
            x[first + X] += by_wander[0] * x[X_WANDER] - x[SCALE] * step[0] - turn * dy
            x[first + Y] += by_wander[0] * x[Y_WANDER] - x[SCALE] * step[1] + turn * dx
            x[first + Z] += by_wander[1] * x[Z_WANDER] - (x[SCALE] + x[CLIMB_SCALE]) * step[2]
            transition(
                P, index, HOST, Jacobian(turn, (0.0, 0.0), by_scale, (gap, -gap * dy, gap * dx), by_wander)
            )
    status.turn_variance += noise[0]
    add_host_noise(x, P, len(tracks), (x[X], x[Y]), noise)


@inlined
def _move_neighbor(
    x: Array, P: Array, index: int, track: Any, step: Vector, gap: float, noise: Drift, status: Any
) -> None:
    own, by_wander = x[BLOCK * index :], _by_wander(status, gap)
    turn = gap * own[GYRO_BIAS]
    read_x, read_y = rotate(own[THETA] - turn / 2, step[0], step[1])
    dx, dy = (1 + own[SCALE]) * read_x, (1 + own[SCALE]) * read_y
    own[THETA] -= turn
    own[X] += dx + by_wander[0] * own[X_WANDER]
    own[Y] += dy + by_wander[0] * own[Y_WANDER]
    own[Z] += (1 + own[SCALE] + own[CLIMB_SCALE]) * step[2] + by_wander[1] * own[Z_WANDER]
    by_scale = _by_scale(track, (read_x, read_y, step[2]), status)
    transition(
        P, index, index, Jacobian(0.0, (-dy, dx), by_scale, (-gap, gap * dy / 2, -gap * dx / 2), by_wander)
    )
    # Yaw noise acts all along the way, about points that are known only as well as the history knows them.
    lever_variance = noise[0] * ((dx * dx + dy * dy) / 12 + position_variance(track.history, gap / 4))
    add_own_noise(P, index, (dx / 2, dy / 2), (noise[0], noise[1] + lever_variance, noise[2]))


@inlined
def _by_wander(status: Any, gap: float) -> tuple[float, float]:
    level = status.wander.sigma[VELOCITY] * gap
    return level, level * status.vertical


@inlined
def _by_scale(track: Any, step: Vector, status: Any) -> Vector:
    """A step that is mostly noise tells nothing of the scale. Taken as motion, it would pull the scale to zero."""
    activity = track.history.activity
    climbing = CLIMBING_BY_HEIGHT if status.now - track.altimeter.believed < FRESH else CLIMBING
    level, vertical = activity[0] > MOVING * status.drift[1], activity[1] > climbing * status.drift[2]
    return level * step[0], level * step[1], vertical * step[2]
