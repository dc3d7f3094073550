"""A study's results as one table, with a row for each point and estimator."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from protocols.messages import Array
from protocols.settings import InputError
from scenarios.study import Design
from swarm.analysis.scores import FIGURES
from swarm.analysis.significance import interval
from swarm.base.folders import replacing
from swarm.base.spreadsheets import write_csv
from swarm.record.samples import Entry, Samples, shared_columns
from swarm.record.study import COSTS
from swarm.studies.formation import steerers
from swarm.studies.latex import interval_columns, latex_table
from swarm.studies.names import Names
from swarm.studies.pairs import placing_fewer
from swarm.text.wording import caution

LABELS = ("point", "trial", "trials", "seed", "estimator", "failed", "marks", "error", "iterations")


def study_table(samples: Samples) -> pa.Table:
    names, points, entries = Names(samples.design), samples.design.points, samples.entries
    columns: dict[str, Any] = {"point": [entry.point for entry in entries]}
    for key in samples.design.keys:
        columns[key] = [
            points[index].values[key] if key in names.numeric else names.value(key, index)
            for index, _ in entries
        ]
    costs = {f"link_{cost}": samples.cost(cost) for cost in COSTS}
    figures = [_figures(samples, entry) for entry in entries]
    columns |= {
        "estimator": [entry.estimator for entry in entries],
        "trials": [len(samples.values(name, point=index)) for index, name in entries],
        "failed": [samples.failed(entry.point) for entry in entries],
        **{key: _numbers([own[key] for own in figures]) for key in figures[0]},
        **{key: _numbers(own[columns["point"]]) for key, own in costs.items()},
        "crashed": [samples.crashed(entry.point) for entry in entries],
        "marks": marks(samples),
    }
    return pa.table(columns)


def write_tables(samples: Samples, folder: Path) -> None:
    table = study_table(samples)
    write_csv(folder / "table.csv", table.column_names, [list(row.values()) for row in table.to_pylist()])
    with replacing(folder / "table.tex") as draft:
        draft.write_text(
            latex_table(table.to_pylist(), Names(samples.design), samples.design.settings.metrics), "utf-8"
        )


def _numbers(values: Any) -> pa.Array:
    """Null for NaN."""
    return pa.array(np.array(values, float), from_pandas=True)


def _figures(samples: Samples, entry: Entry) -> dict[str, float | None]:
    index, name = entry
    means = samples.means(name, index)
    figures = _with_interval("position_m", samples.values(name, point=index))
    figures |= _with_interval("heading_deg", samples.values(name, "steady_heading_deg", index))
    figures |= {key: means[key] for key in ("bound_m", "nees", "nis", "coverage")}
    columns = [
        "steady_rmse_m",
        "steady_p95_m",
        "first_fix_s",
        *["formation_error_m"] * bool(steerers(samples)),
    ]
    for column in columns:
        figures |= _with_interval(column.removeprefix("steady_"), samples.values(name, column, index))
    figures |= {key: means[key] for key in ("bound_rmse_m", "neighbors")}
    figures["clearance_m"] = min(samples.values(name, "clearance_m", index), default=None)
    for metric in samples.design.settings.metrics:
        figures |= _with_interval(metric, samples.values(name, metric, index))
    return figures


def _with_interval(column: str, values: Array) -> dict[str, float | None]:
    return dict(zip((column, *interval_columns(column)), interval(values), strict=True))


def marks(samples: Samples) -> list[str]:
    """For each entry, why its errors must not be taken alone."""
    fewer, column = placing_fewer(samples), []
    for entry in samples.entries:
        found = [
            "crashed" * bool(samples.crashed(entry.point)),
            caution(samples.means(entry.estimator, entry.point)),
            "fewer neighbors" * (entry in fewer),
            "failed trials" * bool(samples.failed(entry.point)),
        ]
        column.append(", ".join(filter(None, found)))
    return column


def check_metrics(design: Design) -> None:
    """Refuse a metric whose columns would take the place of others."""
    figures = [
        *FIGURES,
        *shared_columns(design)[: -len(design.settings.metrics) or None],
        "formation_error_m",
    ]
    means = [figure.removeprefix("steady_") for figure in figures]
    taken = {
        *design.keys,
        *LABELS,
        *figures,
        *means,
        *(end for mean in means for end in interval_columns(mean)),
    }
    for metric in design.settings.metrics:
        if clashes := taken & (columns := {metric, *interval_columns(metric)}):
            raise InputError(
                f"the metric {metric} would replace the column {min(clashes)}: give it another name"
            )
        taken |= columns
