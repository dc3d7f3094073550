"""Flying in memory, for tests that need no folder."""

from itertools import combinations, islice
from statistics import median
from typing import NamedTuple

import numpy as np

from agents.agent import Agent
from protocols import wire
from protocols.messages import POSE_COLUMNS
from protocols.package import Range
from scenarios.loader import load_scenario
from swarm.analysis.batch import Origin, Scored
from swarm.analysis.errors import errors
from swarm.analysis.formation import FormationScores
from swarm.analysis.scores import Scores
from swarm.engines.inline import inline_engine
from swarm.setup.worlds import build_world
from swarm.world.motion import course, true_motion


def true_poses(scenario, ticks):
    """(ticks, agents, 4) poses of a flight that no controller steers."""
    planned = course(scenario)
    return np.array([poses for poses, _, _ in islice(true_motion(planned), ticks)])


def summary(scenario, changes=None, window=None):
    world = build_world(load_scenario(scenario, changes))
    scores = Scores(world)
    with inline_engine(world) as engine:
        engine.fly(scores.add, window=window)
    return scores.summary()


def steady(scenario, changes, seeds):
    """Each estimator's steady figures, as medians over seeds with agent 1 as host."""
    runs = [summary(scenario, {"hosts": [1], **changes, "seed": seed})["estimators"] for seed in seeds]
    keys = ("position_m", "bound_m", "nees", "coverage")
    return {name: {key: median(run[name]["steady"][key] for run in runs) for key in keys} for name in runs[0]}


def begin_tick(world):
    """The message to each agent that is present."""
    world.begin_tick()
    return {agent: wire.Tick.of(world.ports.tick(agent)) for agent in world.geography.present}


def end_tick(world, replies):
    for agent, reply in replies.items():
        reply.write_into(world.ports.reply(agent))
    world.end_tick()


def estimates_in(reply, estimator=0):
    return np.frombuffer(reply.estimates[estimator]).reshape(-1, POSE_COLUMNS)


class Step(NamedTuple):
    """One tick of a flight."""

    k: int
    ticks: dict[int, wire.Tick]
    replies: dict[int, wire.Reply]
    bodies: np.ndarray  # a `Body` for each agent
    readings: np.ndarray
    traffic: np.ndarray

    @property
    def poses(self):
        return self.bodies["pose"]

    @property
    def measured(self):
        return [Range(*row[:-2]) for row in self.readings["measured"].tolist()]


def history(scenario, changes=None):
    """Each `Step` of a flight whose agents get and give the wire's messages."""
    world = build_world(load_scenario(scenario, {"estimators": ["hcrl-ekf"], **(changes or {})}))
    agents, steps = {agent: Agent(settings) for agent, settings in world.briefings.items()}, []
    while not world.done:
        ticks = begin_tick(world)
        replies = {agent: agents[agent].answer(tick) for agent, tick in ticks.items()}
        end_tick(world, replies)
        kept = world.history
        steps.append(
            Step(world.k - 1, ticks, replies, kept.bodies.copy(), kept.readings.copy(), kept.traffic.copy())
        )
        kept.clear()
    return steps


def formation(scenario, changes=None, watch=lambda batch: None):
    """A closed-loop flight's summary of its formation, and each tick's FORMATION_COLUMNS. `watch` sees the batches."""
    world = build_world(load_scenario(scenario, changes))
    scores, ticks = FormationScores(world.orders, list(world.cast.ids), world.scenario.dt), []

    def take(batch):
        scores.add(batch, 3 * batch.k > world.scenario.last_tick)
        ticks.append(scores.latest)
        watch(batch)

    with inline_engine(world) as engine:
        engine.fly(take)
    return scores.summary(), np.concatenate(ticks)


def crossings(paths):
    """How many pairs of these paths, (points, agents, 2 or 3), cross when seen from above."""

    def straddles(a, b):
        """For each leg of a and each of b: whether b's ends lie on both sides of a's."""
        sides = (np.diff(a).conj()[:, None] * (b - a[:-1, None])).imag
        return sides[:, :-1] * sides[:, 1:] < 0

    level = (paths[..., 0] + 1j * paths[..., 1]).T
    return sum((straddles(a, b) & straddles(b, a).T).any() for a, b in combinations(level, 2))


def errors_of(table, poses, hosts, neighbors):
    """Those of rows of estimates at one tick, given each one's host and neighbor by row."""
    scored = np.column_stack([np.zeros((len(table), 3)), table]).view(Scored.dtype).ravel()
    origins = np.zeros(len(table), Origin.dtype)
    origins["host"], origins["neighbor"] = hosts, neighbors
    return errors(scored, origins, poses, np.ones((poses.shape[1], 4), bool))
