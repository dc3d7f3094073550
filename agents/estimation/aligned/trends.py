"""Whether a link's ranges change as the odometry of its two ends says that they should.

The filter's own innovations are a poor witness of that, because it explains a fault away as a blockage, a wander or
another pose. So each link also compares every change of its range with the change that dead reckoning predicts. The
differences add up to a curve that is flat while all is well, and a Kalman filter of two states follows its slope.
"""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from agents.estimation.aligned import wander
from agents.estimation.aligned.histories import End
from agents.estimation.aligned.layout import BLOCK, CLIMB_SCALE, HOST, SCALE, THETA, X, Y, Z
from agents.estimation.aligned.mixture import DIRECT
from agents.estimation.joint import Records
from agents.estimation.models import Vector, rotate
from protocols.compiling.functions import compiled, inlined
from protocols.messages import Array

SPACING = 0.039  # seconds, at least, between two ranges that are compared
MEMORY = 0.8  # seconds over which a slope is measured
LONGEST = 1.0  # seconds between two ranges, beyond which the slope is forgotten
FAULT = 0.7  # m/s: the typical slope of a link with a faulty end
# A change is an outlier or a step beyond so many standard deviations, and so many m/s more.
STEP = 3.5
STEP_SPEED = 2.0
CLIP = 1.8  # standard deviations of an innovation, beyond which it moves the slope no further
STRAYS = 3  # outliers in a row that are a step

TREND = np.dtype(
    [
        # The range with which the next is compared, and each antenna's place then in its own odometry frame.
        ("t", "f8"),
        ("range", "f8"),
        ("a", "f8", 3),
        ("b", "f8", 3),
        ("level", "f8"),  # m: the estimate of the curve, less its value at that range
        ("slope", "f8"),  # m/s
        *[(name, "f8") for name in ("level_variance", "covariance", "slope_variance")],
        ("pose_variance", "f8"),  # of the slope that the errors of both tracks would cause
        ("strays", "i8"),  # outliers since that range
        ("begun", "f8"),  # when the slope was last forgotten
        ("stepped", "f8"),  # when the ranges last stepped, as they do where a link is blocked
    ]
)


class Noise(NamedTuple):
    """The variances that a sound link's curve has."""

    white: float  # of any range
    direct: float  # of one that is no outlier
    drift: float  # that the curve gains in a second


def new_trend() -> Records:
    trend = np.zeros(1, TREND)
    trend["t"] = trend["stepped"] = -inf
    return trend


@inlined
def noise_of(status: Any, place_variance: float) -> Noise:
    """Both ends' odometry drifts, and the link's wander changes."""
    drift = (
        status.drift[1]
        + wander.white_equivalent(status.wander)
        + status.wander.sigma[wander.RANGE] ** 2 / wander.TIME
    )
    return Noise(
        status.mixture.total_variance + place_variance,
        status.mixture.variance[DIRECT] + place_variance,
        2 * drift,
    )


@compiled
def follow(
    link: Any, x: Array, P: Array, start: End, end: End, sight: Vector, noise: Noise, distrusted: bool
) -> None:
    """Compare a link's latest range with its last. `sight` leads from start to end in the host's odometry frame.

    While an end is `distrusted`, its track grows vague for that very reason, which must not excuse the slope.
    """
    trend, elapsed = link.trend, link.latest - link.trend.t
    if elapsed > LONGEST:
        trend.slope, trend.slope_variance, trend.begun = 0.0, FAULT**2, link.latest
        _begin_level(trend, noise.white)
    else:
        step_a, step_b = _step(x, start, trend.a), _step(x, end, trend.b)
        before = _minus(sight, _minus(step_b, step_a))
        unexplained = link.reading - trend.range - (_length(sight) - _length(before))
        if abs(unexplained) < STEP * sqrt(2 * noise.direct + noise.drift * elapsed) + STEP_SPEED * elapsed:
            _update(trend, unexplained, elapsed, noise.white, noise.drift)
            variance = _pose_variance(P, (start.agent, end.agent), sight, step_a, step_b) / elapsed**2
            if variance < trend.pose_variance or not distrusted:
                trend.pose_variance += min(elapsed / MEMORY + 0.1, 1.0) * (variance - trend.pose_variance)
        elif trend.strays + 1 < STRAYS:
            trend.strays += 1
            return
        else:
            trend.stepped = link.latest
            _begin_level(trend, noise.white)
    trend.t, trend.range, trend.strays = link.latest, link.reading, 0
    for axis in range(3):
        trend.a[axis], trend.b[axis] = start.place[axis], end.place[axis]


@inlined
def _begin_level(trend: Any, white: float) -> None:
    trend.level, trend.level_variance, trend.covariance = 0.0, white, 0.0


@inlined
def _update(trend: Any, unexplained: float, elapsed: float, white: float, drift: float) -> None:
    """A Kalman step, in which the slope's variance grows by a factor, so that older ranges fade."""
    slope_variance = min(trend.slope_variance * (1 + elapsed / MEMORY), FAULT**2)
    covariance = trend.covariance + elapsed * slope_variance
    level_variance = trend.level_variance + elapsed * (trend.covariance + covariance + drift)
    innovation = unexplained - trend.level - elapsed * trend.slope
    precision = 1 / (level_variance + white)
    limit = CLIP * sqrt(level_variance + white)
    heeded = max(-limit, min(innovation, limit))
    trend.level = level_variance * precision * heeded - innovation
    trend.slope += covariance * precision * heeded
    trend.level_variance = white * precision * level_variance
    trend.covariance = white * precision * covariance
    trend.slope_variance = slope_variance - precision * covariance**2


@inlined
def _step(x: Array, end: End, before: Array) -> Vector:
    """How far an antenna has moved, in the host's odometry frame and with its odometry's scale corrected."""
    first, place = BLOCK * end.agent, end.place
    dx, dy = place[0] - before[0], place[1] - before[1]
    if end.agent != HOST:
        dx, dy = rotate(x[first + THETA], dx, dy)
    scale = 1 + x[first + SCALE]
    return scale * dx, scale * dy, (scale + x[first + CLIMB_SCALE]) * (place[2] - before[2])


@inlined
def _pose_variance(P: Array, ends: tuple[int, int], sight: Vector, step_a: Vector, step_b: Vector) -> float:
    """GPGᵀ, where G is the predicted change's gradient by both poses and both scales."""
    a, b, inverse = BLOCK * ends[0], BLOCK * ends[1], 1 / max(_length(sight), 0.1)
    ux, uy, uz = inverse * sight[0], inverse * sight[1], inverse * sight[2]
    along_a = ux * step_a[0] + uy * step_a[1] + uz * step_a[2]
    along_b = ux * step_b[0] + uy * step_b[1] + uz * step_b[2]
    dx, dy, dz = _minus(step_b, step_a)
    along = along_b - along_a
    gx, gy, gz = inverse * (dx - along * ux), inverse * (dy - along * uy), inverse * (dz - along * uz)
    turn_a, turn_b = ux * step_a[1] - uy * step_a[0], uy * step_b[0] - ux * step_b[1]
    states = (a + THETA, a + X, a + Y, a + Z, a + SCALE, b + THETA, b + X, b + Y, b + Z, b + SCALE)
    gradient = (turn_a, -gx, -gy, -gz, -along_a, turn_b, gx, gy, gz, along_b)
    variance = 0.0
    for i in range(10):
        row = 0.0
        for j in range(10):
            row += P[states[i], states[j]] * gradient[j]
        variance += gradient[i] * row
    return max(variance, 0.0)


@inlined
def _minus(first: Vector, second: Vector) -> Vector:
    return first[0] - second[0], first[1] - second[1], first[2] - second[2]


@inlined
def _length(vector: Vector) -> float:
    return sqrt(vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2)
