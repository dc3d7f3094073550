"""What a benchmark reports, and how it times."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil


class Figure(NamedTuple):
    what: str
    ours: str
    beside: str
    ratio: float
    target: str


def side_by_side(*contestants: Callable[[], float], rounds: int = 5) -> list[float]:
    """The median of what each returns, taking turns so that all meet the same machine."""
    results = [[contestant() for contestant in contestants] for _ in range(rounds)]
    return [median(column) for column in zip(*results, strict=True)]


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_memory(*arguments: object) -> float:
    """The peak resident MiB of the largest process of a `swarm` command, run in a scratch folder."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "swarm", *map(str, arguments)]
        with subprocess.Popen(
            command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as child:
            peak = 0
            while child.poll() is None:
                with suppress(psutil.Error, OSError, IndexError):
                    family = psutil.Process(child.pid)
                    peak = max(
                        peak,
                        *(_high_water(member.pid) for member in [family, *family.children(recursive=True)]),
                    )
                time.sleep(0.05)
    if child.returncode:
        raise RuntimeError(f"{command} ended with status {child.returncode}")
    return peak / 1024


def _high_water(pid: int) -> int:
    return int(Path(f"/proc/{pid}/status").read_text("utf-8").split("VmHWM:")[1].split()[0])
