"""From the state to each neighbor's pose now, in the host's horizontal frame."""

from math import cos, sin
from typing import Any

from agents.estimation.aligned.curvature import across
from agents.estimation.aligned.health import is_held_back
from agents.estimation.aligned.histories import locate, newest, position_variance, yaw_variance
from agents.estimation.aligned.layout import BLOCK, HOST, SCALE, THETA, X, Y, Z
from agents.estimation.aligned.propagation import drift_over
from agents.estimation.aligned.ranging import from_state
from agents.estimation.aligned.timing import package_shift
from agents.estimation.aligned.walls import widening
from agents.estimation.joint import Records
from agents.estimation.models import add_own_drift, mix_states, separation, wrap, write_estimate
from agents.estimation.soundness import is_sound, is_within_reach
from protocols.compiling.functions import compiled, inlined
from protocols.compiling.tables import Table
from protocols.messages import Array
from protocols.rows import OdometryRow
from protocols.ticks import EstimateRow

RANGE_SCALE = 0.04  # the most by which a radio's ranges are taken to be too long or too short, as a share
LEVEL_BIAS = 0.08  # m. In level flight a bias ε of the ranges and a height of √(2dε) look alike


@compiled
def write_beliefs(
    x: Array, P: Array, tracks: Records, status: Any, scratch: Array, rows: Table[EstimateRow]
) -> bool:
    """Append a row for each neighbor that has an estimate. `scratch` is (9, 8) zeros.

    Returns whether all tracks are sound. One that is held back for a fault is tested too.
    """
    own = tracks[HOST].monitor.corrected
    c, s, size_variance = cos(own.yaw), sin(own.yaw), _size_variance(x, tracks)
    pose, covariance = scratch[8], scratch[:8]
    for index in range(1, len(tracks)):
        track = tracks[index]
        if track.placed:
            shift = package_shift(x, P, tracks, status, index)
            _predict(x, P, index, track, shift, status, own, c, s, pose, covariance)
            _widen(pose, covariance, size_variance, track, status.site.blocked)
            row = rows.add()
            write_estimate(row, track.id, pose, covariance, 0)
            if not is_sound(row):
                return False
            track.astray = not is_within_reach(row, track.reach, status.now)
            status.astray |= track.astray
            rows.count -= track.astray or is_held_back(track.health) or is_held_back(tracks[HOST].health)
    return True


@inlined
def _predict(
    x: Array,
    P: Array,
    index: int,
    track: Any,
    shift: tuple[float, float],
    status: Any,
    own: OdometryRow,
    c: float,
    s: float,
    pose: Array,
    C: Array,
) -> None:
    """`own` is the host's odometry, and c and s are the cosine and sine of its yaw."""
    first, history = BLOCK * index, track.history
    for i in range(4):
        for j in range(4):
            C[i, j] = P[first + i, first + j]
    if history.count:
        ahead = abs(status.now + shift[0] - newest(history).t) * history.moves
        yaw, place, variance = locate(history, status.now + shift[0])
        variance += shift[1] * history.speed * history.moves / 3
        place, lever = from_state(x, index, history, place)
    else:
        ahead, yaw, lever = status.now - track.guessed, 0.0, (0.0, 0.0, 0.0)
        place, variance = (x[first + X], x[first + Y], x[first + Z]), position_variance(history, ahead)
    dx, dy = place[0] - own.x, place[1] - own.y
    pose[THETA], pose[Z] = wrap(x[first + THETA] + yaw - own.yaw), place[2] - own.z
    pose[X], pose[Y] = c * dx + s * dy, c * dy - s * dx
    mix_states(C, 0, s * lever[0] - c * lever[1], c * lever[0] + s * lever[1], c, s)
    add_own_drift(C, 0, drift_over(status, ahead, yaw_variance(history, ahead), variance), 1.0)


@inlined
def _widen(pose: Array, C: Array, size_variance: float, track: Any, blocked: float) -> None:
    """Add what no linear model shows: an arc's bend, the swarm's size, a mirror image, mistaken modes and a wall."""
    distance, direction = separation((0.0, 0.0, 0.0), (pose[X], pose[Y], pose[Z]))
    if track.mirrored:
        C[Z, Z] += 2 * pose[Z] ** 2 + 2 * distance * LEVEL_BIAS
    trace, square = across(C, 4, 0, direction, (0.0, 0.0, 0.0))
    radial_variance = min((trace * trace + 2 * square) / (4 * distance * distance + 1e-12), trace)
    radial_variance += size_variance * distance**2
    for i in range(3):
        for j in range(3):
            C[X + i, X + j] += radial_variance * (direction[i] * direction[j])
    factor, unseen = widening(track.wall)
    for i in range(4):
        for j in range(4):
            C[i, j] *= factor * (1 + blocked)
    C[X, X] += unseen
    C[Y, Y] += unseen


@inlined
def _size_variance(x: Array, tracks: Records) -> float:
    """Where odometry and ranges disagree on the swarm's size, the state believes the ranges. They may be wrong."""
    total = count = 0.0
    for index in range(len(tracks)):
        weight = tracks[index].placed * tracks[index].history.moves
        total, count = total + weight * x[BLOCK * index + SCALE], count + weight
    square = (total / max(count, 1.0)) ** 2
    return square * RANGE_SCALE**2 / (square + RANGE_SCALE**2)
