"""The aligned filter where ranges are blocked: `python -m benchmarks.halls [FOLDER]`.

With the FOLDER of another checkout, both also replay the flights' exported logs.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from copy import copy
from functools import partial
from pathlib import Path

import numpy as np

import swarm
from agents import EstimatorSettings, make_estimator
from benchmarks.accuracy import RIVALS
from benchmarks.buildings import HALLS
from benchmarks.flights import Flight
from benchmarks.oracle_ekf import oracle_ekf
from benchmarks.smoother import smoothed
from benchmarks.trials import FRESH, PILOT, pool, print_header, print_row, ratio
from scenarios.loader import load_scenario
from tests.bad_powers import BAD_POWERS
from tests.waves import follow

TRIALS, FINALISTS = 8, 4  # in each hall, and of the paper's filters
OURS = {"hosts": [1], "estimators": ["fcrl-aligned"]}
EXCESS_TIMES = {"an excess that lasts 1.5 s": 1.5, "one that lasts 5 s": 5.0, "blocked ranges left out": None}
LOSSES = {"Huber": ("Huber", 1.345), "Cauchy": ("Cauchy", 0.3)}

Case = tuple[str, int]  # a hall and a seed


def flight_of(case: Case) -> Flight:
    hall, seed = case
    scenario, changes = HALLS[hall]
    guess = {"seed": seed, "start.kind": "guess", "start.level": 2}
    return Flight.of(load_scenario(scenario, OURS, changes, guess))


def figures(flight: Flight, entry: str | dict, guessed: bool, spoil: Callable | None = None) -> list[float]:
    """The steady error, NEES and coverage, and whether it ends on a wrong track that it is sure of."""
    tape, observations = flight.tape, [*map(copy, flight.tape.observations)]
    for observation in observations if spoil else ():
        observation.powers = spoil(observation.powers)
    estimator = make_estimator(EstimatorSettings.model_validate(entry), tape.host, tape.platform)
    outcome, start = (
        follow(estimator, tape.guesses, guessed, observations, flight.truth),
        flight.scenario.duration / 3,
    )
    coverage = outcome.placed()[len(flight.truth) // 3 :].mean()
    return [outcome.error(start), outcome.nees(start), coverage, outcome.ends_wrong()]


def papers(names: list[str], flight: Flight) -> dict[str, list[float]]:
    return {name: figures(flight, RIVALS[name], guessed=True) for name in names}


def pilot(case: Case) -> list[float]:
    return [own[0] if own[2] > 0.9 else np.inf for own in papers(list(RIVALS), flight_of(case)).values()]


def fly(finalists: list[str], case: Case) -> dict[tuple[str, str], list[float]]:
    """The figures of each estimator, by its kind and its variant."""
    flight, nothing = flight_of(case), [np.nan] * 3
    ours = partial(figures, flight, "fcrl-aligned", False)
    return {
        ("blocked", ""): [np.concatenate(flight.ranges)[:, 4].mean(), *nothing],
        **{
            ("told", name): [flight.steady_error(oracle_ekf(flight, time)), *nothing]
            for name, time in EXCESS_TIMES.items()
        },
        ("guessed with", ""): figures(flight, "fcrl-aligned", True),
        ("guessed without", ""): figures(flight, "fcrl-aligned", True, lambda powers: powers[:0]),
        ("with", ""): ours(),
        ("without", ""): ours(lambda powers: powers[:0]),
        **{
            ("gtsam", name): [flight.steady_error(smoothed(flight, *loss)), *nothing]
            for name, loss in LOSSES.items()
        },
        **{("paper", name): own for name, own in papers(finalists, flight).items()},
        **{("bad", name): ours(spoil) for name, spoil in BAD_POWERS.items()},
    }


def compare(cases: list[Case]) -> None:
    """Of a rival's variants, the one with the least median on these very flights is shown."""
    pilots = np.median(list(pool().map(pilot, zip(HALLS, PILOT, strict=False))), axis=0)
    flown = list(
        pool().map(partial(fly, [list(RIVALS)[index] for index in pilots.argsort()[:FINALISTS]]), cases)
    )
    results = {key: np.array([own[key] for own in flown], float) for key in flown[0]}

    def best(kind: str) -> tuple[str, str]:
        return min((key for key in results if key[0] == kind), key=lambda key: np.median(results[key][:, 0]))

    titles = {
        "told": "Oracle EKF, from the truth, with {}",
        "guessed with": "`fcrl-aligned`, from a guess, with powers",
        "guessed without": "The same without powers",
        "with": "`fcrl-aligned`, from no guess, with powers",
        "without": "The same without powers",
        "gtsam": "GTSAM, from the truth, {} loss",
        "paper": "The paper's best, from a guess: {}",
    }
    print_header("Estimator", "Median error", "Over the oracle's", "NEES", "Coverage", "Ends wrong", *HALLS)
    for kind, title in titles.items():
        errors, nees, coverage, wrong = results[best(kind)].T
        median = np.median(errors)
        honesty = f"{np.median(nees):.2f}", f"{coverage.mean():.3f}", f"{wrong.sum():.0f}"
        print_row(
            title.format(best(kind)[1]),
            f"{median:.3f}",
            f"{median / np.median(results[best('told')][:, 0]):.2f}",
            *(honesty if np.isfinite(nees).any() else [""] * 3),
            *(f"{own:.3f}" for own in np.median(errors.reshape(len(HALLS), -1), axis=1)),
        )
    shares = results["blocked", ""][:, 0]
    print(f"\nThe flights have {shares.min():.0%} to {shares.max():.0%} of their ranges blocked.\n")
    print_header("Powers", "Error over that with none")
    for name in BAD_POWERS:
        print_row(name, ratio(results["bad", name][:, 0], results["without", ""][:, 0]))


def replays(release: Path, case: Case) -> list[float]:
    """The errors on a flight's exported log: here with its powers, here without them, and the release's."""
    scenario, changes = HALLS[case[0]]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        changes = changes | {
            "hosts": [1],
            "estimators": ["hcrl-ekf"],
            "start.kind": "guess",
            "record.rate": None,
        }
        swarm.run(scenario, seed=case[1], set=changes, engine="inline", out=folder / "run").export(
            folder / "with"
        )
        shutil.copytree(folder / "with", folder / "without")
        with (
            (folder / "with/ranges.csv").open() as source,
            (folder / "without/ranges.csv").open("w") as target,
        ):
            csv.writer(target).writerows(row[:4] for row in csv.reader(source))
        here = Path(__file__).parents[1]
        return [
            _replay(*pair)
            for pair in ((here, folder / "with"), (here, folder / "without"), (release, folder / "without"))
        ]


def _replay(checkout: Path, log: Path) -> float:
    out = log.with_name(f"{log.name}-{abs(hash(checkout))}")
    options = [
        "--engine",
        "inline",
        "--set",
        "hosts=1",
        "--set",
        "estimators=fcrl-aligned",
        "--set",
        "start.kind=unknown",
    ]
    command = [sys.executable, "-P", "-m", "swarm", "replay", log, "--out", out, *options]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": str(checkout)}, check=True, capture_output=True)
    return json.loads((out / "summary.json").read_text())["estimators"]["fcrl-aligned"]["steady"][
        "position_m"
    ]


def beside(release: Path, cases: list[Case]) -> None:
    with_powers, without, theirs = np.median(list(pool().map(partial(replays, release), cases)), axis=0)
    print(f"\nOn the exported logs, the other checkout has a median error of {theirs:.3f} m. Here it is")
    for title, ours in (("with powers", with_powers), ("without", without)):
        print(f"- {ours:.3f} m {title}, which is {1 - ours / theirs:.0%} less")


if __name__ == "__main__":
    chosen = list(zip((hall for hall in HALLS for _ in range(TRIALS)), FRESH, strict=False))
    compare(chosen)
    if sys.argv[1:]:
        beside(Path(sys.argv[1]).resolve(), chosen)
