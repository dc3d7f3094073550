"""Speed beside an earlier release: `python -m benchmarks.release FOLDER`, where FOLDER is its checkout."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial
from importlib import import_module
from pathlib import Path

import swarm
from agents import EstimatorSettings
from scenarios.loader import load_scenario

# An earlier release runs this file too, and 1e0df49 kept its tapes elsewhere.
tapes = import_module(f"swarm.{next(Path(swarm.__file__).parent.glob('*/tapes.py')).parent.name}.tapes")

NINE = {"duration": 15, "flight.count": 9, "radio": {"protocol": "broadcast", "slot": "auto"}}
CASES = {  # each with its number of rounds
    "An inline run, 10 s of `paper-tdma`": ("run", "paper-tdma", {"duration": 10}, 21),
    "An inline run, 2 s of `field`": ("run", "field", {"duration": 2}, 9),
    "An aligned tick, `paper`": ("tick", "paper", {}, 21),
    "An aligned tick, `paper-tdma`": ("tick", "paper-tdma", {}, 21),
    "An aligned tick, `flow-deck`": ("tick", "flow-deck", {"start.kind": "guess"}, 21),
    "An aligned tick, eight neighbors on `broadcast`": ("tick", "paper-tdma", NINE, 21),
}


def run(scenario: str, changes: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        swarm.run(scenario, set=json.loads(changes), engine="inline", out=folder)
        return time.perf_counter() - start


def tick(scenario: str, changes: str) -> float:
    """The mean over three flights, with the solver."""
    aligned = EstimatorSettings.model_validate("fcrl-aligned")
    return sum(tapes.step_time(aligned, tape) for tape in _tapes(scenario, changes)) / 3


@cache
def _tapes(scenario: str, changes: str) -> list:
    return [
        tapes.record_tape(load_scenario(scenario, json.loads(changes), {"seed": seed})) for seed in range(3)
    ]


def serve() -> None:
    """Answer each case that comes on standard input with the seconds that it took."""
    for job, scenario, changes in map(json.loads, sys.stdin):
        print({"run": run, "tick": tick}[job](scenario, json.dumps(changes)), flush=True)


def timer(stack: ExitStack, checkout: Path) -> Callable[[str, str, dict], float]:
    """Times cases in one process of this checkout, which has flown before."""
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve()), "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    child = stack.enter_context(subprocess.Popen([sys.executable, "-P", __file__], env=environment, **pipes))

    def seconds(*case: object) -> float:
        print(json.dumps(case), file=child.stdin, flush=True)
        return float(child.stdout.readline())

    seconds("run", "paper-tdma", {"duration": 1})
    return seconds


def main(release: Path) -> None:
    from benchmarks.figures import side_by_side  # The release's own benchmarks are no concern of `serve`.

    with ExitStack() as stack:
        timers = [timer(stack, checkout) for checkout in (Path(__file__).parents[1], release)]
        for name, (*case, rounds) in CASES.items():
            ours, theirs = side_by_side(*(partial(own, *case) for own in timers), rounds=rounds)
            print(f"{name}: {ours:.3g} s beside {theirs:.3g} s, which is {ours / theirs:.2f} times as long")


if __name__ == "__main__":
    main(Path(sys.argv[1])) if sys.argv[1:] else serve()
