"""The figure of a sweep's errors against what they cost."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from protocols.messages import Array
from swarm.analysis.significance import interval
from swarm.drawing.callouts import Callout, call_out
from swarm.drawing.style import (
    ALERT,
    COLOURS,
    GREY,
    INK,
    Palette,
    add_to_caption,
    legend,
    panels,
    plain_log,
    short,
    sized,
)
from swarm.record.samples import Entry, Samples
from swarm.report.curves import ERROR, mark_crashes, mark_faults, note_on_trials
from swarm.report.labels import Labels
from swarm.report.sweep_axes import limit
from swarm.studies.costs import AIR, POWER, front, is_a_choice
from swarm.studies.names import Names
from swarm.text.quantities import quantity

AXES = {AIR: ("air time of an agent (%)", 100), POWER: ("power of an agent's radio (mW)", 1)}
SHAPES = "os^vPX*<>"  # of markers, one for each setting
MOST_LABELLED = 40  # points. Of more, only the best are
RING: dict[str, Any] = {
    "marker": "o",
    "markersize": 9,
    "fillstyle": "none",
    "mew": 0.7,
    "color": GREY,
    "ls": "",
}


def telling_costs(samples: Samples) -> list[str]:
    """Air time if the choices differ in it, and power if they do and it makes other points the best."""
    varied = [cost for cost in AXES if is_a_choice(samples, cost)]
    return varied[:1] if len(varied) > 1 and front(samples, AIR) == front(samples, POWER) else varied


def trade_off(samples: Samples, cost: str, colours: Palette, target: float | None) -> Figure:
    """A curve for each estimator and each setting of the other keys, along those that set the cost.

    With too many settings to tell apart, the points stand alone and go by their numbers.
    """
    names, labels = Names(samples.design), Labels(samples.design)
    along, (words, factor) = _along(samples, names, cost), AXES[cost]
    x, best = factor * samples.cost(cost), front(samples, cost)
    entries = [own for own in samples.entries if np.isfinite(samples.errors(own) + x[own.point]).any()]
    means = {own: interval(samples.values(own.estimator, point=own.point)) for own in entries}
    others = [key for key in names.varied if key not in along and key not in names.implied]
    settings: dict[str, list[int]] = defaultdict(list)
    for index in dict.fromkeys(entry.point for entry in entries):
        settings[", ".join(labels.named(key, index) for key in others if names.matters(key, index))].append(
            index
        )
    if numbered := len(settings) > len(SHAPES):
        settings = {"": [index for own in settings.values() for index in own]}
    figure, (axes,) = panels(1, 1, sized(4.0, 3.4))
    by_estimator = len(colours) > 1 or len(settings) == 1
    marks: dict[str, Any] = {}
    faults: dict[str, Any] = {}
    notes: dict[int, Callout] = {}  # One for each point, at its lowest error.
    for (setting, group), spare, marker in zip(settings.items(), COLOURS.values(), SHAPES, strict=False):
        if setting:
            marks[short(setting, 50)] = Line2D([], [], color=INK if by_estimator else spare, marker=marker)
        for name in colours:
            if not (points := sorted((own for own in group if (own, name) in means), key=x.__getitem__)):
                continue
            colour = colours[name] if by_estimator else spare
            mean, low, high = np.array([means[Entry(index, name)] for index in points]).T
            axes.plot(x[points], mean, color=colour, marker=marker, linestyle="-" * (not numbered))
            axes.vlines(x[points], low, high, color=colour, alpha=0.45, linewidth=0.7)
            faults |= mark_faults(axes, samples, name, points, (x[points], mean), colour, marker)
            faults |= mark_crashes(axes, samples, points, (x[points], mean))
            for index, error in zip(points, mean, strict=True):
                if index not in notes or error < notes[index].place[1]:
                    text = str(index) if numbered else _label(names, labels, along, index, points)
                    notes[index] = Callout((x[index], error), text, colour)
    if best:
        (marks["best for its cost"],) = axes.plot(
            [x[own.point] for own in best], [means[own][0] for own in best], **RING
        )
    if target:
        marks[f"target, {target:g} m"] = axes.axhline(target, color=ALERT, linestyle="--", linewidth=0.8)
    axes.set(xlabel=words, ylabel=ERROR)
    _cost_axis(axes, x[np.isfinite(x)])
    limit([axes])
    legend(figure, colours if by_estimator else {}, marks | faults)
    labelled = notes if len(notes) <= MOST_LABELLED else dict.fromkeys(own.point for own in best)
    callouts = [notes[index] for index in labelled if notes[index].text]
    keys = " or the ".join(quantity(key)[0] for key in along)
    key = "Numbers are those of the points in table.csv." if numbered else f"Labels give the {keys}."
    add_to_caption(figure, [*labels.explanations(), f"{note_on_trials(samples)} {key * bool(callouts)}"])
    call_out(figure, axes, callouts)
    return figure


def _along(samples: Samples, names: Names, cost: str) -> list[str]:
    """The numeric keys of listed points, or else the numeric key whose values differ most in cost."""
    numeric = [key for key in names.varied if key in names.numeric]
    if listed := [key for key in numeric if key in names.listed]:
        return listed

    def spread(key: str) -> float:
        values, costs = np.array([point.values[key] for point in samples.design.points]), samples.cost(cost)
        return float(np.ptp([np.nan_to_num(costs[values == value]).mean() for value in np.unique(values)]))

    return sorted(numeric, key=spread)[-1:]


def _label(names: Names, labels: Labels, along: list[str], point: int, curve: list[int]) -> str:
    """The values that set a point apart on its curve."""
    keys = [key for key in along if names.matters(key, point)]
    varied = [key for key in keys if len({names.value(key, index) for index in curve}) > 1]
    return ", ".join(labels.amount(key, point) for key in varied or keys)


def _cost_axis(axes: Axes, costs: Array) -> None:
    if 0 < 2 * costs.min() < costs.max():
        axes.set_xscale("log")
        plain_log(axes.xaxis, costs.min(), costs.max())
    axes.margins(x=0.1)
