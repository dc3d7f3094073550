"""Figures of a sweep's errors along one of its keys."""

from collections.abc import Iterator
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from protocols.messages import Array
from swarm.analysis.significance import interval
from swarm.drawing import style
from swarm.drawing.style import (
    ALERT,
    CRASH,
    INK,
    MARKERS,
    Palette,
    add_to_caption,
    folded,
    legend,
    panels,
    sized,
)
from swarm.record.samples import POSITION, Entry, Samples
from swarm.report.labels import Labels
from swarm.report.sweep_axes import Layout, limit, trials_note
from swarm.studies.pairs import placing_fewer
from swarm.studies.targets import Limits
from swarm.studies.verdicts import ACCESS
from swarm.text.wording import LEAST_COVERAGE, MOST_NEES, low_coverage, overconfidence

ERROR = "steady position error (m)"
MOST_PANELS = 12  # in one figure
PARTIAL, OVERCONFIDENT = (
    f"places under {LEAST_COVERAGE:.0%} of the neighbors",
    f"overconfident (NEES above {MOST_NEES:g})",
)
CRASHED = "agents crashed"
BOUNDS = {POSITION: "bound_m", "steady_rmse_m": "bound_rmse_m"}  # for the columns that have one
HOLLOW: dict[str, Any] = {"markerfacecolor": "white", "markersize": 4.5, "linestyle": ""}
FRAME: dict[str, Any] = {"marker": "D", "fillstyle": "none", "mew": 0.7, "markersize": 7, "linestyle": ""}


class Curve(NamedTuple):
    estimator: str
    points: list[int]
    colour: str


def curves(samples: Samples, colours: Palette, limits: Limits, column: str = POSITION) -> Iterator[Figure]:
    """A column's means along one swept key, with a panel for each combination of the others, in one or more figures.

    Where one estimator compares ways to share the air, those are the curves of a single panel.
    """
    labels = Labels(samples.design)
    layout = Layout(samples.design, labels, range(len(samples.design.points)))
    groups, others = layout.groups, layout.others
    ylabel, unit = (ERROR, " m") if column == POSITION else (style.short(column, 40), "")
    running = {name: set(samples.running(name)) for name in colours}
    charts = [
        (
            layout.title(group),
            [
                Curve(name, own, colour)
                for name, colour in colours.items()
                if (own := [index for index in group if index in running[name]])
            ],
        )
        for group in groups
    ]
    if samples.is_shared(column):  # It belongs to no estimator.
        charts = [(layout.title(group), [Curve(next(iter(colours)), group, INK)]) for group in groups]
        colours = {}
    elif len(colours) == 1 and ACCESS in others and len(groups) <= len(style.COLOURS):
        (name,) = colours
        drawn = [
            Curve(name, own, colour) for own, colour in zip(groups, style.COLOURS.values(), strict=False)
        ]
        colours = {", ".join(labels.tick(key, own[0]) for key in others): colour for _, own, colour in drawn}
        charts, others = [(name, drawn)], []
    for first in range(0, len(charts), MOST_PANELS):
        shown = charts[first : first + MOST_PANELS]
        figure, grid = _facets(len(shown), len(labels.levels[others[-1]]) if others else 1, ylabel)
        more: dict[str, Any] = {}
        layout.label([axes for axes in grid if axes.get_xlabel()])
        for axes, (title, drawn) in zip(grid, shown, strict=True):
            more |= _panel(axes, samples, drawn, layout, column)
            axes.set_title(
                "\n".join(
                    folded(line, sized(36, 44 if len(shown) == 1 else 22)) for line in title.splitlines()
                )
            )
            if (target := limits.get(column)) is not None:
                more[f"target, {target:g}{unit}"] = axes.axhline(
                    target, color=ALERT, linestyle="--", linewidth=0.8
                )
        if column == POSITION:
            limit(grid)
        if colours or more:
            legend(figure, colours, more)
        add_to_caption(figure, [note_on_trials(samples, column), *labels.explanations()])
        yield figure


def note_on_trials(samples: Samples, column: str = POSITION) -> str:
    missing = any(
        np.isnan(samples.grid(name, column)[samples.running(name)]).any() for name in samples.estimators
    )
    return (
        trials_note(samples.design.settings.trials)
        + f" Trials with no {'estimate' if column == POSITION else 'value'} are left out." * missing
    )


def _facets(count: int, fastest: int, ylabel: str) -> tuple[Figure, list[Axes]]:
    """A column for each of the `fastest` values of the last key, if they fit."""
    columns = min(count, sized(fastest if 1 < fastest <= 4 else 3, 2))
    rows = ceil(count / columns)
    figure, grid = panels(
        rows,
        columns,
        1.1 + rows * (sized(2.2, 1.7) if rows == 1 else sized(1.75, 1.3)),
        sharex=True,
        sharey=True,
    )
    for axes in grid[count:]:
        axes.remove()
    for axes in grid[:count:columns]:
        axes.set_ylabel(ylabel if rows == 1 else sized(ylabel, folded(ylabel, 16)))
    for axes in grid[count - columns : count]:
        axes.tick_params(labelbottom=True)
        axes.set_xlabel(" ")
    return figure, grid[:count]


def _panel(axes: Axes, samples: Samples, drawn: list[Curve], layout: Layout, column: str) -> dict[str, Any]:
    """Draws some points' means, and returns what the legend has to explain."""
    more: dict[str, Any] = {}
    for place, (name, points, colour) in enumerate(drawn):
        means = np.array([interval(samples.values(name, column, index)) for index in points])
        mean, marker = means[:, 0], MARKERS[samples.estimators[name].scheme]
        at = layout.curve(axes, points, means, (place, len(drawn)), colour, marker)
        more |= mark_crashes(axes, samples, points, (at, mean))
        if not samples.is_shared(column):
            more |= mark_faults(axes, samples, name, points, (at, mean), colour, marker)
    if column not in BOUNDS:
        return more
    coverage = {name: samples.means(name)["coverage"] or 0 for name in samples.estimators}
    holder = style.bound_holder([samples.estimators[curve.estimator] for curve in drawn], coverage)
    points, *rivals = (curve.points for curve in drawn if curve.estimator == holder.name)
    bounds = np.array([samples.means(holder.name, index)[BOUNDS[column]] for index in points], float)
    if np.isfinite(bounds).any() and not rivals:  # Each radio would have a bound of its own.
        look: dict[str, Any] = (
            {"linestyle": ":"} if layout.numeric else {"marker": "_", "markersize": 13, "linestyle": ""}
        )
        (more[style.bound_name(holder)],) = axes.plot(layout.x[points], bounds, color=INK, **look)
    return more


def mark_crashes(
    axes: Axes, samples: Samples, points: list[int], spots: tuple[Array, Array]
) -> dict[str, Any]:
    """Crosses out the points at which agents crashed, and returns the legend's entry."""
    (x, y), crashed = spots, np.array(list(map(samples.crashed, points)), bool)
    return {CRASHED: axes.plot(x[crashed], y[crashed], **CRASH)[0]} if crashed.any() else {}


def mark_faults(
    axes: Axes,
    samples: Samples,
    name: str,
    points: list[int],
    spots: tuple[Array, Array],
    colour: str,
    marker: str,
) -> dict[str, Any]:
    """Marks missing neighbors and overconfidence at the points' `spots`, and returns the legend's entries."""
    (x, y), more = spots, {}
    partial, overconfident = (flags & np.isfinite(y) for flags in faults(samples, name, points))
    if partial.any():
        axes.plot(x[partial], y[partial], color=colour, marker=marker, **HOLLOW)
        more[PARTIAL] = Line2D([], [], color=INK, marker="o", **HOLLOW)
    if overconfident.any():
        axes.plot(x[overconfident], y[overconfident], color=colour, **FRAME)
        more[OVERCONFIDENT] = Line2D([], [], color=INK, **FRAME)
    return more


def faults(samples: Samples, name: str, points: list[int]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """For each point, whether neighbors are missing, and whether the estimator is overconfident."""
    means = [samples.means(name, index) for index in points]
    partial, overconfident = (
        np.array([bool(check(own)) for own in means]) for check in (low_coverage, overconfidence)
    )
    fewer = placing_fewer(samples)
    return partial | [Entry(index, name) in fewer for index in points], overconfident
