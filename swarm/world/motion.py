"""True motion: each input plus actuator noise, turned by the true heading."""

from collections.abc import Iterator
from itertools import count
from math import sqrt
from typing import NamedTuple

import numpy as np

from agents.settings import NOISE_STEP
from protocols.messages import Array
from protocols.streams import Purpose, stream
from scenarios.schema import Scenario
from swarm.world import flights
from swarm.world.detours import clear_plans, floors
from swarm.world.poses import turned

BLOCK = 250  # ticks integrated at once


class Course(NamedTuple):
    """A flight before anyone steers."""

    start: Array  # (agents, 4) poses
    blocks: Iterator[tuple[Array, Array]]  # each (BLOCK, agents, 4): planned inputs, and actuator noise
    dt: float
    floors: list[float] | None  # for each agent, the height below which it has hit the floor


def course(scenario: Scenario) -> Course:
    plans, noise, seed, dt = clear_plans(scenario), scenario.noise, scenario.seed, scenario.dt
    actuators = [stream(seed, Purpose.ACTUATORS, plan.id) for plan in plans]
    std = np.array([noise.yaw_rate, *[noise.velocity] * 3]) * sqrt(NOISE_STEP / dt)
    std = np.outer([not plan.fixed for plan in plans], std)

    def block(first: int) -> tuple[Array, Array]:
        t = np.arange(first, first + BLOCK, dtype=np.float64) * dt
        inputs = np.stack([flights.commands(plan, t) for plan in plans], axis=1)
        return inputs, std * np.stack([noisy.standard_normal((BLOCK, 4)) for noisy in actuators], axis=1)

    start = np.array([flights.first_pose(plan) for plan in plans])
    return Course(start, map(block, count(0, BLOCK)), dt, floors(scenario, plans))


def open_loop(course: Course) -> Iterator[tuple[Array, Array]]:
    """Yield for each block the (BLOCK + 1, agents, 4) poses at its ticks and at its end, and the inputs."""
    last = course.start
    for inputs, noise in course.blocks:
        steps = course.dt * (inputs + noise)
        poses = np.concatenate([last[None], steps])
        poses[..., 0] = poses[..., 0].cumsum(axis=0)
        poses[1:, :, 1:] = turned(steps[..., 1:], poses[:-1, :, 0])
        poses[..., 1:] = poses[..., 1:].cumsum(axis=0)
        yield poses, inputs
        last = poses[-1]


def true_motion(course: Course) -> Iterator[tuple[Array, Array, Array]]:
    """Yield for each tick of an open loop the (agents, 4) poses at its start and at its end, and the inputs."""
    for poses, inputs in open_loop(course):
        yield from zip(poses[:-1], poses[1:], inputs, strict=True)
