"""Figures of all of a study's trials together: how the errors are distributed, and how they go over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from agents.settings import SCHEMES
from protocols.messages import Array
from swarm.analysis.details import instants
from swarm.analysis.distributions import EDGES
from swarm.drawing.style import (
    ALERT,
    GREY,
    INK,
    Palette,
    add_to_caption,
    bound_holder,
    bound_name,
    folded,
    legend,
    log_scale,
    panels,
    plain_log,
    sized,
)
from swarm.record.samples import Entry, Samples
from swarm.report.labels import Labels
from swarm.studies.names import Names

MOST_ESTIMATORS = 6
BOUND_STYLES = dict(zip(SCHEMES, (":", (0, (5, 2)), (0, (3, 1.5, 1, 1.5))), strict=True))
SHOWN = (0.002, 0.998)  # the shares of the errors between which a distribution is drawn


class Selection:
    """A panel for each of a few points, spread over the sweep, with the first estimators that fly there."""

    def __init__(self, samples: Samples, colours: Palette) -> None:
        names, labels = Names(samples.design), Labels(samples.design)
        keys = [key for key in labels.keys if key not in names.implied]
        measured = [
            entry
            for entry in samples.entries
            if entry in samples.details and samples.details[entry].errors.any()
        ]
        estimators = list(dict.fromkeys(entry.estimator for entry in measured))
        self.colours = {name: colours[name] for name in estimators[:MOST_ESTIMATORS]}
        groups: dict[str, list[Entry]] = {}
        for entry in measured:
            if entry.estimator in self.colours:
                shown = [key for key in keys if names.matters(key, entry.point)]
                groups.setdefault(labels.title(shown, entry.point), []).append(entry)
        picks = np.unique(np.linspace(0, len(groups) - 1, min(len(groups), sized(3, 2))).round()).astype(int)
        self.groups = dict(list(groups.items())[pick] for pick in picks)
        self.notes = [
            *labels.explanations(),
            f"Shown are {len(picks)} of {len(groups)} points." * (len(picks) < len(groups)),
            f"Shown are the first {MOST_ESTIMATORS} estimators." * (len(estimators) > MOST_ESTIMATORS),
        ]

    def entitle(self, row: list[Axes]) -> None:
        width = sized(104, 46) // len(self.groups)
        for axes, title in zip(row, self.groups, strict=True):
            axes.set_title("\n".join(folded(line, width) for line in title.splitlines()))


def distribution(samples: Samples, colours: Palette, limits: Mapping[str, float]) -> Figure | None:
    """The share of all steady estimates whose error is at most so large. None if the trials did not keep that."""
    selection = Selection(samples, colours)
    if not selection.groups:
        return None
    figure, row = panels(1, len(selection.groups), sized(2.7, 2.4), sharex=True, sharey=True)
    low, high = EDGES[-1], EDGES[0]
    marks: dict[str, Any] = {}
    for axes, entries in zip(row, selection.groups.values(), strict=True):
        for entry in reversed(entries):
            counts = samples.details[entry].errors
            shares = np.append(0, counts.cumsum()) / counts.sum()
            axes.plot(EDGES, 100 * shares, color=colours[entry.estimator])
            first, last = shares.searchsorted(SHOWN)
            low, high = min(low, EDGES[first - 1]), max(high, EDGES[last])
        marks["95%"] = axes.axhline(95, color=GREY, linewidth=0.6, linestyle=":")
        if (limit := limits.get("steady_p95_m", 0)) > 0:
            marks[f"target, {limit:g} m"] = axes.axvline(limit, color=ALERT, linestyle="--", linewidth=0.8)
            low, high = min(low, limit / 1.2), max(high, limit * 1.2)
        axes.set_xlabel("position error (m)")
    row[0].set(xscale="log", xlim=(low, high), ylim=(0, 101), ylabel="estimates within it (%)")
    plain_log(row[0].xaxis, low, high * 10 ** (len(row) - 1))  # Narrow panels have room for fewer numbers.
    selection.entitle(row)
    legend(figure, selection.colours, marks)
    add_to_caption(figure, selection.notes)
    return figure


def over_time(samples: Samples, colours: Palette) -> Figure | None:
    """The RMSE beside each scheme's bound, the NEES and the coverage. None if the trials did not keep them."""
    selection = Selection(samples, colours)
    if not (count := len(selection.groups)):
        return None
    figure, grid = panels(3, count, sized(4.6, 4.2), sharex="col", sharey="row", height_ratios=[5, 4, 1.6])
    bounds: dict[str, Any] = {}
    for column, entries in enumerate(selection.groups.values()):
        errors, honesty, coverage = grid[column::count]
        for entry in reversed(entries):
            t, curves = _times(samples, entry), samples.details[entry].curves()
            for axes, curve in ((errors, "rmse_m"), (honesty, "nees"), (coverage, "coverage")):
                axes.plot(t, curves[curve], color=colours[entry.estimator], linewidth=0.9)
        bounds |= _draw_bounds(errors, samples, entries)
        honesty.axhline(1, color=GREY, linewidth=0.6, zorder=1)
        coverage.set(xlabel="time (s)", xlim=(0, None), ylim=(-0.08, 1.08))
    for axes, label in zip(grid[::count], ("RMSE (m)", "NEES", "coverage"), strict=True):
        axes.set_ylabel(label)
    log_scale(grid[0])
    log_scale(grid[count])
    selection.entitle(grid[:count])
    legend(figure, selection.colours, bounds)
    add_to_caption(figure, selection.notes)
    return figure


def _draw_bounds(axes: Axes, samples: Samples, entries: list[Entry]) -> dict[str, Line2D]:
    """Draws each scheme's, and returns the legend's entries."""
    by_name, handles = {entry.estimator: entry for entry in entries}, {}
    coverage = {name: samples.means(name, point)["coverage"] or 0 for point, name in entries}
    for scheme, style in BOUND_STYLES.items():
        if rivals := [
            samples.estimators[name] for name in by_name if samples.estimators[name].scheme == scheme
        ]:
            entry = by_name[(holder := bound_holder(rivals, coverage)).name]
            if np.isfinite(bound := samples.details[entry].curves()["bound_rmse_m"]).any():
                look: dict[str, Any] = {"color": INK, "linewidth": 0.8, "linestyle": style}
                (handles[bound_name(holder)],) = axes.plot(_times(samples, entry), bound, **look)
    return handles


def _times(samples: Samples, entry: Entry) -> Array:
    """The middle of each stretch of the flight that is one point of a curve."""
    scenario = samples.design.points[entry.point].scenario
    borders = instants(scenario.last_tick)
    return (borders[:-1] + borders[1:] - 1) / 2 * scenario.dt
