"""Whether each link was clear, blocked or lost at the instants that a page shows, from the run's tables alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy.ndimage import convolve1d

from protocols.messages import Array
from swarm.drawing.style import ALERT
from swarm.record.columns import places
from swarm.record.run import RunFolder
from swarm.world.source import Label

WINDOW = 0.5  # seconds about an instant
IDLE, CLEAR, BLOCKED, LOST = range(4)
LOOKS: dict[int, dict[str, Any]] = {
    CLEAR: {"label": "clear", "color": "#77aadd", "linestyle": "-"},
    BLOCKED: {"label": "blocked", "color": "#ddaa33", "linestyle": "--"},
    LOST: {"label": "lost", "color": ALERT, "linestyle": ":"},
}
MEANING = (
    f"A link is lost if most of its packages in {WINDOW:g} s were, and else blocked if most ranges were."
)

Link = tuple[Label, Label]
Links = dict[Link, NDArray[np.int64]]


def link_states(run: RunFolder, agents: Sequence[Label], hosts: Sequence[Label], times: Array) -> Links:
    """For the links from any of `hosts` to any of `agents`, among whom they are. A pair that sends nothing is idle."""
    sent, lost = np.zeros((2, len(agents) ** 2, len(times)), np.int32)
    ranged, blocked = np.zeros_like(sent), np.zeros_like(sent)
    for part in run.parts("packages"):
        part = part.filter((pc.field("fate") != "in_flight") & between(agents, hosts, "sender", "receiver"))
        np.add.at(sent, cells := _cells(agents, times, part, "t_sent", "sender", "receiver"), 1)
        np.add.at(lost, cells, pc.not_equal(part["fate"], "delivered").to_numpy())
    for part in run.parts("ranges"):
        if "blocked" in part.column_names:
            part = part.filter(between(agents, hosts, "a", "b"))
            np.add.at(ranged, cells := _cells(agents, times, part, "t", "a", "b"), 1)
            np.add.at(blocked, cells, part["blocked"].to_numpy())
    used, window = np.flatnonzero(sent.any(axis=1)), np.ones(2 * np.sum(times[1:] < WINDOW / 2) + 1)
    sent, lost, ranged, blocked = (
        convolve1d(counts[used], window, mode="constant") for counts in (sent, lost, ranged, blocked)
    )
    (is_lost, news), (is_blocked, _) = _latest_majority(lost, sent), _latest_majority(blocked, ranged)
    patience = WINDOW * run.scenario.record_stride  # A run that keeps few ticks has few packages.
    is_idle = (sent.cumsum(axis=1) == 0) | (times - times[news] > patience)
    states = np.select([is_idle, is_lost, is_blocked], [IDLE, LOST, BLOCKED], CLEAR)
    ends = zip(*np.divmod(used, len(agents)), strict=True)
    return {(agents[a], agents[b]): own for (a, b), own in zip(ends, states, strict=True)}


def _latest_majority(some: NDArray[Any], counts: NDArray[Any]) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
    """For counts (links, instants): whether `some` were most of them when there last were any, and that instant."""
    latest = np.maximum.accumulate((counts > 0) * np.arange(counts.shape[1]), axis=1)
    return np.take_along_axis(2 * some > counts, latest, axis=1), latest


def between(agents: Sequence[Label], hosts: Sequence[Label], *ends: str) -> pc.Expression:
    """Picks the rows whose two `ends` are among the agents, with one or both among the hosts."""
    a, b = map(pc.field, ends)
    return a.isin(agents) & b.isin(agents) & (a.isin(hosts) | b.isin(hosts))


def _cells(agents: Sequence[Label], times: Array, table: pa.Table, time: str, *ends: str) -> tuple[Any, Any]:
    """For each row, the number of its pair and its nearest instant."""
    a, b = np.sort([places(table[end], agents) for end in ends], axis=0).astype(np.int64)
    borders = (times[1:] + times[:-1]) / 2
    return a * len(agents) + b, borders.searchsorted(table[time].to_numpy())
