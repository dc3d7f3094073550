"""The figure of a sweep's package loss, where a channel decides it."""

import numpy as np
from matplotlib.figure import Figure

from scenarios.channel import REACH
from swarm.drawing.style import COLOURS, add_to_caption, legend, panels, sized
from swarm.record.samples import Samples, mean_or_none
from swarm.report.labels import Labels
from swarm.report.sweep_axes import Layout

STYLES = ("-", "--", ":", "-.")
SHAPES = "os^v"


def loss_curves(samples: Samples) -> Figure | None:
    """Along one key, with a curve for each combination of the others. The one with the fewest values sets the line."""
    design, labels = samples.design, Labels(samples.design)
    means = 100 * np.array([mean_or_none(own[np.isfinite(own)]) for own in samples.losses], float)
    if all(point.scenario.channel.kind == REACH for point in design.points) or np.isnan(means).all():
        return None
    layout = Layout(design, labels, range(len(design.points)))
    styled = (
        layout.others[:1]
        if len(layout.others) > 1 and len(labels.levels[layout.others[0]]) <= len(STYLES)
        else []
    )
    families = [
        tuple(labels.place(key, own[0]) for key in layout.others[len(styled) :]) for own in layout.groups
    ]
    colours = dict(zip(dict.fromkeys(families), COLOURS.values(), strict=False))
    figure, (axes,) = panels(1, 1, sized(3.0, 2.5))
    layout.label([axes])
    handles = {}
    for group, family in sorted(zip(layout.groups, families, strict=True), key=lambda own: own[1]):
        if family in colours:
            style = labels.place(styled[0], group[0]) if styled else 0
            name = ", ".join(labels.amount(key, group[0]) for key in reversed(layout.others))
            (handles[name],) = axes.plot(
                layout.x[group],
                means[group],
                color=colours[family],
                marker=SHAPES[style],
                linestyle=STYLES[style] * layout.numeric,
            )
    axes.set(ylabel="packages lost (%)", ylim=(-3, 103))
    if layout.others:
        legend(figure, {}, handles)
    left_out = len(layout.groups) - len(handles)
    add_to_caption(
        figure, [*labels.explanations(), *[f"{left_out} more curves are not drawn."] * bool(left_out)]
    )
    return figure
