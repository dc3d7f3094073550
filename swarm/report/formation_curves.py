"""Figures of a sweep's formation errors and closest approaches along one of its keys."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from swarm.analysis.significance import interval
from swarm.drawing.style import ALERT, MARKERS, Palette, add_to_caption, folded, legend, panels, sized
from swarm.record.samples import Samples
from swarm.report.labels import Labels
from swarm.report.sweep_axes import Layout, limit, trials_note
from swarm.studies.formation import known, steerers, steering_keys
from swarm.text.formation import TOO_CLOSE


def formation_curves(samples: Samples, colours: Palette) -> Iterator[Figure]:
    """A curve for each estimator that steers, and a column for each combination of the other keys."""
    names, labels = steerers(samples), Labels(samples.design, steering_keys(samples))
    if not names or not labels.keys:
        return
    layout = Layout(samples.design, labels, list(names))
    colours = {name: colours[name] for name in names.values()}
    columns = sized(4, 2)  # in one figure
    for first in range(0, len(layout.groups), columns):
        groups = layout.groups[first : first + columns]
        figure, grid = panels(
            2, len(groups), sized(4.6, 4.0), sharex=True, sharey="row", height_ratios=[5, 4]
        )
        upper, lower = grid[: len(groups)], grid[len(groups) :]
        layout.label(lower)
        for errors, approaches, group in zip(upper, lower, groups, strict=True):
            errors.set_title(
                "\n".join(
                    folded(line, sized(36, 44 // len(groups))) for line in layout.title(group).splitlines()
                )
            )
            for place, (name, colour) in enumerate(colours.items()):
                if not (points := [index for index in group if names[index] == name]):
                    continue
                marker = MARKERS[samples.estimators[name].scheme]
                means = np.array([interval(known(samples, "error_m", index)) for index in points])
                at = layout.curve(errors, points, means, (place, len(colours)), colour, marker)
                least = [min(known(samples, "closest_m", index), default=np.nan) for index in points]
                approaches.plot(at, least, color=colour, marker=marker, linestyle="-" * layout.numeric)
            danger = approaches.axhline(TOO_CLOSE, color=ALERT, linestyle="--", linewidth=0.8)
        upper[0].set_ylabel("steady formation error (m)")
        lower[0].set(ylabel="closest approach (m)", ylim=(0, 1.05 * lower[0].get_ylim()[1]))
        limit(upper)
        legend(figure, colours, {f"too close, {TOO_CLOSE:g} m": danger})
        note = (
            f"{trials_note(samples.design.settings.trials)} The closest approach is the least in any trial."
        )
        add_to_caption(figure, [*labels.explanations(), note])
        yield figure
