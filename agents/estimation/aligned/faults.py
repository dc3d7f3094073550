"""Setting aside what cannot be motion in an agent's odometry: a spike, a jump, or a reading that has lost its noise."""

from math import sqrt
from typing import Any

import numpy as np

from agents.estimation.models import Vector, rotate, wrap
from protocols.compiling.functions import compiled, inlined
from protocols.messages import Array
from protocols.rows import OdometryRow

# What a vehicle may do between two rows h apart, in metres and in radians.
STEP = (2.0, 10.0)  # a sudden change of its velocity or yaw rate
ACCELERATION = (30.0, 50.0)  # more, for an agent that is known to accelerate hard
JUMP = (0.2, 0.3)  # a step in its pose that its velocities do not explain
FROZEN_DRIFT = (0.5, 0.05)  # the variance that it gains in a second while its odometry is frozen

RARE = 6.0  # times the usual change of a reading. One beyond that may be a glitch
LEAST_FREEZE = 0.2  # seconds, and five times as long as its readings usually last
# A reading that holds still, or follows a straight line, has frozen if it used to be noisy: if it jittered by so many
# m²/s², and such a share of its changes undid the one before.
NOISY, REVERSING = 1e-5, 0.35
STRAIGHT = 4  # changes that make a line
ALIKE = 0.05  # of the jitter, within which each of those is the same as the one before
BRIEF = 0.25  # seconds between two rows, beyond which a jump may be mere motion
WEIGHT = 0.1  # of each change in the running means
STILL = (0.0, 0.0, 0.0)

MONITOR = np.dtype(
    [
        ("rows", "i8"),
        ("raw", OdometryRow.dtype),  # the last row as it came
        ("corrected", OdometryRow.dtype),  # and as it is used
        ("believed", "f8"),  # when an input was last taken as it came
        ("changed", "f8"),  # when the reading last changed
        ("change", "f8", 3),  # and by what velocity
        *[(name, "f8") for name in ("duration", "acceleration", "jitter")],  # running means over the changes
        ("reversing", "f8"),  # the running share of the changes that undid the one before
        ("straight", "i8"),  # a count of the recent changes that were the same as the one before
        ("jumping", "f8"),  # the running share of its rows that were jumps
        ("frozen", "i8"),
        ("thawed", "f8"),  # when it was last not frozen
        ("aside", "f8", 3),  # the jump in progress: its distance, its angle, and the yaw's variance
        ("variance", "f8"),  # all that faults have ever added to a position
    ]
)


@compiled
def correct(monitor: Any, row: OdometryRow) -> tuple[float, float]:
    """Advance `monitor.corrected` to a newer row. Returns the variances that a fault adds to yaw and to position."""
    raw, corrected = monitor.raw, monitor.corrected
    monitor.rows += 1
    if monitor.rows == 1:
        monitor.believed = monitor.changed = row.t
        monitor.duration, monitor.acceleration = 1.0, 100.0
        monitor.raw = row
        monitor.corrected = row
        return 0.0, 0.0
    h, was_frozen, was_spike = row.t - raw.t, monitor.frozen, monitor.believed < raw.t
    rate, before = corrected.yaw_rate, _velocity(corrected, corrected.yaw)
    is_spike = _is_spike(monitor, row)
    variance = 0.0 if is_spike else _take_input(monitor, row)

    expected_turn = h * (rate + corrected.yaw_rate) / 2
    after = _velocity(corrected, corrected.yaw + expected_turn)
    expected = (
        h * (before[0] + after[0]) / 2,
        h * (before[1] + after[1]) / 2,
        h * (before[2] + after[2]) / 2,
    )
    x, y = rotate(corrected.yaw - raw.yaw, row.x - raw.x, row.y - raw.y)
    turn, step = wrap(row.yaw - raw.yaw), (x, y, row.z - raw.z)
    distance, angle = _distance(step, expected), wrap(turn - expected_turn)

    is_jump = (
        distance > JUMP[0] + h * _distance(before, after) / 2 + _greatest_acceleration(monitor) * h * h / 8
        or abs(angle) > JUMP[1] + h * abs(rate - corrected.yaw_rate) / 2 + ACCELERATION[1] * h * h / 8
    )
    monitor.jumping += min(h / 2, 0.05) * ((is_jump and h < BRIEF) - monitor.jumping)
    if monitor.frozen or was_frozen:
        turn, step, variances = expected_turn, expected, (FROZEN_DRIFT[1] * h, FROZEN_DRIFT[0] * h)
    elif was_spike or is_jump:
        turn, step, variances = expected_turn, expected, _set_aside(monitor.aside, distance, angle, is_spike)
    else:
        monitor.aside[0] = monitor.aside[1] = monitor.aside[2] = 0.0
        variances = 0.0, 0.0
    corrected.t = row.t
    corrected.yaw += turn
    corrected.x += step[0]
    corrected.y += step[1]
    corrected.z += step[2]
    corrected.fixed = row.fixed
    monitor.raw = row
    monitor.variance += variances[1] + variance
    return variances[0], variances[1] + variance


@inlined
def _is_spike(monitor: Any, row: OdometryRow) -> bool:
    """Whether no vehicle could have reached this input from the last one believed, which then holds."""
    corrected, age = monitor.corrected, row.t - monitor.believed
    return not monitor.frozen and (
        _distance(_velocity(row, 0.0), _velocity(corrected, 0.0))
        > STEP[0] + _greatest_acceleration(monitor) * age
        or abs(row.yaw_rate - corrected.yaw_rate) > STEP[1] + ACCELERATION[1] * age
    )


@inlined
def _take_input(monitor: Any, row: OdometryRow) -> float:
    """A frozen input counts as zero. Returns the position's variance from a rare change, or a freeze noticed late."""
    t, velocity, before = row.t, _velocity(row, 0.0), _velocity(monitor.raw, 0.0)
    held, variance = t - monitor.changed, 0.0
    if velocity != before or row.yaw_rate != monitor.raw.yaw_rate:
        excess = _distance(velocity, before) - RARE * monitor.acceleration * monitor.duration
        if excess > 0 and monitor.believed >= monitor.raw.t:
            variance = (2 * excess * min(monitor.duration, held)) ** 2
        _note_change(monitor, t, velocity, before)
        if monitor.straight >= STRAIGHT and not monitor.frozen:
            variance += _distance(velocity, STILL) ** 2 / 3
        monitor.frozen = monitor.straight >= STRAIGHT
    elif (
        not monitor.frozen
        and held > max(LEAST_FREEZE, 5 * monitor.duration)
        and _is_noisy(monitor)
        and velocity != STILL
    ):
        monitor.frozen, variance = 1, (_distance(velocity, STILL) * min(held, 1.0)) ** 2 / 3
    monitor.believed = t
    if not monitor.frozen:
        monitor.thawed = t
    corrected = monitor.corrected
    corrected.yaw_rate = 0.0 if monitor.frozen else row.yaw_rate
    corrected.vx, corrected.vy, corrected.vz = STILL if monitor.frozen else (row.vx, row.vy, row.vz)
    return variance


@inlined
def _note_change(monitor: Any, t: float, velocity: Vector, before: Vector) -> None:
    """White noise makes each change undo the last, where motion makes it go on."""
    duration, reversal, bend = t - monitor.changed, 0.0, 0.0
    for axis in range(3):
        bend += (velocity[axis] - before[axis] - monitor.change[axis]) ** 2
        reversal -= (velocity[axis] - before[axis]) * monitor.change[axis]
        monitor.change[axis] = velocity[axis] - before[axis]
    monitor.changed = t
    is_alike = _is_noisy(monitor) and bend < ALIKE**2 * monitor.jitter and velocity != before
    monitor.straight = min(monitor.straight + 1, 2 * STRAIGHT) if is_alike else max(monitor.straight - 3, 0)
    if monitor.believed >= monitor.raw.t and not (monitor.frozen or is_alike):
        monitor.duration += WEIGHT * (duration - monitor.duration)
        monitor.acceleration += WEIGHT * (_distance(velocity, before) / duration - monitor.acceleration)
        monitor.jitter += WEIGHT * (reversal - monitor.jitter)
        monitor.reversing += WEIGHT / 2 * ((reversal > 0) - monitor.reversing)


@inlined
def _is_noisy(monitor: Any) -> bool:
    return bool(monitor.jitter > NOISY and monitor.reversing > REVERSING)


@inlined
def _set_aside(aside: Array, distance: float, angle: float, goes_on: bool) -> tuple[float, float]:
    """The jump may have been real, so a quarter of all that it has come to counts as a standard deviation.

    A whole turn is no turn, so the angle counts only once a spike no longer `goes_on`.
    """
    position_variance = distance * (distance + 2 * aside[0]) / 16
    aside[0], aside[1] = aside[0] + distance, wrap(aside[1] + angle)
    yaw_variance = 0.0 if goes_on else max(aside[1] ** 2 / 16 - aside[2], 0.0)
    aside[2] += yaw_variance
    return yaw_variance, position_variance


@inlined
def _greatest_acceleration(monitor: Any) -> float:
    return float(ACCELERATION[0] + 5 * monitor.acceleration)


@inlined
def _velocity(row: OdometryRow, yaw: float) -> Vector:
    x, y = rotate(yaw, row.vx, row.vy)
    return x, y, row.vz


@inlined
def _distance(a: Vector, b: Vector) -> float:
    return sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)
