"""Figures of a study's errors."""

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from scenarios.complaints import unit_at
from scenarios.schema import Scenario
from scenarios.study import as_text, describe
from swarm.analysis.significance import interval
from swarm.report.style import ALERT, INK, MARKERS, Palette, legend, log_scale, panels, plain_log, short
from swarm.studies.results import Samples

ERROR = "steady position error (m)"


def axis_label(key: str) -> str:
    unit = unit_at(Scenario, key)
    return f"{key} ({unit})" if unit else key


def curves(samples: Samples, colours: Palette, target: float | None) -> Figure:
    """Along the swept key with the most values, with a panel for each value of a second key."""
    points, keys = (
        samples.design.points,
        sorted(samples.design.keys, key=lambda key: -len(_levels(samples, key))),
    )
    facets: dict[str, list[int]] = {}
    apart = (
        len(keys) > 1
        and len({describe({key: point.values[key] for key in keys[1:]}) for point in points}) <= 6
    )
    for index, point in enumerate(points):
        facets.setdefault(describe({key: point.values[key] for key in keys[1:] if apart}), []).append(index)
    columns = min(len(facets), 3)
    figure, grid = panels(
        ceil(len(facets) / columns),
        columns,
        0.9 + 2.4 * ceil(len(facets) / columns),
        sharey=True,
        sharex=apart,
    )
    more: dict[str, Any] = {}
    for axes, (title, indices) in zip(grid, facets.items(), strict=False):
        x = _abscissae(axes, samples, keys[:1] if apart else keys, indices)
        order = np.argsort(x)
        for name, colour in colours.items():
            mean, low, high = np.array([interval(samples.values(name, point=index)) for index in indices])[
                order
            ].T
            axes.plot(x[order], mean, color=colour, marker=MARKERS[samples.estimators[name].scheme])
            axes.fill_between(
                x[order], np.maximum(low, mean / 3), high, color=colour, alpha=0.15, linewidth=0
            )
        bounds = np.fmin.reduce(
            [
                [interval(samples.values(name, "steady_bound_m", index))[0] for index in indices]
                for name in colours
            ]
        )
        if np.isfinite(bounds).any():
            (more["bound"],) = axes.plot(x[order], bounds[order], color=INK, linestyle=":")
        if target:
            more["target"] = axes.axhline(target, color=ALERT, linestyle="--", linewidth=0.8)
        axes.set_title(short(title, 120 // columns))
    for axes in grid[len(facets) :]:
        axes.set_visible(False)
    for axes in grid[::columns]:
        axes.set_ylabel(ERROR)
    log_scale(grid[0])
    legend(figure, colours, more)
    return figure


def _abscissae(axes: Axes, samples: Samples, keys: list[str], indices: list[int]) -> Any:
    """Numbers stand where they are, and anything else is spaced evenly."""
    values = [[samples.design.points[index].values[key] for key in keys] for index in indices]
    axes.set_xlabel(", ".join(map(axis_label, keys)))
    if len(keys) == 1 and all(type(point.values[keys[0]]) in (int, float) for point in samples.design.points):
        axes.locator_params("x", nbins=5, integer=all(type(own[0]) is int for own in values))
        return np.array(values, float)[:, 0]
    labels = list(
        dict.fromkeys(
            ", ".join(as_text(point.values[key]) for key in keys) for point in samples.design.points
        )
    )
    step = 1 + len(labels) // 25
    slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if len("".join(labels)) > 50 else {}
    axes.set_xticks(range(len(labels))[::step], map(short, labels[::step]), **slant)
    return np.array([labels.index(", ".join(map(as_text, own))) for own in values])


def heat_maps(samples: Samples, target: float | None) -> Figure:
    """For two swept keys: a map for each estimator, on one colour scale."""
    across, down = sorted(samples.design.keys, key=lambda key: -len(_levels(samples, key)))
    xs, ys, names = _levels(samples, across), _levels(samples, down), list(samples.estimators)
    means = np.full((len(names), len(ys), len(xs)), np.nan)
    for index, point in enumerate(samples.design.points):
        cell = ys.index(as_text(point.values[down])), xs.index(as_text(point.values[across]))
        means[:, *cell] = [interval(samples.values(name, point=index))[0] for name in names]
    known = means[means > 0] if (means > 0).any() else np.ones(1)
    norm, columns = LogNorm(known.min(), max(known.max(), 1.5 * known.min())), min(len(names), 3)
    rows = ceil(len(names) / columns)
    figure, grid = panels(rows, columns, 0.5 + rows * min(0.55 + 0.33 * len(ys), 3))
    for place, (axes, name, values) in enumerate(zip(grid, names, means, strict=False)):
        image = axes.imshow(values, norm=norm, cmap="YlGnBu", aspect="auto")
        for (y, x), value in np.ndenumerate(values) if len(xs) * columns <= 24 and len(ys) <= 12 else ():
            if value > 0:
                meets = target is not None and value <= target
                axes.text(
                    x,
                    y,
                    f"{value:.{2 if value < 10 else 0}f}",
                    ha="center",
                    va="center",
                    fontsize=6.5,
                    color="white" if norm(value) > 0.55 else INK,
                    weight="bold" if meets else None,
                )
        axes.set_xticks(
            range(len(xs))[:: 1 + len(xs) // 9], [short(x, 9) for x in xs[:: 1 + len(xs) // 9]], fontsize=6.5
        )
        axes.set_yticks(
            range(len(ys))[:: 1 + len(ys) // 13],
            [short(y, 12) * (place % columns == 0) for y in ys[:: 1 + len(ys) // 13]],
            fontsize=6.5,
        )
        axes.set(
            title=short(name),
            xlabel=axis_label(across) * (place >= len(names) - columns),
            ylabel=axis_label(down) * (place % columns == 0),
        )
        axes.grid(False)
    for axes in grid[len(names) :]:
        axes.set_visible(False)
    plain_log(figure.colorbar(image, ax=grid, label=ERROR, aspect=30).ax.yaxis, known.min(), known.max())
    return figure


def violins(samples: Samples, names: Sequence[str], colours: Palette) -> Figure:
    """The spread over trials of the paper's four errors, with densities estimated on the logarithm."""
    figure, grid = panels(2, 2, 4.2, sharex=True, sharey="row")
    cases = [
        (window, *metric)
        for metric in (("position_m", "position error (m)"), ("heading_deg", "heading error (deg)"))
        for window in ("transient", "steady")
    ]
    for axes, (window, metric, label) in zip(grid, cases, strict=True):
        for place, name in enumerate(names):
            values = samples.values(name, f"{window}_{metric}")
            _violin(axes, place, values[values > 0], colours[name])
        axes.set(
            title=window if metric == "position_m" else "", ylabel=label if window == "transient" else ""
        )
        axes.set_xticks(
            range(len(names)),
            [short(name.removesuffix("-inattentive"), 16) for name in names],
            rotation=25,
            ha="right",
        )
        axes.grid(False, axis="x")
    for axes in grid[::2]:
        log_scale(axes)
    legend(
        figure,
        {},
        {
            "mean": Line2D([], [], color="white", marker="o", markeredgecolor=INK),
            "quartiles": Line2D([], [], color=INK, linewidth=2),
        },
    )
    return figure


def _violin(axes: Axes, place: int, values: Any, colour: str) -> None:
    if not len(values):
        return
    logs = np.log(values)
    width = max(float(logs.std()) * len(logs) ** -0.2 * 0.7, 0.01)
    grid = np.linspace(logs.min() - width, logs.max() + width, 150)
    density = np.exp(-0.5 * ((grid[:, None] - logs[:: 1 + len(logs) // 5000]) / width) ** 2).sum(axis=1)
    half = 0.4 * density / density.max()
    axes.fill_betweenx(
        np.exp(grid), place - half, place + half, facecolor=colour + "bb", edgecolor=colour, linewidth=0.5
    )
    axes.plot([place] * 2, np.percentile(values, [25, 75]), color=INK, linewidth=2)
    axes.plot(place, values.mean(), "o", color="white", markeredgecolor=INK)


def _levels(samples: Samples, key: str) -> list[str]:
    values = list({as_text(point.values[key]): point.values[key] for point in samples.design.points}.values())
    return [
        as_text(value)
        for value in (sorted(values) if all(type(value) in (int, float) for value in values) else values)
    ]
