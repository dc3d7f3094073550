"""How likely the shown host held each link to be blocked, at the instants that a page shows."""

import numpy as np
import pyarrow.compute as pc

from protocols.messages import REPORT_PERIOD, Array
from swarm.analysis.learning import EVEN
from swarm.report.excerpt import MOST_LINKED, Excerpt
from swarm.report.link_states import BLOCKED, Link, between

MOST_ESTIMATORS = 3

Beliefs = dict[str, dict[Link, Array]]
"""For each estimator and link, the chance at each instant, or NaN."""


def link_beliefs(excerpt: Excerpt) -> Beliefs:
    """Of all links in a small swarm, and else of the host's. None if none was blocked, or believed to be."""
    if not any(excerpt.run.parts("blockages")):
        return {}
    agents, host = excerpt.run.summary["agents"], excerpt.host
    ends = agents if len(agents) <= MOST_LINKED else [host]
    table = excerpt.run.table("blockages", where=(pc.field("host") == host) & between(agents, ends, "a", "b"))
    groups = table.group_by(["estimator", "a", "b"]).aggregate([("t", "list"), ("chance", "list")])
    beliefs: Beliefs = {name: {} for name in excerpt.estimators}
    for own in groups.to_pylist():
        a, b = sorted((own["a"], own["b"]))
        beliefs[own["estimator"]][a, b] = _nearest(excerpt.times, own["t_list"], own["chance_list"])
    beliefs = dict([entry for entry in beliefs.items() if entry[1]][:MOST_ESTIMATORS])
    is_believed = any((chances > EVEN).any() for own in beliefs.values() for chances in own.values())
    is_blocked = any(BLOCKED in states for states in excerpt.links(host).values())
    return beliefs if is_believed or is_blocked else {}


def _nearest(instants: Array, times: list[float], chances: list[float]) -> Array:
    """Each report stands for the period about it."""
    wanted, given = (np.rint(np.divide(t, REPORT_PERIOD)).astype(np.int64) for t in (instants, times))
    periods = np.full(max(wanted.max(), given.max()) + 1, np.nan)
    periods[given] = chances
    nearest: Array = periods[wanted]
    return nearest
