"""What the paper study measures beside its trials: time a step, its growth, and Theorem 1 on real updates."""

from typing import Any

import numpy as np

from agents.estimation.interface import Observation
from agents.estimation.models import linearise_range
from agents.estimation.paper import PaperFilter
from agents.estimation.standalone import Standalone
from agents.settings import EstimatorSettings
from scenarios.schema import Scenario
from swarm.analysis.convergence import Regression, sufficient_bandwidth
from swarm.base import interrupts
from swarm.paper.complexity import growth
from swarm.paper.tapes import Tape, record_tape, start, step_time

SAMPLED_UPDATES = 30
ROUNDS = 20  # of timing, each with all estimators in turn: enough for a paired test
NO_ARM = (0.0, 0.0, 0.0)


def measure(scenario: Scenario) -> dict[str, Any]:
    """On this machine, with the scenario's own estimators and first host."""
    tape = record_tape(scenario)
    rounds: dict[str, list[float]] = {entry.name: [] for entry in scenario.estimators}
    for _ in range(ROUNDS):
        interrupts.check()
        for entry in scenario.estimators:
            rounds[entry.name].append(step_time(entry, tape))
    bandwidths = [sufficient_bandwidth(update, as_published=True) for update in _updates(tape)]
    return {
        "step_seconds": {name: min(times) for name, times in rounds.items()},
        "step_rounds": rounds,
        "growth": growth(),
        "sufficient_bandwidths": bandwidths,
    }


def _updates(tape: Tape) -> list[Regression]:
    """Some of fCRL MLVC's updates along the tape, in the paper's own coordinates."""
    settings = EstimatorSettings.model_validate("fcrl-mlvc")
    paper = PaperFilter(settings, tape.host, tape.platform)
    estimator = start(Standalone(paper, tape.host), tape)
    agents = [*(guess.neighbor for guess in tape.guesses), tape.host]
    blocks = {agent: block for block, agent in enumerate(agents)}
    updates = []
    for k, observation in enumerate(tape.observations[1:]):
        ranges = [row for row in observation.measured if row.a in blocks and row.b in blocks]
        if ranges and k % max(1, len(tape.observations) // SAMPLED_UPDATES) == 0:
            estimator.step(Observation(observation.odometry_rows, observation.range_rows[:0]))
            x, P = paper.state
            poses, Ht = x.reshape(-1, 4), np.zeros((len(x), len(ranges)))
            ends = [(blocks[row.a], blocks[row.b]) for row in ranges]
            h = [linearise_range(poses, a, b, NO_ARM, NO_ARM, Ht, i) for i, (a, b) in enumerate(ends)]
            R = np.array([settings.range_variances[blocks[tape.host] not in pair] for pair in ends])
            updates.append(Regression.of(x, P, Ht.T, np.subtract([row.range for row in ranges], h), R))
        estimator.step(observation)
    return updates
