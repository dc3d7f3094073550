"""A run's flight from above, as a small GIF."""

from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image

from protocols.messages import Array
from protocols.settings import InputError
from swarm.base.folders import replacing
from swarm.drawing.style import INK, PLACE, palette, short
from swarm.record.results import ResultsFolder
from swarm.record.run import RunFolder
from swarm.report.camera import centres, grid_step, steadied
from swarm.report.estimate_figures import ellipse
from swarm.report.excerpt import Excerpt
from swarm.report.link_states import LOOKS
from swarm.report.place_figures import MOST_NAMED, OBSTACLE, draw_links, draw_obstacles, link_handles
from swarm.text.formation import readout
from swarm.world.source import Label

WIDTH, HEIGHT, BAR = 560, 380, 30  # pixels: the picture, and each of the bars above and below the scene
DPI = 100
SPEED = 2  # times the flight's own, unless that takes too many frames
FRAME_SECONDS = 0.1
MOST_FRAMES = 400
TRAIL = 2.0  # seconds
SHADES = 7  # of each colour, from white up. Few keep the file small
LEADER = "#ee7733"


def animated(results: ResultsFolder) -> Excerpt:
    """What an animation shows. Raises `InputError` if there is nothing."""
    if not isinstance(results, RunFolder):
        raise InputError(f"--animate shows one run, and {results.path} is a study: drop the option")
    if results.unwritten or not (excerpt := Excerpt(results)).has_truth:
        raise InputError(f"--animate shows the true flight, and {results.path} holds none: drop the option")
    return excerpt


def write_animation(excerpt: Excerpt, path: Path) -> None:
    t = excerpt.times
    period = t[1] - t[0] if len(t) > 1 else SPEED * FRAME_SECONDS
    stride = max(round(SPEED * FRAME_SECONDS / period), ceil(len(t) / MOST_FRAMES))
    seconds = min(round(stride * period / SPEED, 2), FRAME_SECONDS)  # A GIF counts in hundredths.
    film = Film(excerpt, stride * period / seconds)
    first, *rest = (film.frame(instant) for instant in range(0, len(t), stride))
    durations = [round(1000 * seconds)] * len(rest) + [1500]  # It rests before it starts again.
    with replacing(path) as draft:
        first.save(
            draft,
            "GIF",
            save_all=True,
            append_images=rest,
            duration=durations,
            loop=0,
            optimize=False,
            palette=bytes(first.getpalette() or ()),
        )


class Film:
    """The truth, the places, and what one host believes by the estimator that steers, or else the first."""

    def __init__(self, excerpt: Excerpt, speed: float) -> None:
        self._excerpt, self._times, scenario = excerpt, excerpt.times, excerpt.run.scenario
        name = scenario.steering_estimator if excerpt.orders else excerpt.estimators[0]
        self._colour, estimator = palette(scenario.estimators)[name], excerpt.estimators.index(name)
        self._leader = excerpt.orders.leader if excerpt.orders else None
        self._paths = {agent: excerpt.truth(agent) for agent in excerpt.agents}
        self._places, self._figures = excerpt.formation_places(), excerpt.formation()
        self._beliefs = [
            [values[estimator] for values in excerpt.beliefs(excerpt.host, neighbor)]
            for neighbor in excerpt.neighbors(excerpt.host)
        ]
        self._centres, self._reaches = _views(
            np.array([*self._paths.values(), *self._places.values()]), self._times
        )
        span = max(2 * np.median(self._reaches), self._reaches.max() / 2)
        self._step = grid_step(span, 8)
        self._links = excerpt.links(excerpt.host)
        scenery = [look["color"] for look in LOOKS.values()] * excerpt.has_channel
        self._palette = _shades([INK, PLACE, LEADER, self._colour, *scenery])

        figure = Figure(figsize=(WIDTH / DPI, HEIGHT / DPI), dpi=DPI)
        self._canvas = FigureCanvasAgg(figure)
        self._axes = figure.add_axes((0, BAR / HEIGHT, 1, 1 - 2 * BAR / HEIGHT))
        self._axes.set_axis_off()
        top = 1 - BAR / HEIGHT / 2
        self._status = figure.text(0.02, top, "", va="center", color=INK, fontsize=9.5)
        self._clock = figure.text(0.98, top, "", va="center", ha="right", color=INK, fontsize=9.5)
        self._said = -1, 0
        self._legend(figure, f"{speed:.0f}× speed, {self._step:g} m grid")

    def frame(self, instant: int) -> Image.Image:
        axes = self._axes
        for artist in (*axes.lines, *axes.patches, *axes.collections, *axes.texts):
            artist.remove()
        _floor(axes, self._centres[instant], self._reaches[instant], self._step)
        if self._excerpt.has_channel:
            draw_obstacles(axes, self._excerpt.boxes, *np.transpose([axes.get_xlim(), axes.get_ylim()]))
            draw_links(axes, self._excerpt, self._links, instant)
        for agent, path in self._paths.items():
            if np.isfinite(path[instant, 1:]).all():
                self._agent(agent, path, instant)
        found = 0
        for poses, covariances in self._beliefs:
            if np.isfinite(pose := poses[instant]).all():
                ellipse(axes, pose, covariances[instant], self._colour)
                axes.plot(*pose[1:3], "o", color=self._colour, mec="white", mew=0.5, markersize=4.5, zorder=5)
                found += 1
        second = int(self._times[instant])
        if (second, found) != self._said:  # Words that change less often can be read, and save bytes.
            self._said = second, found
            self._clock.set_text(f"{second} s")
            self._status.set_text(self._words(instant, found))
        pixels, size = self._canvas.print_to_buffer()  # type: ignore[no-untyped-call]
        picture = Image.frombytes("RGBA", size, pixels)
        return picture.convert("RGB").quantize(palette=self._palette, dither=Image.Dither.NONE)

    def _agent(self, agent: Label, path: Array, instant: int) -> None:
        axes, pose, colour = self._axes, path[instant], LEADER if agent == self._leader else INK
        trail = path[self._times.searchsorted(self._times[instant] - TRAIL) : instant + 1, 1:3]
        fading = np.linspace(0.55, 0, len(trail), endpoint=False)[::-1, None]
        pieces = list(np.stack([trail[:-1], trail[1:]], axis=1))
        colours = (1 - fading * (1 - np.array(to_rgb(colour)))).tolist()
        axes.add_collection(LineCollection(pieces, colors=colours, linewidths=1.3, capstyle="round"))
        if agent in self._places:
            place = self._places[agent][instant]
            axes.plot(*np.transpose([pose[1:3], place[1:3]]), color=PLACE, linewidth=0.6)
            axes.plot(*place[1:3], "o", color=PLACE, fillstyle="none", markersize=17, mew=1.2)
        dart = np.exp(1j * np.nan_to_num(pose[0])) * np.array([1, -0.7 + 0.7j, -0.35, -0.7 - 0.7j, 1])
        marker, size = (np.c_[dart.real, dart.imag], 13) if np.isfinite(pose[0]) else ("o", 7)
        axes.plot(*pose[1:3], marker=marker, color=colour, mew=0, markersize=size, zorder=4)
        if len(self._paths) <= MOST_NAMED:
            axes.annotate(
                short(agent, 8), (pose[1], pose[2]), (9, 8), textcoords="offset points", color=colour
            )

    def _words(self, instant: int, found: int) -> str:
        excerpt = self._excerpt
        others = len(excerpt.run.summary["agents"]) - 1
        known = f"Agent {short(excerpt.host, 10)} has found {found} of the {others} others"
        if not excerpt.orders:
            return known
        formed = excerpt.run.summary["formation"]["formed_s"]
        figures = readout(self._figures["error_m"][instant], self._figures["closest_m"][instant])
        if formed is not None and self._times[instant] >= formed:
            return f"Formed after {formed:.1f} s. {figures}"
        searching = found < min(others, excerpt.run.scenario.neighbors.capacity)
        return f"Searching. {known}" if searching else f"Forming up. {figures}"

    def _legend(self, figure: Figure, scale: str) -> None:
        marks: dict[str, dict[str, Any]] = {
            "truth": {"marker": ">", "color": INK, "ms": 6},
            f"estimate by {short(self._excerpt.host, 8)}, 3σ": {
                "marker": "o",
                "color": self._colour,
                "ms": 4.5,
            },
        }
        if self._excerpt.orders:
            marks["leader"] = {"marker": ">", "color": LEADER, "ms": 6}
            marks["place"] = {"marker": "o", "color": PLACE, "fillstyle": "none", "ms": 8}
        handles = [Line2D([], [], linestyle="", **look) for look in marks.values()]
        spacing: dict[str, Any] = {"handlelength": 1, "handletextpad": 0.4, "columnspacing": 1.2}
        figure.legend(handles, marks, loc="lower left", ncols=len(marks), labelcolor=INK, **spacing)
        scenery: dict[str, Any] = link_handles() if self._links else {}
        scenery |= {"obstacle": Patch(**OBSTACLE)} if len(self._excerpt.boxes) else {}
        if scenery:  # It has a row of its own, which the scene gives up.
            row = BAR / HEIGHT * 0.6
            self._axes.set_position((0, BAR / HEIGHT + row, 1, 1 - 2 * BAR / HEIGHT - row))
            self._axes.set_aspect("equal")
            figure.legend(
                scenery.values(), scenery, loc=(0.01, row + 0.01), ncols=len(scenery), labelcolor=INK
            )
        figure.text(0.98, 0.032, scale, ha="right", color=INK, alpha=0.65)


def _views(paths: Array, times: Array) -> tuple[Array, Array]:
    """At each instant the middle (x, y) of the scene and half its height, in metres, so that all paths fit."""
    middle = centres(paths, times)[:, 1:3]
    needed = np.nan_to_num(abs(paths[..., 1:3] - middle) / _shape()).max(axis=(0, 2))
    return middle, np.maximum(1.2 * steadied(steadied(needed, times), times) + 0.4, 1.08 * needed)


def _shape() -> Array:
    """The scene's width and height, as multiples of its height."""
    return np.array([WIDTH / (HEIGHT - 2 * BAR), 1])


def _floor(axes: Axes, centre: Array, reach: float, step: float) -> None:
    """Aim the view, over a grid of dots that stays put in the world."""
    (left, bottom), (right, top) = centre - reach * _shape(), centre + reach * _shape()
    axes.set(xlim=(left, right), ylim=(bottom, top))
    x, y = np.meshgrid(
        *(np.arange(ceil(low / step) * step, high, step) for low, high in ((left, right), (bottom, top)))
    )
    axes.plot(x.ravel(), y.ravel(), "s", color="#c8c8c8", markersize=1.4, mew=0, zorder=0)


def _shades(colours: list[str]) -> Image.Image:
    """One palette for all frames: each colour's blends with white."""
    shares = np.linspace(0, 1, SHADES)[:, None, None] ** 1.3
    blends = np.rint(255 * (1 - shares * (1 - np.array([to_rgb(colour) for colour in colours]))))
    image = Image.new("P", (1, 1))
    image.putpalette(np.unique(blends.reshape(-1, 3), axis=0).astype(np.uint8).tobytes())
    return image
