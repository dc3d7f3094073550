"""A replay's time and memory at ten times the length of its log."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import swarm
from benchmarks.figures import Figure, peak_memory, seconds
from swarm.logs.export import export_log

CHEAP = ("--engine", "inline", "--set", "estimators=fcrl-aligned", "--set", "hosts=1")


def measure() -> Iterator[Figure]:
    times, memories = [], []
    with tempfile.TemporaryDirectory() as scratch:
        for duration in (30, 300):
            folder = Path(scratch, str(duration))
            changes = {"hosts": [1], "estimators": ["fcrl-aligned"]}
            run = swarm.run(engine="inline", set=changes | {"duration": duration}, out=folder / "run")
            log = export_log(run, folder / "log")
            times.append(
                seconds(partial(swarm.replay, log, engine="inline", set=changes, out=folder / "replay"))
            )
            memories.append(peak_memory("replay", log, *CHEAP))
    yield Figure(
        "Replay of a 300 s log: time",
        f"{times[1]:.1f} s",
        f"30 s: {times[0]:.2f} s",
        times[1] / times[0],
        "≤ 10",
    )
    yield Figure(
        "Replay of a 300 s log: memory",
        f"{memories[1]:.0f} MiB",
        f"30 s: {memories[0]:.0f} MiB",
        memories[1] / memories[0],
        "≤ 10",
    )
