"""A whole flight as arrays, for rivals that are not estimators of ours."""

from typing import NamedTuple

import numpy as np

from scenarios.loader import load_scenario
from scenarios.schema import Scenario
from swarm.analysis.scores import first_steady_tick
from swarm.paper.tapes import Tape, listen
from swarm.world.poses import relative
from swarm.world.world import Step


class Flight(NamedTuple):
    """Agents are 1 to n, and count from 0 here. The first is the host."""

    scenario: Scenario
    tape: Tape
    truth: np.ndarray  # (ticks, neighbors, 4) in the host's horizontal frame
    inputs: np.ndarray  # (ticks, agents, 4) as the odometry read them
    ranges: list[np.ndarray]  # (t, a, b, range, blocked) of those that reached the host, at the nearest tick
    guesses: np.ndarray  # (neighbors, the fields of a Guess)

    @classmethod
    def of(cls, scenario: Scenario) -> "Flight":
        tape, steps = listen(scenario)
        steps = list(steps)
        poses, inputs = np.array([(step.moment.poses, step.moment.inputs) for step in steps]).swapaxes(0, 1)
        ranges = np.concatenate([observation.ranges[:, :4] for observation in tape.observations])
        ranges = np.column_stack([ranges - [0, 1, 1, 0], _blocked(ranges, steps)])
        ranges = ranges[ranges[:, 0].argsort(kind="stable")]
        by_tick = np.split(
            ranges, np.searchsorted(ranges[:, 0], (np.arange(1, len(poses)) - 0.5) * scenario.dt)
        )
        return cls(
            scenario, tape, relative(poses[:, :1], poses[:, 1:]), inputs, by_tick, np.array(tape.guesses)
        )

    def steady_error(self, estimates: np.ndarray) -> float:
        """The mean position error of poses (ticks, neighbors, 4) over the last two thirds."""
        errors = np.linalg.norm(estimates[..., 1:] - self.truth[..., 1:], axis=-1)
        return float(errors[first_steady_tick(len(errors) - 1) :].mean())


def _blocked(ranges: np.ndarray, steps: list[Step]) -> np.ndarray:
    """For each range, whether it was blocked. A relayed range's time is rounded, so the nearest is taken."""
    measured = [(*own[:3], getattr(own, "blocked", False)) for step in steps for own in step.measured]
    measured, blocked = np.array(sorted(measured)), np.zeros(len(ranges))
    for link in np.unique(ranges[:, 1:3], axis=0):
        ours, theirs = ((rows[:, 1:3] == link).all(axis=1) for rows in (ranges, measured))
        blocked[ours] = np.interp(ranges[ours, 0], *measured[theirs][:, [0, 3]].T).round()
    return blocked


def level_plans(seed: int) -> list[dict]:
    """The flight of `flow-deck`, with each agent held at a height of its own."""
    plans = load_scenario("flow-deck").model_dump()["flight"]["agents"]
    for plan, z in zip(
        plans, np.random.default_rng(seed).uniform(0.3, 2.3, len(plans)).tolist(), strict=True
    ):
        plan["position"][2], plan["vertical_radius"] = z, 0.0
    return plans
