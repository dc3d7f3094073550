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
from swarm.analysis.significance import interval, trials_needed
from swarm.report import style
from swarm.report.labels import Labels, axis_label
from swarm.report.style import ALERT, INK, MARKERS, Palette, folded, footnote, legend, panels, plain_log
from swarm.studies.results import Samples
from swarm.studies.verdicts import ACCESS
from swarm.wording import LEAST_COVERAGE, MOST_NEES, low_coverage, overconfidence

ERROR = "steady position error (m)"
MOST_PANELS = 12  # in one figure
HEADROOM = 4.0  # how far an axis follows an interval beyond the means, as a factor
PARTIAL, OVERCONFIDENT = (
    f"low coverage (below {LEAST_COVERAGE:g})",
    f"overconfident (NEES above {MOST_NEES:g})",
)
HOLLOW: dict[str, Any] = {"markerfacecolor": "white", "markersize": 4.5, "linestyle": ""}
FRAME: dict[str, Any] = {"marker": "D", "fillstyle": "none", "mew": 0.7, "markersize": 7, "linestyle": ""}


class Curve(NamedTuple):
    estimator: str
    points: list[int]
    colour: str


def curves(samples: Samples, colours: Palette, target: float | None) -> Iterator[Figure]:
    """Along one swept key, with a panel for each combination of the others, in as many figures as that takes.

    Where one estimator compares ways to share the air, those are the curves of a single panel.
    """
    labels, indices = Labels(samples.design), range(len(samples.design.points))
    along, others = labels.keys[:1], labels.keys[:0:-1]
    facets: dict[tuple[int, ...], list[int]] = {}
    for index in indices:
        facets.setdefault(tuple(labels.place(key, index) for key in others), []).append(index)
    if len(facets) == len(indices):  # The keys vary together.
        along, others, facets = labels.keys, [], {(): list(indices)}
    x, numeric = _abscissae(labels, along, samples), len(along) == 1 and along[0] in labels.numeric
    groups = [sorted(facets[place], key=x.__getitem__) for place in sorted(facets)]
    charts = [
        (labels.title(others, own[0]), [Curve(name, own, colour) for name, colour in colours.items()])
        for own in groups
    ]
    if len(colours) == 1 and ACCESS in others and len(groups) <= len(style.COLOURS):
        (name,) = colours
        drawn = [
            Curve(name, own, colour) for own, colour in zip(groups, style.COLOURS.values(), strict=False)
        ]
        colours = {", ".join(labels.tick(key, own[0]) for key in others): colour for _, own, colour in drawn}
        charts, others = [(name, drawn)], []
    for first in range(0, len(charts), MOST_PANELS):
        shown = charts[first : first + MOST_PANELS]
        figure, grid = _facets(len(shown), len(labels.levels[others[-1]]) if others else 1)
        more: dict[str, Any] = {}
        _x_axis(grid, labels, along, x)
        for axes, (title, drawn) in zip(grid, shown, strict=True):
            more |= _panel(axes, samples, drawn, x, numeric)
            axes.set_title("\n".join(folded(line, 36) for line in title.splitlines()))
            if target:
                more[f"target, {target:g} m"] = axes.axhline(
                    target, color=ALERT, linestyle="--", linewidth=0.8
                )
        _limit(grid)
        legend(figure, colours, more)
        bounded = any(label.startswith(style.BOUND_NAME) for label in more)
        footnote(figure, [*labels.footnote(), _spread(samples), *[style.BOUND_NOTE] * bounded])
        yield figure


def _spread(samples: Samples) -> str:
    trials = samples.design.settings.trials
    words = f"Means of {trials} trials, with 95% intervals." if trials > 1 else "One trial at each point."
    if any(np.isnan(samples.grid(name)).any() for name in samples.estimators):
        words += " Trials with no estimate are left out."
    return words


def _facets(count: int, fastest: int) -> tuple[Figure, list[Axes]]:
    """A column for each of the `fastest` values of the last key, if they fit."""
    columns = min(count, fastest if 1 < fastest <= 4 else 3)
    rows = ceil(count / columns)
    figure, grid = panels(rows, columns, 1.1 + rows * (2.2 if rows == 1 else 1.75), sharex=True, sharey=True)
    for axes in grid[count:]:
        axes.remove()
    for axes in grid[:count:columns]:
        axes.set_ylabel(ERROR)
    for axes in grid[count - columns : count]:
        axes.tick_params(labelbottom=True)
        axes.set_xlabel(" ")
    return figure, grid[:count]


def _abscissae(labels: Labels, keys: list[str], samples: Samples) -> Array:
    """Each point's x. Numbers stand where they are, and anything else is spaced evenly."""
    points = samples.design.points
    if len(keys) == 1 and keys[0] in labels.numeric:
        return np.array([point.values[keys[0]] for point in points], float)
    names = _names(labels, keys, len(points))
    ticks = list(dict.fromkeys(names))
    return np.array([ticks.index(name) for name in names], float)


def _names(labels: Labels, keys: list[str], points: int) -> list[str]:
    return [", ".join(labels.tick(key, index) for key in keys) for index in range(points)]


def _x_axis(grid: list[Axes], labels: Labels, keys: list[str], x: Array) -> None:
    lowest = [axes for axes in grid if axes.get_xlabel()]
    for axes in lowest:
        axes.set_xlabel(folded(", ".join(map(axis_label, keys)), 110 // len(lowest)))
    if len(keys) == 1 and keys[0] in labels.numeric:
        _number_axis(grid[0], np.unique(x), labels.ticks(keys[0]), len(lowest))
        return
    ticks = list(dict.fromkeys(_names(labels, keys, len(x))))
    step = 1 + len(ticks) * len(lowest) // 40
    crowded = len(ticks[::step]) * (max(map(len, ticks)) + 1) * len(lowest) > 100
    slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if crowded else {}
    for axes in lowest:
        axes.set_xticks(range(len(ticks))[::step], ticks[::step], **slant)
        axes.set_xlim(-0.5, len(ticks) - 0.5)


def _number_axis(axes: Axes, levels: Array, ticks: list[str], columns: int) -> None:
    """Logarithmic where the steps grow, and with a tick at each level whose label has room."""
    steps = np.diff(levels)
    if growing := levels[0] > 0 and steps[-1] >= 4 * steps[0]:
        axes.set_xscale("log")
        axes.xaxis.minorticks_off()
    places = np.log(levels) if growing else levels
    room, kept = np.ptp(places) * columns * (max(map(len, ticks)) + 1) / 90, [0]
    for level, place in enumerate(places):
        if place - places[kept[-1]] >= room:
            kept.append(level)
    axes.set_xticks(levels[kept], [ticks[level] for level in kept])


def _panel(axes: Axes, samples: Samples, drawn: list[Curve], x: Array, joined: bool) -> dict[str, Any]:
    """Draws some points' errors, and returns what the legend has to explain.

    Intervals are bands along a numeric axis. Elsewhere, and where few trials make them too wide to tell
    apart, they are whiskers side by side.
    """
    more: dict[str, Any] = {}
    banded = joined and len(drawn[0].points) > 1 and samples.design.settings.trials >= trials_needed(1)
    scale = axes.xaxis.get_transform()
    gap = np.diff(np.unique(scale.transform(x))).min(initial=np.inf) * (0.2 if joined else 0.6)
    for place, (name, points, colour) in enumerate(drawn):
        aside = 0 if banded else gap * (place - (len(drawn) - 1) / 2) / len(drawn)
        at = scale.inverted().transform(scale.transform(x[points]) + aside)
        mean, low, high = np.array([interval(samples.values(name, point=index)) for index in points]).T
        marker = MARKERS[samples.estimators[name].scheme]
        axes.plot(at, mean, color=colour, marker=marker, linestyle="-" if joined else "")
        if banded:
            axes.fill_between(at, low, high, color=colour, alpha=0.15, linewidth=0)
        else:
            axes.vlines(at, low, high, color=colour, alpha=0.55, linewidth=0.8)
        partial, overconfident = (flags & np.isfinite(mean) for flags in faults(samples, name, points))
        if partial.any():
            axes.plot(at[partial], mean[partial], color=colour, marker=marker, **HOLLOW)
            more[PARTIAL] = Line2D([], [], color=INK, marker="o", **HOLLOW)
        if overconfident.any():
            axes.plot(at[overconfident], mean[overconfident], color=colour, **FRAME)
            more[OVERCONFIDENT] = Line2D([], [], color=INK, **FRAME)
    coverage = {name: samples.means(name)["coverage"] or 0 for name in samples.estimators}
    holder = style.bound_holder(samples.estimators.values(), coverage)
    bounds = np.array([samples.means(holder.name, index)["bound_m"] for index in points], float)
    if np.isfinite(bounds).any() and drawn[0].points == points:  # Each radio would have a bound of its own.
        look: dict[str, Any] = (
            {"linestyle": ":"} if joined else {"marker": "_", "markersize": 13, "linestyle": ""}
        )
        (more[style.bound_name(holder)],) = axes.plot(x[points], bounds, color=INK, **look)
    return more


def faults(samples: Samples, name: str, points: list[int]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """For each point, whether coverage is low, and whether the estimator is overconfident."""
    means = [samples.means(name, index) for index in points]
    partial, overconfident = (
        np.array([bool(check(own)) for own in means]) for check in (low_coverage, overconfidence)
    )
    return partial, overconfident


def _limit(grid: list[Axes]) -> None:
    """A logarithmic y axis. Intervals far wider than the means run off it, rather than flatten them."""
    drawn = np.concatenate([np.ravel(line.get_ydata()) for axes in grid for line in axes.lines])
    if len(drawn := drawn[drawn > 0]):
        low = max(min(axes.dataLim.y0 for axes in grid), drawn.min() / HEADROOM) / 1.15
        high = min(max(axes.dataLim.y1 for axes in grid), drawn.max() * HEADROOM) * 1.15
        grid[0].set(ylim=(min(low, drawn.min() / 1.15), max(high, drawn.max() * 1.15)), yscale="log")
        plain_log(grid[0].yaxis, low, high)
