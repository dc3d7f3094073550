"""How far an agent has moved, since the last odometry that a host holds of it, beyond what could be foretold.

This is the size that the bound gives to the unknown motion. It is generous: of the agent's mean place so far, and
of its noiseless path continued as a polynomial of each degree up to nine, the estimator is credited with whichever
turns out best, for the level and the vertical apart.
"""

from math import cos, hypot, sin
from typing import NamedTuple

import numpy as np

from protocols.compiling.functions import compiled, inlined
from protocols.messages import Array

SAMPLE_PERIOD = 0.1  # seconds
SAMPLES = 256  # Odometry that is older than all of them counts as that of the oldest.
DEGREE = 9
PLACE, MEAN = 0, 1


class Trail(NamedTuple):
    """Where the true inputs alone have taken each agent, with no actuator noise."""

    now: Array  # (agents, 4) poses
    samples: Array  # (SAMPLES, agents, [PLACE, MEAN], 3), as a ring
    differences: Array  # (DEGREE + 1, 3), scratch
    stride: int  # ticks between two samples
    dt: float

    @classmethod
    def starting_at(cls, poses: Array, dt: float) -> "Trail":
        samples, stride = np.zeros((SAMPLES, len(poses), 2, 3)), max(round(SAMPLE_PERIOD / dt), 1)
        return cls(poses.copy(), samples, np.empty((DEGREE + 1, 3)), stride, float(dt))


@compiled
def sample(trail: Trail, k: int) -> None:
    """Keep the places at the start of tick k, if it is one that is kept."""
    if k % trail.stride:
        return
    index = k // trail.stride
    kept, before = trail.samples[index % SAMPLES], trail.samples[(index - 1) % SAMPLES]
    for agent in range(len(kept)):
        for axis in range(3):
            place, mean = trail.now[agent, 1 + axis], before[agent, MEAN, axis]
            kept[agent, PLACE, axis], kept[agent, MEAN, axis] = place, mean + (place - mean) / (index + 1)


@compiled
def advance(trail: Trail, inputs: Array) -> None:
    """Fly one tick of inputs (agents, 4)."""
    for agent in range(len(inputs)):
        pose, (yaw_rate, vx, vy, vz) = trail.now[agent], inputs[agent]
        c, s = cos(pose[0]), sin(pose[0])
        for axis, rate in enumerate((yaw_rate, c * vx - s * vy, s * vx + c * vy, vz)):
            pose[axis] += trail.dt * rate


@compiled
def surprise(trail: Trail, agent: int, k: int, age: float) -> tuple[float, float, float]:
    """At tick k, along x, y and z: the part of the last `age` seconds' motion that could not be foretold.

    The polynomials are Newton's: p(n samples on) = Σ C(n + j − 1, j)·∇ʲp, over the backward differences ∇ʲp.
    """
    heard = k - round(min(age / trail.dt, k))
    earliest = DEGREE + max(k // trail.stride + 1 - SAMPLES, 0)  # that has enough samples before it
    index = max((heard + trail.stride - 1) // trail.stride, earliest)
    ahead = k / trail.stride - index
    if ahead <= 0:
        return 0.0, 0.0, 0.0
    _take_differences(trail, agent, index)
    (_, x, y, z), mean = trail.now[agent], trail.samples[index % SAMPLES, agent, MEAN]
    best_x, best_y, best_z, weight = x - mean[0], y - mean[1], z - mean[2], 1.0
    for degree in range(DEGREE + 1):
        dx, dy, dz = trail.differences[degree]
        x, y, z = x - weight * dx, y - weight * dy, z - weight * dz
        if hypot(x, y) < hypot(best_x, best_y):
            best_x, best_y = x, y
        best_z = min(abs(best_z), abs(z))
        weight *= (ahead + degree) / (degree + 1)
    return abs(best_x), abs(best_y), best_z


@inlined
def _take_differences(trail: Trail, agent: int, index: int) -> None:
    """Write each backward difference of an agent's place at one sample into the trail's scratch."""
    differences = trail.differences
    for axis in range(3):
        for back in range(DEGREE + 1):
            differences[back, axis] = trail.samples[(index - back) % SAMPLES, agent, PLACE, axis]
        for degree in range(1, DEGREE + 1):
            for back in range(DEGREE, degree - 1, -1):
                differences[back, axis] = differences[back - 1, axis] - differences[back, axis]
