"""`field` beside an earlier release: `python -m benchmarks.release FOLDER`, where FOLDER is its checkout."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.figures import seconds, side_by_side


def run_time(checkout: Path, *changes: str) -> float:
    """Seconds for the whole command."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "swarm", "run", "field", "--engine=inline", *changes]
        environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
        return seconds(
            partial(subprocess.run, command, cwd=folder, env=environment, check=True, capture_output=True)
        )


if __name__ == "__main__":
    checkouts = Path(__file__).parents[1], Path(sys.argv[1])
    for checkout in checkouts:
        run_time(checkout, "--set=duration=0.1")  # to compile
    ours, theirs = side_by_side(
        *(partial(run_time, own, "--set=flight.count=100") for own in checkouts), rounds=2
    )
    print(f"`field` with 100 agents: {ours:.1f} s beside {theirs:.1f} s, a ratio of {ours / theirs:.2f}")
