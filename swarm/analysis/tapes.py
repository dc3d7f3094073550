"""What one host's estimators are fed in a run, kept so that a filter can be timed or studied alone."""

import time
from typing import NamedTuple

from agents.agent import Agent
from agents.estimation import make_estimator
from agents.estimation.interface import Estimate, Observation
from agents.settings import EstimatorSettings, Platform
from protocols.messages import Guess
from scenarios.schema import Scenario
from swarm.world.simulation import Simulation
from swarm.world.world import World


class Tape(NamedTuple):
    """It is itself an estimator, which only listens. It holds the neighbors of the first tick."""

    host: int
    platform: Platform
    guesses: list[Guess]
    observations: list[Observation]

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        if guess and not self.observations:
            self.guesses.append(guess)

    def drop(self, neighbor: int) -> None:
        pass

    def step(self, observation: Observation) -> Estimate:
        self.observations.append(observation)
        return Estimate.of({})


def record_tape(scenario: Scenario) -> Tape:
    """The tape of a scenario's first host."""
    world = World(scenario, Simulation(scenario))
    tape = Tape(world.hosts[0], world.briefings[world.hosts[0]].platform, [], [])
    agents = {
        agent: Agent(settings, [tape] if agent == tape.host else [])
        for agent, settings in world.briefings.items()
    }
    while not world.done:
        world.step({agent: agents[agent].step(tick) for agent, tick in world.ticks().items()})
    return tape


def step_time(settings: EstimatorSettings, tape: Tape) -> float:
    """Mean seconds for a step of a new estimator along the tape, as Python calls it."""
    estimator = make_estimator(settings, tape.host, tape.platform)
    for guess in tape.guesses:
        estimator.add(guess.neighbor, guess)
    estimator.step(tape.observations[0])
    start = time.perf_counter()
    for observation in tape.observations[1:]:
        estimator.step(observation)
    return (time.perf_counter() - start) / (len(tape.observations) - 1)
