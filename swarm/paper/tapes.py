"""What one host's estimators are fed in a run, kept so that a filter can be timed or studied alone."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from agents.estimation.checked import Checked
from agents.estimation.factory import make_estimator
from agents.estimation.interface import Estimate, Estimator, Observation
from agents.settings import EstimatorSettings, Platform
from protocols.messages import Guess
from scenarios.schema import Scenario
from swarm.analysis.batch import Batch
from swarm.engines.inline import inline_engine
from swarm.setup.worlds import build_world

E = TypeVar("E", bound=Estimator)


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


def record_tape(scenario: Scenario, take: Callable[[Batch], object] = lambda batch: None) -> Tape:
    """Fly a scenario with no estimators, and return what its first host was fed. `take` gets each batch."""
    world = build_world(scenario.model_copy(update={"estimators": scenario.estimators[:1]}))
    tape = Tape(world.hosts[0], world.briefings[world.hosts[0]].platform, [], [])
    filters = {host: [Checked(tape)] if host == tape.host else [] for host in world.hosts}
    with inline_engine(world, filters) as engine:
        engine.fly(take)
    return tape


def start(estimator: E, tape: Tape) -> E:
    """The estimator after the tape's first tick."""
    for guess in tape.guesses:
        estimator.add(guess.neighbor, guess)
    estimator.step(tape.observations[0])
    return estimator


def play(settings: EstimatorSettings, tape: Tape) -> Iterator[Estimate]:
    """A new estimator's answers to the tape's later ticks."""
    return map(start(make_estimator(settings, tape.host, tape.platform), tape).step, tape.observations[1:])


def step_time(settings: EstimatorSettings, tape: Tape) -> float:
    """Mean seconds for a step along the tape, as Python calls it."""
    steps, begun = play(settings, tape), time.perf_counter()
    deque(steps, maxlen=0)
    return (time.perf_counter() - begun) / (len(tape.observations) - 1)
