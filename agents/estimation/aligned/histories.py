"""An agent's odometry history: its recent samples, and where it was or will be at any instant."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from agents.estimation.joint import Records
from agents.estimation.models import Vector, rotate, wrap
from protocols.compiling.functions import compiled, inlined
from protocols.rows import OdometryRow

SAMPLES = 128
SPACING = 0.029  # seconds. Nearer samples are merged, so that a history reaches back nearly four seconds
MEMORY = 8.0  # seconds over which an agent's way of moving is learned
LONGEST_GAP = 1.0  # seconds. A longer one says little about the short ones
LEAD = 0.05  # seconds: how stale an acceleration is when it has just been estimated
ANY_ACCELERATION = 0.3  # m/s²: what any agent may do, however calm it has been
ANY_SPEED = 1.0  # m/s: the same for its speed
SMOOTHING = 0.5  # seconds

SAMPLE = np.dtype(
    [("t", "f8"), ("yaw", "f8"), ("yaw_rate", "f8"), ("position", "f8", 3), ("velocity", "f8", 3)]
)
PREDICTOR = np.dtype(
    [
        ("acceleration", "f8"),  # at the newest sample
        ("persistence", "f8"),  # α: the share of that acceleration which lasts
        ("stiffness", "f8"),  # ω²: how fast the velocity bends back, as v̈ = −ω²v
        ("sums", "f8", 5),  # of the regression that gives both
    ]
)
HISTORY = np.dtype(
    [
        ("count", "i8"),  # of samples ever kept. The newest is at (count − 1) mod SAMPLES
        ("moves", "f8"),  # 0 for a fixed agent, else 1
        ("updates", "f8"),  # of the running means
        ("error", "f8"),  # mean square of the prediction's error in units of `_growth`
        ("speed", "f8"),  # mean square
        ("smoothed", "f8", 3),  # velocity
        ("activity", "f8", 2),  # the fading peak of that velocity's square: horizontal and vertical
        ("predictors", PREDICTOR, 3),
        ("samples", SAMPLE, SAMPLES),
    ]
)


class End(NamedTuple):
    """Where one end of a range was, in its agent's odometry frame."""

    agent: int  # its index
    t: float  # on its history
    yaw: float
    place: Vector  # of its antenna
    variance: float  # of each axis of that


def new_history() -> Records:
    """Until it has shown how it moves, an agent is expected to keep its velocity, very roughly."""
    history = np.zeros(1, HISTORY)
    history["moves"], history["updates"], history["error"], history["speed"] = 1, 1, 2000.0, 4.0
    return history


@inlined
def newest(history: Any) -> Any:
    return history.samples[(history.count - 1) & (SAMPLES - 1)]


@inlined
def earliest_time(history: Any) -> float:
    """The earliest instant that the history can speak of."""
    return (
        float(history.samples[max(0, history.count - SAMPLES) & (SAMPLES - 1)].t) - LEAD
        if history.count
        else inf
    )


@compiled
def extend(history: Any, odometry: OdometryRow, tick: float) -> None:
    """Add a row of odometry that is newer than the last.

    An input holds for a tick, so it is the path's slope at the middle of that tick. The sample goes there.
    """
    t, rate = odometry.t + tick / 2, odometry.yaw_rate
    vx, vy = rotate(odometry.yaw, odometry.vx, odometry.vy)
    velocity = (vx, vy, odometry.vz)
    position = (
        odometry.x + vx * tick / 2,
        odometry.y + vy * tick / 2,
        odometry.z + velocity[2] * tick / 2,
    )
    yaw = odometry.yaw + rate * tick / 2
    if history.count:
        last = newest(history)
        expected = last.yaw + (t - last.t) * (last.yaw_rate + rate) / 2
        yaw = expected + wrap(yaw - expected)
        _learn(history, t - last.t, position, velocity)
    if (
        history.count < 2
        or newest(history).t - history.samples[(history.count - 2) & (SAMPLES - 1)].t >= SPACING
    ):
        history.count += 1
    sample = newest(history)
    sample.t, sample.yaw, sample.yaw_rate, history.moves = t, yaw, rate, 1 - odometry.fixed
    for axis in range(3):
        sample.position[axis], sample.velocity[axis] = position[axis], velocity[axis]


@compiled
def locate(history: Any, t: float) -> tuple[float, Vector, float]:
    """Yaw and position at `t` in the agent's odometry frame, and the variance of each axis of that position."""
    index = history.count - 1
    after = newest(history)
    while index > max(0, history.count - SAMPLES) and after.t > t:
        before = history.samples[(index - 1) & (SAMPLES - 1)]
        if before.t <= t:
            return _between(history, before, after, t)
        index, after = index - 1, before
    h = t - after.t
    position = (
        after.position[0] + _advance(history.predictors[0], after.velocity[0], h),
        after.position[1] + _advance(history.predictors[1], after.velocity[1], h),
        after.position[2] + _advance(history.predictors[2], after.velocity[2], h),
    )
    return after.yaw + after.yaw_rate * min(h, 1.0), position, position_variance(history, abs(h))


@inlined
def velocity_at(history: Any, t: float) -> Vector:
    """That of the last sample but one before `t`, whose noise has no part in the place at `t`."""
    index = max(history.count - 2, 0)
    while index > max(0, history.count - SAMPLES) and history.samples[(index + 1) & (SAMPLES - 1)].t > t:
        index -= 1
    velocity = history.samples[index & (SAMPLES - 1)].velocity
    return velocity[0], velocity[1], velocity[2]


@inlined
def position_variance(history: Any, h: float) -> float:
    """The variance of each axis `h` seconds beyond what is known: as learned, but no more than speed allows."""
    near = history.error * _growth(h) + (ANY_ACCELERATION * h * h / 2) ** 2
    far = (history.speed + ANY_SPEED**2) * h * h
    return float(history.moves * near * far / (3 * (near + far) + 1e-30))


@inlined
def yaw_variance(history: Any, h: float) -> float:
    """The variance of the yaw `h` seconds beyond the newest sample, where a turn may have begun or ended."""
    return float(history.moves * (0.01 + 0.25 * newest(history).yaw_rate ** 2) * h * h * min(abs(h), 1.0))


@inlined
def _growth(h: float) -> float:
    return (h * h / 2 * (h + LEAD)) ** 2


@inlined
def _advance(predictor: Any, velocity: float, h: float) -> float:
    """v·sin(ωh)/ω + αa·(1 − cos ωh)/ω² as a series, which stops where a guess is no better than none."""
    if h <= 0:
        return velocity * h
    if predictor.stiffness * h * h > 4:
        h = 2 / np.sqrt(predictor.stiffness)
    coast, push = min(h, 3.0), min(h, LONGEST_GAP)
    bend, sag = predictor.stiffness * coast * coast, predictor.stiffness * push * push
    pushed = predictor.persistence * predictor.acceleration * push * push * (1 / 2 - sag * (1 / 24))
    return float(velocity * coast * (1 - bend * (1 / 6) + bend * bend * (1 / 120)) + pushed)


@inlined
def _between(history: Any, before: Any, after: Any, t: float) -> tuple[float, Vector, float]:
    """The cubic that meets both samples with their velocities."""
    gap = after.t - before.t
    s = (t - before.t) / gap
    blend, leave, arrive = s * s * (3 - 2 * s), gap * s * (1 - s) ** 2, gap * s * s * (s - 1)
    p, q, u, v = before.position, after.position, before.velocity, after.velocity
    position = (
        p[0] + blend * (q[0] - p[0]) + leave * u[0] + arrive * v[0],
        p[1] + blend * (q[1] - p[1]) + leave * u[1] + arrive * v[1],
        p[2] + blend * (q[2] - p[2]) + leave * u[2] + arrive * v[2],
    )
    return before.yaw + s * (after.yaw - before.yaw), position, position_variance(history, gap * s * (1 - s))


@inlined
def _learn(history: Any, h: float, position: Vector, velocity: Vector) -> None:
    """Score the prediction that a new sample has just tested, and fit α and ω² to what really happened."""
    last, error, speed, inverse = newest(history), 0.0, 0.0, 1 / h
    for axis in range(3):
        predictor, start = history.predictors[axis], last.velocity[axis]
        moved = position[axis] - last.position[axis]
        error += (moved - _advance(predictor, start, h)) ** 2
        speed += velocity[axis] ** 2
        if h <= LONGEST_GAP and history.count > 1:
            _regress(
                predictor,
                2 * (moved * inverse - start) * inverse,
                predictor.acceleration,
                -start * h * (1 / 3),
                h,
            )
        predictor.acceleration = (
            (2 * start + 4 * velocity[axis] - 6 * moved * inverse) * inverse if h <= LONGEST_GAP else 0.0
        )
        history.smoothed[axis] += min(h / SMOOTHING, 1.0) * (moved * inverse - history.smoothed[axis])
    smoothed, fading = history.smoothed, 1 - min(h / (2 * SMOOTHING), 1.0)
    history.activity[0] = max(smoothed[0] ** 2 + smoothed[1] ** 2, fading * history.activity[0])
    history.activity[1] = max(smoothed[2] ** 2, fading * history.activity[1])
    history.updates += 1
    weight = min(0.5, max(1 / history.updates, h * (1 / MEMORY)))
    history.speed += weight * (speed - history.speed)
    if h <= LONGEST_GAP:
        history.error += weight * (error / _growth(h) - history.error)


@inlined
def _regress(predictor: Any, mean_acceleration: float, first: float, second: float, h: float) -> None:
    """Recursive least squares for ā = α·first + ω²·second. Long gaps weigh most, as they cost most."""
    sums, keep = predictor.sums, 1 - h * (1 / MEMORY)
    terms = (
        first * first,
        first * second,
        second * second,
        first * mean_acceleration,
        second * mean_acceleration,
    )
    for index in range(5):
        sums[index] = keep * sums[index] + h * h * terms[index]
    a, b, c = sums[0] + 1e-4, sums[1], sums[2] + 1e-6
    scale = 1 / (a * c - b * b)
    predictor.persistence = max(0.0, min((c * sums[3] - b * sums[4]) * scale, 1.0))
    predictor.stiffness = max(0.0, min((a * sums[4] - b * sums[3]) * scale, 100.0))
