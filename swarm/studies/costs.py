"""What a study's points cost, and which are best for their cost."""

from collections.abc import Iterable, Sequence

import numpy as np

from protocols.messages import Array
from swarm.record.samples import Entry, Samples
from swarm.studies.names import Names
from swarm.studies.pairs import placing_fewer
from swarm.text.wording import low_coverage, significant

AIR, POWER = "air_share", "power_mw"
NOUNS = {AIR: "air time", POWER: "power"}
ALIKE = 1.01  # costs within this factor are the same


def differ(costs: Array) -> bool:
    known = costs[np.isfinite(costs)]
    return len(known) > 1 and bool(known.max() > ALIKE * known.min())


def amount(cost: str, value: float) -> str:
    return f"{significant(100 * value)}%" if cost == AIR else f"{significant(value)} mW"


def span(values: Iterable[str]) -> str:
    """Of the least and the most, which may be the same."""
    return " to ".join(dict.fromkeys(values))


def price(samples: Samples, pairs: Sequence[tuple[int, int]]) -> str:
    """The end of a sentence on pairs of points: the first's costs against the second's, where they differ."""
    parts = []
    for cost, noun in NOUNS.items():
        both = samples.cost(cost)[np.array(pairs)]
        if not any(map(differ, both)):
            continue
        both = both[np.isfinite(both).all(axis=1)]
        if len(both) > 1 and both.all():
            ratios = np.percentile(both[:, 0] / both[:, 1], [0, 100])
            parts.append(f"{span(map(significant, ratios))} times the {noun}")
        else:
            a, b = (span(amount(cost, end) for end in (own.min(), own.max())) for own in both.T)
            parts.append(f"{a} {noun} against {b}" if cost == AIR else f"{a} against {b}")
    return f", for {' and '.join(parts)}" if parts else ""


def is_a_choice(samples: Samples, cost: str) -> bool:
    """Whether any points that fly under the same conditions differ in a cost."""
    groups = Names(samples.design).by_conditions(range(len(samples.design.points)))
    return any(differ(samples.cost(cost)[group]) for group in groups)


def front(samples: Samples, cost: str) -> list[Entry]:
    """The Pareto fronts by rising cost: under the same conditions, no other entry has a lower error for no more.

    One with low coverage, fewer neighbors, a crash or a failed trial does not compete, as its error leaves out the
    hard cases. Nor is there a front under conditions that leave no choice of cost.
    """
    costs, fewer, best = samples.cost(cost), placing_fewer(samples), []
    for group in Names(samples.design).by_conditions(range(len(costs))):
        if not differ(costs[group]):
            continue
        rivals = sorted(
            (costs[entry.point], means["position_m"], entry)
            for entry in samples.entries
            if entry.point in group and np.isfinite(costs[entry.point]) and entry not in fewer
            if not (samples.failed(entry.point) or samples.crashed(entry.point))
            for means in [samples.means(entry.estimator, entry.point)]
            if means["position_m"] is not None and not low_coverage(means)
        )
        least = np.inf
        for _, error, entry in rivals:
            if error < least:
                best.append(entry)
                least = error
    return best
