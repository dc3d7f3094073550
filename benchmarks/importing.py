"""An import's time and memory at ten times the length of its source."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import swarm
from benchmarks.figures import Figure, peak_memory, side_by_side
from tests.recordings import FORMS, drafted, flight

SHORT, LONG = 10.0, 100.0  # seconds of flight


def import_time(kind: str, sources: list[Path], mapping: Path) -> float:
    """Processor seconds, which other work on the machine changes least."""
    with tempfile.TemporaryDirectory() as scratch:
        start = time.process_time()
        swarm.import_log(kind, sources, mapping, Path(scratch, "log"))
        return time.process_time() - start


def measure() -> Iterator[Figure]:
    for form in ("ROS 1", "uSD 2", "long CSV"):
        kind, write = FORMS[form]
        with tempfile.TemporaryDirectory() as scratch:
            both = [write(Path(scratch, f"flight-{length:g}"), flight(length)) for length in (SHORT, LONG)]
            mapping = Path(scratch, "map.toml")
            mapping.write_text(drafted(kind, both[0]), "utf-8")
            brief, lengthy = side_by_side(
                *(partial(import_time, kind, own, mapping) for own in both), rounds=3
            )
            small, large = (
                peak_memory("import", kind, *own, "--map", mapping, "--out", "log") for own in both
            )
        what = f"Import of {LONG:g} s as {form}"
        yield Figure(
            f"{what}: time", f"{lengthy:.1f} s", f"{SHORT:g} s: {brief:.2f} s", lengthy / brief, "≤ 10"
        )
        yield Figure(
            f"{what}: memory", f"{large:.0f} MiB", f"{SHORT:g} s: {small:.0f} MiB", large / small, "≤ 10"
        )
