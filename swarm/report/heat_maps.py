"""The figure of a sweep's errors over two of its keys."""

from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from protocols.messages import Array
from swarm.drawing.style import INK, SMALL, add_to_caption, folded, legend, panels, plain_log, short, sized
from swarm.record.samples import Samples
from swarm.report.curves import CRASHED, ERROR, OVERCONFIDENT, PARTIAL, faults
from swarm.report.labels import Labels, axis_label
from swarm.studies.targets import Limits, Standings, in_words


def heat_maps(samples: Samples, limits: Limits) -> Figure:
    """A map for each estimator, on one colour scale."""
    labels, names = Labels(samples.design), list(samples.estimators)
    (across, down), points = labels.keys, range(len(samples.design.points))
    xs, ys = labels.ticks(across), labels.ticks(down)
    x, y = (np.array([labels.place(key, index) for index in points]) for key in (across, down))
    means = np.array(
        [[samples.means(name, index)["position_m"] for index in points] for name in names], float
    )
    known = means[means > 0] if (means > 0).any() else np.ones(1)
    norm = LogNorm(known.min(), max(known.max(), 1.5 * known.min()))
    columns = sized(2 if len(names) == 4 else min(len(names), 3), 1 + (len(names) > 4))
    rows, roomy = ceil(len(names) / columns), len(xs) * columns <= sized(20, 7) and len(ys) <= 12
    x_step, y_step = 1 + len(xs) * columns // sized(40, 14), 1 + len(ys) // 13
    crowded = len(xs[::x_step]) * columns * (max(map(len, xs)) + 2) > sized(100, 36)
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    figure, grid = panels(rows, columns, 0.8 + rows * min(0.55 + 0.33 * len(ys), 3, sized(3, 7.5 / rows)))
    marks: dict[str, Any] = {}
    for place, (axes, name, errors) in enumerate(zip(grid, names, means, strict=False)):
        cells = np.full((len(ys), len(xs)), np.nan)
        own = samples.running(name)
        cells[y[own], x[own]] = errors[own]
        image = axes.imshow(cells, norm=norm, cmap="YlGnBu", aspect="auto")
        for index in np.flatnonzero(errors > 0) if roomy else ():
            error = errors[index]
            words, ink = f"{error:.{2 if error < 10 else 0}f}", "white" if norm(error) > 0.55 else INK
            axes.text(x[index], y[index] + 0.1, words, ha="center", va="center", fontsize=SMALL, color=ink)
        marks |= _marks(axes, samples, name, limits, np.where(errors > 0, [x, y - 0.25], np.nan))
        leftmost, lowest = place % columns == 0, place >= len(names) - columns
        axes.set_xticks(range(len(xs))[::x_step], xs[::x_step], fontsize=SMALL, **slant)
        axes.set_yticks(range(len(ys))[::y_step], [tick * leftmost for tick in ys[::y_step]], fontsize=SMALL)
        axes.set(
            title=folded(name, sized(84, 28) // columns),
            xlabel=folded(axis_label(across), sized(90, 36) // columns) * lowest,
            ylabel=folded(axis_label(down), 20) * leftmost,
        )
        axes.grid(False)
    for axes in grid[len(names) :]:
        axes.set_visible(False)
    plain_log(figure.colorbar(image, ax=grid, label=ERROR, aspect=30).ax.yaxis, known.min(), known.max())
    if marks:
        legend(figure, {}, marks)
    add_to_caption(figure, labels.explanations())
    return figure


def _marks(axes: Axes, samples: Samples, name: str, limits: Limits, cells: Array) -> dict[str, Any]:
    """Marks what is to be said of each of the `cells` (x and y, points), and returns the legend's entries."""
    points, marks = list(range(cells.shape[1])), {}
    partial, overconfident = faults(samples, name, points)
    kinds = [(PARTIAL, partial, "o", 4, -0.28), (OVERCONFIDENT, overconfident, "D", 3.5, 0)]
    kinds.append((CRASHED, np.array(list(map(samples.crashed, points)), bool), "X", 6, 0.28))
    if limits:
        meets = np.isin(points, Standings(samples, name, limits).meeting)
        kinds.append((short(f"clearly meets {in_words(limits)}", 50), meets, "*", 7, 0.28))
    for words, flags, marker, size, aside in kinds:
        x, y = cells[:, flags]
        if np.isfinite(x).any():
            (marks[words],) = axes.plot(
                x + aside, y, marker, color="white", mec=INK, mew=0.5, markersize=size
            )
    return marks
