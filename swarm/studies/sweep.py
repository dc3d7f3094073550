"""A sweep's tables: the errors at each point with the costs if they vary, and the columns that the user asked for."""

from collections.abc import Iterable

import numpy as np

from swarm.record.samples import (
    LOST_TRACK,
    POSITION,
    Entry,
    Samples,
    mean_and_interval,
    mean_or_none,
    median_or_none,
)
from swarm.studies.costs import AIR, POWER, differ
from swarm.studies.names import Names
from swarm.studies.table import marks
from swarm.text.display import Sheet
from swarm.text.wording import number, significant, with_cautions


def error_sheet(samples: Samples) -> Sheet:
    rows, names = [], Names(samples.design)
    air, power = samples.cost(AIR), samples.cost(POWER)
    costs = {"air %": 100 * air, "power mW": power} if differ(air) or differ(power) else {}
    for entry in samples.entries:
        index, name = entry
        errors, means = samples.values(name, point=index), samples.means(name, index)
        rows.append(
            [
                *_place(samples, names, entry),
                str(len(errors)),
                *mean_and_interval(errors),
                number(median_or_none(errors)),
                number(means["p95_m"]),
                number(mean_or_none(errors > LOST_TRACK), ".0%"),
                number(means["bound_m"]),
                number(means["nees"], ".2f"),
                number(means["coverage"]),
                *(significant(cost[index]) if np.isfinite(cost[index]) else "-" for cost in costs.values()),
            ]
        )
    title = (
        f"Steady position error over the trials that had an estimate. Lost are those above {LOST_TRACK} m."
    )
    columns = ["trials", "mean m", "95% interval", "median m", "p95 m", "lost", "bound m", "NEES", "coverage"]
    return with_cautions(
        Sheet(title, [*samples.design.keys, "estimator", *columns, *costs], rows), marks(samples)
    )


def asked_columns(samples: Samples, targeted: Iterable[str]) -> list[str]:
    """The user's metrics, and the columns that a target names beside the position error."""
    return [
        column
        for column in dict.fromkeys([*samples.design.settings.metrics, *targeted])
        if column != POSITION
    ]


def column_sheets(samples: Samples, targeted: Iterable[str]) -> list[Sheet]:
    """One, or none if there are no `asked_columns`."""
    if not (columns := asked_columns(samples, targeted)):
        return []
    names, rows = Names(samples.design), []
    for entry in samples.entries:
        cells = [
            mean_and_interval(samples.values(entry.estimator, column, entry.point), ".4g")
            for column in columns
        ]
        rows.append([*_place(samples, names, entry), *(cell for pair in cells for cell in pair)])
    header = [title for column in columns for title in (column, "95% interval")]
    return [
        Sheet("Means over the trials that have a value.", [*samples.design.keys, "estimator", *header], rows)
    ]


def _place(samples: Samples, names: Names, entry: Entry) -> list[str]:
    index, name = entry
    return [
        *(names.value(key, index) if names.matters(key, index) else "-" for key in samples.design.keys),
        name,
    ]
