"""Figures of the obstacles, and of what became of the links among them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from protocols.messages import Array
from swarm.drawing.style import CRASH, GREY, INK, SHADE, SMALL, legend, panels, short, sized
from swarm.record.columns import numbers, places
from swarm.report.excerpt import Excerpt
from swarm.report.link_beliefs import Beliefs
from swarm.report.link_states import BLOCKED, CLEAR, LOOKS, LOST, Link, Links
from swarm.text.crashes import crashes_of

OBSTACLE: dict[str, Any] = {"facecolor": SHADE, "edgecolor": "#aaaaaa", "linewidth": 0.4}
MOST_SHAPES = 2000  # that a PDF holds one by one, and not as a picture
MOST_NAMED = 15  # agents
MOST_ROWS = 28  # links
AROUND = 3.0  # m about the flights within which obstacles are shown
STATES = ListedColormap(["white", *(look["color"] for look in LOOKS.values())])
CHANCES = LinearSegmentedColormap.from_list("chances", [LOOKS[CLEAR]["color"], LOOKS[BLOCKED]["color"]])


def from_above(excerpt: Excerpt, links: Links) -> Figure:
    """Every agent's whole flight, any crashes, and the links in the middle of the flight."""
    agents, middle = excerpt.run.summary["agents"], len(excerpt.times) // 2
    paths, few = _paths(excerpt), len(agents) <= MOST_NAMED
    low, high = np.nanmin(paths, axis=(0, 1)) - AROUND, np.nanmax(paths, axis=(0, 1)) + AROUND
    width, depth = high - low
    figure, (axes,) = panels(
        1, 1, 0.75 + sized(6.5, 2.95) * float(np.clip(depth / width, 0.3, sized(0.8, 1.4)))
    )
    draw_obstacles(axes, excerpt.boxes, low, high)
    axes.add_collection(
        LineCollection(list(paths), colors=GREY, linewidths=0.6 if few else 0.3, rasterized=not few)
    )
    draw_links(axes, excerpt, links, middle)
    more: dict[str, Any] = {
        **({"obstacle": Patch(**OBSTACLE)} if len(excerpt.boxes) else {}),
        "flight": Line2D([], [], color=GREY, linewidth=0.6),
    }
    (more[f"agent at {excerpt.times[middle]:.3g} s"],) = axes.plot(
        *paths[:, middle].T, "o", color=INK, markersize=4 if few else sized(2, 1), mew=0, zorder=4
    )
    for agent, place in zip(agents, paths[:, middle], strict=True) if few else ():
        axes.annotate(short(agent, 8), place, (4, 4), textcoords="offset points", color=INK, weight="bold")
    if crashes := crashes_of(excerpt.run.summary):
        instants = excerpt.times.searchsorted([crash["t"] for crash in crashes]).clip(
            max=len(excerpt.times) - 1
        )
        rows = [agents.index(crash["agent"]) for crash in crashes]
        (more["crash"],) = axes.plot(*paths[rows, instants].T, **CRASH)
    axes.set(xlabel="x (m)", ylabel="y (m)", xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    figure.set_layout_engine("compressed")  # The usual one cuts off the labels of axes with a fixed aspect.
    axes.grid(False)
    legend(figure, {}, more | (link_handles() if links else {}))
    return figure


def links_over_time(excerpt: Excerpt, links: Links, beliefs: Beliefs) -> Figure:
    """A row for each link, or for those most in use. It has a strip for its states, and one for each belief."""
    strips: list[tuple[str, Any, Any]] = [(short(name, 18), own, CHANCES) for name, own in beliefs.items()]
    if links:
        states = {pair: own / len(LOOKS) for pair, own in links.items()}
        strips.insert(0, ("packages" if excerpt.run.scenario.log else "truth", states, STATES))
    use: dict[Link, int] = defaultdict(int)
    for _, values, shades in strips:
        for pair, own in values.items():
            use[pair] += int(np.count_nonzero(own if shades is STATES else np.isfinite(own)))
    shown = sorted(sorted(use, key=lambda pair: -use[pair])[: min(MOST_ROWS, 2 * MOST_ROWS // len(strips))])
    unknown, count = np.full(len(excerpt.times), np.nan), len(strips)
    figure, (axes,) = panels(1, 1, 1.0 + (0.11 * count + 0.02) * len(shown))
    axes.imshow(
        [shades(values.get(pair, unknown)) for pair in shown for _, values, shades in strips],
        aspect="auto",
        interpolation="nearest",
        extent=(0, max(excerpt.times[-1], 0.01), len(shown) - 0.5, -0.5),
    )
    borders = np.arange(1, len(shown) * count)
    widths = np.where(borders % count, 0.4, 1 if count == 1 else 3.5)
    axes.hlines(borders / count - 0.5, *axes.get_xlim(), color="white", linewidth=widths)
    axes.set_yticks(range(len(shown)), [f"{short(a, 10)} ↔ {short(b, 10)}" for a, b in shown], fontsize=SMALL)
    if beliefs:
        names = axes.secondary_yaxis("right")
        names.set_yticks((np.arange(count) + 0.5) / count - 0.5, [own[0] for own in strips], fontsize=SMALL)
        names.spines["right"].set_visible(False)
    axes.set(xlabel="time (s)", ylabel="link")
    axes.grid(False)
    looks = [look for state, look in LOOKS.items() if links or state != LOST]
    legend(figure, {}, {look["label"]: Patch(color=look["color"]) for look in looks})
    return figure


def draw_obstacles(axes: Axes, boxes: Array, low: Array, high: Array) -> None:
    """Those of the boxes (n, 2, 3) that reach into a view, whose corners are (x, y). The largest lie lowest."""
    seen = boxes[(boxes[:, 0, :2] < high).all(axis=1) & (boxes[:, 1, :2] > low).all(axis=1), :, :2]
    seen = seen[np.argsort(-np.ptp(seen, axis=1).prod(axis=1))]
    corners: Any = np.stack([seen[:, [0, 1, 1, 0], 0], seen[:, [0, 0, 1, 1], 1]], axis=2)
    shapes = PolyCollection(corners, rasterized=len(seen) > MOST_SHAPES, zorder=0.5, **OBSTACLE)
    axes.add_collection(shapes)


def draw_links(axes: Axes, excerpt: Excerpt, links: Links, instant: int) -> None:
    for state, look in LOOKS.items():
        lines: Sequence[Any] = [
            [excerpt.truth(end)[instant, 1:3] for end in pair]
            for pair, states in links.items()
            if states[instant] == state
        ]
        axes.add_collection(LineCollection(lines, linewidth=1.1, zorder=2.5, **look))


def link_handles() -> dict[str, Line2D]:
    return {look["label"]: Line2D([], [], **look) for look in LOOKS.values()}


def _paths(excerpt: Excerpt) -> Array:
    """(agents, instants, x and y), NaN where unknown."""
    agents, times = excerpt.run.summary["agents"], excerpt.times
    truth = excerpt.run.table("truth", ["t", "agent", "x", "y"], pc.field("t").isin(times))
    paths = np.full((len(agents), len(times), 2), np.nan)
    paths[places(truth["agent"], agents), times.searchsorted(truth["t"].to_numpy())] = numbers(
        truth, "x", "y"
    )
    return paths
