"""From the state to each neighbor's pose now, in the host's horizontal frame."""

from math import cos, sin
from typing import Any

from agents.estimation.aligned.curvature import across
from agents.estimation.aligned.histories import locate, newest, position_variance, yaw_variance
from agents.estimation.aligned.layout import BLOCK, HOST, SCALE, THETA, X, Y, Z
from agents.estimation.aligned.propagation import drift_over
from agents.estimation.aligned.ranging import from_state
from agents.estimation.compiler import inlined, lean
from agents.estimation.interface import POSE
from agents.estimation.joint import Records
from agents.estimation.models import add_own_drift, mix_states, separation, wrap, write_estimate
from protocols.messages import Array

RANGE_SCALE = 0.04  # the most by which a radio's ranges are taken to be too long or too short, as a share
LEVEL_BIAS = 0.08  # m. In level flight a bias ε of the ranges and a height of √(2dε) look alike


@lean
def write_beliefs(x: Array, P: Array, tracks: Records, status: Any, scratch: Array, table: Array) -> int:
    """Fill a row of `table` for each neighbor that is placed, and return how many. `scratch` is (9, 8) zeros."""
    own, filled = tracks[HOST].monitor.corrected, 0
    c, s, size_variance = cos(own[POSE]), sin(own[POSE]), _size_variance(x, tracks)
    pose, covariance = scratch[8], scratch[:8]
    for index in range(1, len(tracks)):
        if tracks[index].placed:
            _predict(x, P, index, tracks[index], status, own, c, s, pose, covariance)
            _widen(pose, covariance, size_variance, tracks[index].mirrored, status.site.blocked)
            write_estimate(table[filled], tracks[index].id, pose, covariance, 0)
            filled += 1
    return filled


@inlined
def _predict(
    x: Array,
    P: Array,
    index: int,
    track: Any,
    status: Any,
    own: Array,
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
        ahead = abs(status.now - newest(history).t) * history.moves
        yaw, place, variance = locate(history, status.now)
        place, lever = from_state(x, index, history, place)
    else:
        ahead, yaw, lever = status.now - track.guessed, 0.0, (0.0, 0.0, 0.0)
        place, variance = (x[first + X], x[first + Y], x[first + Z]), position_variance(history, ahead)
    dx, dy = place[0] - own[POSE + 1], place[1] - own[POSE + 2]
    pose[THETA], pose[Z] = wrap(x[first + THETA] + yaw - own[POSE]), place[2] - own[POSE + 3]
    pose[X], pose[Y] = c * dx + s * dy, c * dy - s * dx
    mix_states(C, 0, s * lever[0] - c * lever[1], c * lever[0] + s * lever[1], c, s)
    add_own_drift(C, 0, drift_over(status, ahead, yaw_variance(history, ahead), variance), 1.0)


@inlined
def _widen(pose: Array, C: Array, size_variance: float, mirrored: int, blocked: float) -> None:
    """Add what no linear model shows: an arc's bend, the swarm's size, a mirror image, and mistaken modes."""
    distance, direction = separation((0.0, 0.0, 0.0), (pose[X], pose[Y], pose[Z]))
    if mirrored:
        C[Z, Z] += 2 * pose[Z] ** 2 + 2 * distance * LEVEL_BIAS
    trace, square = across(C, 4, 0, direction, (0.0, 0.0, 0.0))
    radial_variance = min((trace * trace + 2 * square) / (4 * distance * distance + 1e-12), trace)
    radial_variance += size_variance * distance**2
    for i in range(3):
        for j in range(3):
            C[X + i, X + j] += radial_variance * (direction[i] * direction[j])
    for i in range(4):
        for j in range(4):
            C[i, j] *= 1 + blocked


@inlined
def _size_variance(x: Array, tracks: Records) -> float:
    """Where odometry and ranges disagree on the swarm's size, the state believes the ranges. They may be wrong."""
    total = count = 0.0
    for index in range(len(tracks)):
        weight = tracks[index].placed * tracks[index].history.moves
        total, count = total + weight * x[BLOCK * index + SCALE], count + weight
    square = (total / max(count, 1.0)) ** 2
    return square * RANGE_SCALE**2 / (square + RANGE_SCALE**2)
