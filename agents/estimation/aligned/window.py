"""The recent ranges of each link, kept for the solver with the odometry of both ends."""

from math import inf
from typing import Any

import numpy as np

from agents.estimation.aligned.histories import End, newest
from agents.estimation.aligned.layout import link_index
from agents.estimation.joint import Records
from agents.estimation.models import Drift
from protocols.compiling.functions import allocating, inlined
from protocols.messages import Array

DEPTH = 64  # samples a link
# A sample is kept once the ends have moved, or after a pause, so that slow flights have long windows.
LEAST_GAP, MOST_GAP, STRIDE = 0.04, 0.4, 0.12  # s, s, m
SPARSEST, THINNING = 4.0, 1 / 24  # The three grow by so much with each sample of a `sparse` window.
OLDEST = 60.0  # s

SAMPLE = np.dtype(
    [
        *[(name, "f8") for name in ("t", "range", "variance")],
        ("faults", "f8"),  # the variance that faults had added to both ends by then
        ("changes", "f8"),  # how often the link was expected to have drawn its mode anew by then
        ("evidence", "f8"),  # of its power
        ("a", "f8", 3),
        ("b", "f8", 3),
        ("yaw_a", "f8"),
        ("yaw_b", "f8"),
    ]
)
WINDOW = np.dtype([("count", "i8"), ("thinned", "f8"), ("samples", SAMPLE, DEPTH)])

ROW = np.dtype(
    [
        ("t", "f8"),
        ("range", "f8"),
        ("variance", "f8"),  # of the two antennas' places within their histories, and of faults since
        ("place_variance", "f8"),  # the first part of that alone
        ("drift", "f8"),  # the variance that dead reckoning has added since
        ("changes", "f8"),
        ("evidence", "f8"),
        ("a", "i8"),  # indices, a < b
        ("b", "i8"),
        # Each antenna then, from its agent's newest sample, in that agent's odometry frame.
        ("from_a", "f8", 3),
        ("from_b", "f8", 3),
        ("yaw_a", "f8"),  # each agent's yaw then, in that frame and never wrapped
        ("yaw_b", "f8"),
    ]
)


@inlined
def keep(link: Any, start: End, end: End, faults: float, sparse: bool) -> None:
    """Offer a link's latest range."""
    window, t = link.window, link.latest
    last = window.samples[(window.count - 1) & (DEPTH - 1)]
    gap, moved = abs(t - last.t) if window.count else inf, 0.0
    sparsity = 1 + window.thinned * sparse
    if gap < sparsity * LEAST_GAP - 1e-6:
        return
    for axis in range(3):
        moved += (start.place[axis] - last.a[axis]) ** 2 + (end.place[axis] - last.b[axis]) ** 2
    if gap >= sparsity * MOST_GAP or moved >= (sparsity * STRIDE) ** 2:
        sample = window.samples[window.count & (DEPTH - 1)]
        sample.t, sample.range = t, link.reading
        sample.variance, sample.faults = start.variance + end.variance, faults
        sample.changes, sample.evidence = link.changes, link.evidence
        sample.yaw_a, sample.yaw_b = start.yaw, end.yaw
        for axis in range(3):
            sample.a[axis], sample.b[axis] = start.place[axis], end.place[axis]
        window.count, window.thinned = window.count + 1, min(sparsity + THINNING, SPARSEST) - 1


@allocating
def gather(links: Records, tracks: Records, now: float, drift: Drift) -> Records:
    """All samples as rows for the solver, link by link."""
    rows, count = np.empty(len(links) * DEPTH, ROW), 0
    for b in range(len(tracks)):
        for a in range(b):
            window = links[link_index(a, b)].window
            for sample in range(min(window.count, DEPTH)):
                if now - window.samples[sample].t < OLDEST:
                    rows[count].a, rows[count].b = a, b
                    _fill(rows[count], window.samples[sample], tracks[a], tracks[b], now, drift)
                    count += 1
    return rows[:count]


@inlined
def _fill(row: Any, sample: Any, a: Any, b: Any, now: float, drift: Drift) -> None:
    row.t, row.range, row.changes, row.evidence = sample.t, sample.range, sample.changes, sample.evidence
    row.variance = sample.variance + max(a.monitor.variance + b.monitor.variance - sample.faults, 0.0)
    row.place_variance = sample.variance
    row.yaw_a, row.yaw_b = sample.yaw_a, sample.yaw_b
    _offset(sample.a, newest(a.history).position, row.from_a)
    _offset(sample.b, newest(b.history).position, row.from_b)
    levers = row.from_a[0] ** 2 + row.from_a[1] ** 2 + row.from_b[0] ** 2 + row.from_b[1] ** 2
    row.drift = (
        (now - sample.t) * (drift[1] * (a.history.moves + b.history.moves) + drift[0] * levers / 3) / 2
    )


@inlined
def _offset(place: Array, origin: Array, out: Array) -> None:
    for axis in range(3):
        out[axis] = place[axis] - origin[axis]
