"""What a benchmark reports, and how it times."""

import time
from collections.abc import Callable
from statistics import median
from typing import NamedTuple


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
