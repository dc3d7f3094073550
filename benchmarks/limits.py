"""Where the aligned filter is too sure of itself: `python -m benchmarks.limits`."""

from functools import partial

import numpy as np

from agents import make_estimator
from benchmarks.flights import Flight, level_plans
from benchmarks.trials import FRESH, pool, print_header, print_row
from scenarios.loader import load_scenario
from swarm.world.sensors import constant_errors

OURS = {"hosts": [1], "estimators": ["fcrl-aligned"]}
SEEDS = FRESH[:24]
FAULT = {"kind": "scale", "start": 15, "end": 20}
FAR_OUT = 16.27  # the 99.9% point of χ² with three degrees of freedom


def steps(flight: Flight):
    """The aligned filter after each tick, and its beliefs."""
    estimator = make_estimator("fcrl-aligned", flight.tape.host, flight.tape.platform)
    for neighbor in flight.scenario.flight.ids[1:]:
        estimator.add(neighbor)
    for observation in flight.tape.observations:
        yield estimator, estimator.step(observation).beliefs()


def bias_errors(changes: dict, level: bool, seed: int) -> list[float]:
    """Each radio's final error in its learned bias, in the standard deviations that the filter gives."""
    plans = {"flight.agents": level_plans(seed)} if level else {}
    scenario = load_scenario("flow-deck", OURS, changes, plans, {"seed": seed})
    *_, (estimator, _) = steps(Flight.of(scenario))
    truth = constant_errors(scenario.sensors, seed, scenario.flight.ids)[:, 2]
    return [
        (own.radio_bias - truth[own.agent - 1]) / own.radio_bias_std
        for own in estimator.calibrations().values()
    ]


def fault_times(agent: int, seed: int) -> tuple[float, float]:
    """Seconds for which agent 2's estimate is far outside its covariance, and is missing after the fault."""
    faults = [FAULT | {"agent": agent}]
    flight = Flight.of(load_scenario("flow-deck", OURS, {"sensors.faults": faults, "seed": seed}))
    dt, wrong, missing = flight.scenario.dt, 0, 0
    for k, (_, beliefs) in enumerate(steps(flight)):
        if belief := beliefs.get(2):
            error = belief.pose[1:] - flight.truth[k, 0, 1:]
            far = error @ np.linalg.solve(belief.covariance[1:, 1:], error) > FAR_OUT
            wrong += far and k * dt >= FAULT["start"]
        else:
            missing += k * dt >= FAULT["end"]
    return wrong * dt, missing * dt


def biases() -> None:
    print_header("Flight", "Root mean square error of a radio's bias, in stated σ", "In the worst flight")
    for title, case in {
        "`flow-deck`": ({}, False),
        "wander time 12 s": ({"sensors.wander_time": 12}, False),
        "level, with no heights": ({}, True),
    }.items():
        squares = [np.square(own) for own in pool().map(partial(bias_errors, *case), SEEDS) if own]
        print_row(
            title, f"{np.concatenate(squares).mean() ** 0.5:.1f}", f"{max(map(np.mean, squares)) ** 0.5:.1f}"
        )
    print()


def faults() -> None:
    print_header("Whose odometry", "Overconfident, s", "No estimate after the fault, s")
    for title, agent in (("a neighbor's", 2), ("the host's", 1)):
        times = np.array(list(pool().map(partial(fault_times, agent), SEEDS))).T
        print_row(title, *(f"{np.median(own):.1f}, {own.max():.1f}" for own in times))


if __name__ == "__main__":
    biases()
    faults()
