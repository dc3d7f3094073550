"""Figures of how errors, or any column, are distributed over a study's trials."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from protocols.messages import Array
from swarm.analysis.scores import WINDOWS
from swarm.analysis.significance import interval
from swarm.drawing.style import (
    ALERT,
    INK,
    Palette,
    add_to_caption,
    folded,
    legend,
    log_scale,
    panels,
    short,
    sized,
)
from swarm.record.samples import Samples
from swarm.text.wording import cautions

FEWEST_SMOOTHED = 10  # trials. Fewer are drawn one by one, as they have no density to speak of
LABELS = {"position_m": "position error (m)", "heading_deg": "heading error (deg)"}


def violins(samples: Samples, names: Sequence[str], colours: Palette) -> Figure:
    """The paper's four errors, with densities estimated on the logarithm."""
    figure, grid = panels(2, 2, sized(4.4, 4.2), sharex=True, sharey="row")
    cases = [(window, metric) for metric in LABELS for window in WINDOWS]
    for axes, (window, metric) in zip(grid, cases, strict=True):
        for place, name in enumerate(names):
            values = samples.values(name, f"{window}_{metric}")
            _violin(axes, place, values[values > 0], colours[name])
        axes.set(title=window * (metric == "position_m"), ylabel=LABELS[metric] * (window == "transient"))
        axes.set_xticks(
            range(len(names)),
            [sized(folded(name, 22), short(name, 24)) for name in names],
            rotation=sized(30, 60 if len(names) < 5 else 90),
            ha="right",
            va=sized("top", "center"),
            rotation_mode="anchor",
        )
        axes.set_xlim(-0.6, len(names) - 0.4)
        axes.grid(False, axis="x")
    for axes in grid:
        log_scale(axes)
    marks = {"mean": Line2D([], [], color="white", marker="o", markeredgecolor=INK)}
    if any(len(samples.values(name)) >= FEWEST_SMOOTHED for name in names):
        marks["quartiles"] = Line2D([], [], color=INK, linewidth=2)
    if any(len(samples.values(name)) < FEWEST_SMOOTHED for name in names):
        marks["one trial"] = Line2D([], [], color=INK, marker="_", markersize=9, linestyle="")
    legend(figure, {}, marks)
    add_to_caption(
        figure,
        [
            f"{window.capitalize()}. {sentence}"
            for window in WINDOWS
            for sentence in cautions({name: samples.means(name, window=window) for name in names})
        ],
    )
    return figure


def trial_values(samples: Samples, column: str, colours: Palette, limit: float | None) -> Figure:
    """Any column of a study that has one point: each trial's value, and the mean with its interval."""
    shown = {next(iter(colours)): INK} if samples.is_shared(column) else colours
    figure, (axes,) = panels(1, 1, 1.0 + 0.35 * len(shown))
    for place, (name, colour) in enumerate(shown.items()):
        values = samples.values(name, column)
        mean, low, high = interval(values)
        axes.plot(values, [place - 0.15] * len(values), "|", color=colour, markersize=9, alpha=0.7)
        axes.hlines(place + 0.15, low, high, color=colour)
        axes.plot(mean, place + 0.15, "o", color="white", markeredgecolor=INK)
    labels = ["all trials"] if samples.is_shared(column) else [folded(name, sized(24, 16)) for name in shown]
    axes.set_yticks(range(len(shown)), labels)
    axes.set(xlabel=short(column, 50), ylim=(len(shown) - 0.5, -0.5))
    marks = {
        "one trial": Line2D([], [], color=INK, marker="|", markersize=9, linestyle=""),
        "mean, 95% interval": Line2D([], [], color=INK, marker="o", markerfacecolor="white"),
    }
    if limit is not None:
        marks[f"target, {limit:g}"] = axes.axvline(limit, color=ALERT, linestyle="--", linewidth=0.8)
    legend(figure, {}, marks)
    return figure


def _violin(axes: Axes, place: int, values: Array, colour: str) -> None:
    if len(values) >= FEWEST_SMOOTHED:
        logs = np.log(values)
        width = max(float(logs.std()) * len(logs) ** -0.2 * 0.7, 0.01)
        grid = np.linspace(logs.min() - width, logs.max() + width, 150)
        density = np.exp(-0.5 * ((grid[:, None] - logs[:: 1 + len(logs) // 5000]) / width) ** 2).sum(axis=1)
        half = 0.4 * density / density.max()
        axes.fill_betweenx(
            np.exp(grid), place - half, place + half, facecolor=colour + "bb", edgecolor=colour, linewidth=0.5
        )
        axes.plot([place] * 2, np.percentile(values, [25, 75]), color=INK, linewidth=2)
    else:
        axes.plot([place] * len(values), values, "_", color=colour, markersize=14, markeredgewidth=1.4)
    if len(values):
        axes.plot(place, values.mean(), "o", color="white", markeredgecolor=INK)
