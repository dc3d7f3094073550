"""Whether the aligned filter says when it is wrong, and only then: `python -m benchmarks.health [PART ...]`.

The parts are `faults`, `clean`, `guesses` and `wall`. Without one, all run.
"""

from functools import partial

import numpy as np

from agents import Guess, make_estimator
from benchmarks.flights import Flight
from benchmarks.trials import FRESH, pool, print_header, print_row, ratio, run_parts
from scenarios.loader import load_scenario
from tests import mishaps
from tests.flights import summary
from tests.waves import DT, follow, rough

OURS = {"estimators": ["fcrl-aligned"]}
TRIALS = 20
FAULTS = {
    "0.6 m/s too much, from 15 s": mishaps.drifting,
    "Zero for 3 s": mishaps.blind,
    "A false velocity on the ground": mishaps.grounded,
    "A compass that swings": mishaps.swinging_compass,
    "The wrong sign of vy": mishaps.mirrored,
    "The wrong sign of vz": mishaps.climb_backward,
    "The wrong sign of the yaw rate": mishaps.yaw_backward,
    "y to the right and z down": mishaps.upside_down,
    "A velocity in the world's frame": mishaps.world_frame,
    "A yaw rate in degrees": mishaps.in_degrees,
    "Ranges in feet": mishaps.in_feet,
}
SLOW_AND_LOSSY = {"radio.slot": 0.01, "radio.loss": 0.5}
CLEAN = {  # each with its number of flights
    "`flow-deck`": ("flow-deck", {}, 40),
    "`warehouse`": ("warehouse", {}, 40),
    "`flow-deck` at 50% loss": ("flow-deck", {"radio.loss": 0.5}, 30),
    "`flow-deck` with heights": ("flow-deck", {"sensors.height_noise": 0.02}, 10),
    "`flow-deck`, a pair": ("flow-deck", {"flight.count": 2}, 20),
    "`flow-deck`, three on waypoints": ("flow-deck", {"flight.count": 3, "flight.style": "waypoints"}, 20),
    "`paper-tdma`": ("paper-tdma", {}, 15),
    "`paper-tdma` at 10 ms slots and 50% loss": ("paper-tdma", SLOW_AND_LOSSY, 15),
    "`formation-real`": ("formation-real", {}, 10),
}
WALL = {
    "flight.count": 4,
    "channel.kind": "budget",
    "obstacles": [{"low": [1.4, -30, -10], "high": [1.7, 30, 30], "material": "wall"}],
    "duration": 120,
    "hosts": [1],
}


def faulty_flight(title: str, agents: int, culprit: int, seed: int) -> tuple[bool, bool, float]:
    """Whether the culprit alone is named, whether another is, and the NEES from the onset, with none as 0."""
    flight = rough(seed, agents=agents, seconds=40, turning=0.4)
    FAULTS[title](flight, culprit)
    outcome = flight.fly(guessed=False, every=5)
    named, share = (
        {agent for agent, _ in outcome.suspects},
        outcome.placed()[round(mishaps.ONSET / DT) :: 5].mean(),
    )
    return named == {culprit}, bool(named - {culprit}), share and share * outcome.nees(mishaps.ONSET)


def faults() -> None:
    swarms = {
        f"{whose}, of {agents}": (agents, culprit)
        for agents in (5, 3)
        for culprit, whose in enumerate(("The host's", "A neighbor's"))
    }
    print(f"Of {TRIALS} flights: the culprit alone is named / another is / the NEES is above 10.\n")
    print_header("Fault", *swarms)
    for title in FAULTS:
        cells = []
        for swarm in swarms.values():
            right, wrong, nees = np.array(
                list(pool().map(partial(faulty_flight, title, *swarm), FRESH[:TRIALS]))
            ).T
            cells.append(f"{right.sum():.0f} / {wrong.sum():.0f} / {np.sum(nees > 10)}")
        print_row(title, *cells)
    print()


def aligned_summary(scenario: str, changes: dict, seed: int) -> dict:
    return summary(scenario, OURS | changes | {"seed": seed})["estimators"]["fcrl-aligned"]


def clean() -> None:
    print_header("Flights, with every agent as host", "Flown", "With a suspect")
    first = 0
    for title, (scenario, changes, count) in CLEAN.items():
        flown = pool().map(partial(aligned_summary, scenario, changes), FRESH[first : first + count])
        print_row(title, count, sum(bool(figures["suspects"]) for figures in flown))
        first += count
    print()


def guessed_errors(stds: list[float], seed: int) -> list[float]:
    """The error in the last third: from no guess, from "somewhere within σ" for each σ, and from honest guesses."""
    flight = Flight.of(load_scenario("flow-deck", OURS, {"hosts": [1], "seed": seed}))
    tape, random, neighbors = flight.tape, np.random.default_rng(seed), flight.scenario.flight.ids[1:]

    def error(poses: np.ndarray, std: float, guessed: bool = True) -> float:
        guesses = [
            Guess(agent, *pose, np.pi, std, std, std) for agent, pose in zip(neighbors, poses, strict=True)
        ]
        estimator = make_estimator("fcrl-aligned", tape.host, tape.platform)
        outcome = follow(estimator, guesses, guessed, tape.observations, flight.truth)
        return outcome.error(2 / 3 * flight.scenario.duration)

    truth = flight.truth[0]
    honest = [error(truth + random.normal(0, [np.pi, std, std, std], truth.shape), std) for std in stds]
    return [error(truth, 1, guessed=False), *(error(0 * truth, std) for std in stds), *honest]


def guesses() -> None:
    stds = [0.5, 1, 2, 3, 5, 10, 100, 1000]
    none, *errors = np.array(list(pool().map(partial(guessed_errors, stds), FRESH[:24]))).T
    print("The error over that from no guess. The heading is unknown.\n")
    print_header("σ, m", "Somewhere about the host", "An honest guess")
    for place, std in enumerate(stds):
        print_row(std, ratio(errors[place], none), ratio(errors[len(stds) + place], none))
    print()


def wall() -> None:
    flown = list(pool().map(partial(aligned_summary, "flow-deck", WALL), FRESH[:12]))
    errors, nees = (np.array([figures["steady"][key] for figures in flown]) for key in ("position_m", "nees"))
    print(
        f"Behind one wall, {np.sum(nees > 3)} of {len(nees)} flights are overconfident. The median error is "
        f"{np.median(errors):.2f} m, and the NEES is {np.median(nees):.1f} and at most {nees.max():.1f}."
    )


if __name__ == "__main__":
    run_parts(faults, clean, guesses, wall)
