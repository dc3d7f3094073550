"""The recent ranges of each link, kept for the solver with the odometry of both ends."""

from math import inf
from typing import Any

import numpy as np

from agents.estimation.aligned.trails import newest
from agents.estimation.compiler import compiled, inlined
from agents.estimation.models import Drift, Vector
from agents.estimation.slots import Records
from protocols.messages import Array

DEPTH = 64  # samples a link
# A sample is kept once the ends have moved, or after a pause, so that slow flights have long windows.
LEAST_GAP, MOST_GAP, STRIDE = 0.04, 0.4, 0.12  # s, s, m
OLDEST = 60.0  # s

SAMPLE = np.dtype([("t", "f8"), ("range", "f8"), ("variance", "f8"), ("a", "f8", 3), ("b", "f8", 3)])
LINK = np.dtype(
    [("count", "i8"), ("latest", "f8"), ("interval", "f8"), ("misfit", "f8"), ("samples", SAMPLE, DEPTH)]
)

ROW = np.dtype(
    [
        ("t", "f8"),
        ("range", "f8"),
        ("variance", "f8"),  # of the two antennas' places within their trails
        ("drift", "f8"),  # the variance that dead reckoning has added since
        ("a", "i8"),  # slots, a < b
        ("b", "i8"),
        # Each antenna then, from its agent's newest knot, in that agent's odometry frame.
        (
            "from_a",
            "f8",
            3,
        ),
        ("from_b", "f8", 3),
    ]
)


@inlined
def link_index(a: int, b: int) -> int:
    """Where the link between slots a < b is kept."""
    return b * (b - 1) // 2 + a


def relink(links: Records, before: list[int], after: list[int]) -> Records:
    """The links for a new list of agents, in which those that stay keep their order and their samples."""
    old = {pair: index for index, pair in enumerate(_pairs(before))}
    kept = [(index, old[pair]) for index, pair in enumerate(_pairs(after)) if pair in old]
    fresh = np.zeros(len(after) * (len(after) - 1) // 2, LINK)
    for index, source in kept:
        fresh[index] = links[source]
    return fresh


def _pairs(agents: list[int]) -> list[tuple[int, int]]:
    return [(a, b) for place, b in enumerate(agents) for a in agents[:place]]


@inlined
def note(link: Any, t: float, distance: float, variance: float, a: Vector, b: Vector) -> None:
    """Offer a range, with each antenna's place in its own agent's odometry frame."""
    last = link.samples[(link.count - 1) & (DEPTH - 1)]
    gap, moved = abs(t - last.t) if link.count else inf, 0.0
    if gap < LEAST_GAP - 1e-6:
        return
    for axis in range(3):
        moved += (a[axis] - last.a[axis]) ** 2 + (b[axis] - last.b[axis]) ** 2
    if gap >= MOST_GAP or moved >= STRIDE**2:
        sample = link.samples[link.count & (DEPTH - 1)]
        sample.t, sample.range, sample.variance = t, distance, variance
        for axis in range(3):
            sample.a[axis], sample.b[axis] = a[axis], b[axis]
        link.count += 1


@compiled
def gather(links: Records, trails: Records, now: float, drift: Drift) -> Records:
    """All samples as rows for the solver, link by link."""
    rows, count = np.empty(len(links) * DEPTH, ROW), 0
    for b in range(len(trails)):
        for a in range(b):
            link = links[link_index(a, b)]
            for index in range(min(link.count, DEPTH)):
                if now - link.samples[index].t < OLDEST:
                    rows[count].a, rows[count].b = a, b
                    _fill(rows[count], link.samples[index], trails[a], trails[b], now, drift)
                    count += 1
    return rows[:count]


@inlined
def _fill(row: Any, sample: Any, a: Any, b: Any, now: float, drift: Drift) -> None:
    row.t, row.range, row.variance = sample.t, sample.range, sample.variance
    _offset(sample.a, newest(a).position, row.from_a)
    _offset(sample.b, newest(b).position, row.from_b)
    levers = row.from_a[0] ** 2 + row.from_a[1] ** 2 + row.from_b[0] ** 2 + row.from_b[1] ** 2
    row.drift = (now - sample.t) * (drift[1] * (a.moves + b.moves) + drift[0] * levers / 3) / 2


@inlined
def _offset(place: Array, origin: Array, out: Array) -> None:
    for axis in range(3):
        out[axis] = place[axis] - origin[axis]
