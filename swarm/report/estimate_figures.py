"""Figures of a run's estimates."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from math import atan2, degrees
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, Patch

from protocols.messages import Array
from swarm.drawing.style import (
    BOUND_NAME,
    INK,
    SHADE,
    SMALL,
    Palette,
    bound_holder,
    bound_name,
    folded,
    legend,
    log_scale,
    panels,
    shade_outages,
    short,
    sized,
)
from swarm.report.excerpt import Excerpt, covariances
from swarm.text.wording import Figures, caution, caveat
from swarm.world.poses import wrapped
from swarm.world.source import Label

MOST_DRAWN = 3  # estimators in a figure of poses
AXES = ("yaw (deg)", "x (m)", "y (m)", "z (m)")
TO_UNITS = np.array([degrees(1), 1, 1, 1])
TRUTH: dict[str, Any] = {"color": INK, "linewidth": 0.7, "linestyle": (0, (3, 2))}


def error_bars(steady: Mapping[str, Figures], colours: Palette) -> Figure:
    """A bar for each error and a thin one for its bound, each with its own number at its end."""
    figure, (axes,) = panels(1, 1, 0.8 + 0.36 * len(steady))
    errors, bounds = (
        np.array([own[key] for own in steady.values()], float) for key in ("position_m", "bound_m")
    )
    rows, bounded = np.arange(len(steady)), np.isfinite(bounds)
    bars = axes.barh(
        rows - 0.15 * bounded, np.nan_to_num(errors), 0.44, color=[colours[name] for name in steady]
    )
    words = [
        f"{error:.3f}{sized(caveat(own), ' *' * bool(caution(own)))}" if np.isfinite(error) else "no estimate"
        for error, own in zip(errors, steady.values(), strict=True)
    ]
    axes.bar_label(bars, words, padding=3)
    if bounded.any():
        thin = axes.barh(rows[bounded] + 0.25, bounds[bounded], 0.16, color="#aaaaaa")
        axes.bar_label(thin, fmt="%.3f", padding=3, fontsize=SMALL, color="#555555")
        legend(figure, {}, {BOUND_NAME: thin})
    axes.set_yticks(rows, [folded(name, sized(24, 16)) for name in steady])
    ends = np.nan_to_num(np.fmax(errors, bounds)) / [
        0.97 - sized(0.0115, 0.033) * len(text) for text in words
    ]
    axes.set(xlabel="steady position error (m)", xlim=(0, ends.max() or 1), ylim=(len(steady) - 0.5, -0.5))
    axes.grid(False)
    return figure


def top_views(excerpt: Excerpt, colours: Palette) -> Figure:
    """At the paper's four instants, scaled to the time from the first estimate on."""
    host, drawn = excerpt.host, dict(list(colours.items())[:MOST_DRAWN])
    tracks = {neighbor: excerpt.estimates(host, neighbor) for neighbor in excerpt.neighbors(host)}
    first = int(np.isfinite(list(tracks.values())).any(axis=(0, 1, 3)).argmax())
    figure, row = panels(2, 2, sized(7.1, 3.8), sharex=True, sharey=True)
    for axes, share in zip(row, (0, 1 / 6, 1 / 2, 2 / 3), strict=True):
        instant = first + round(share * (len(excerpt.times) - 1 - first))
        _agent(axes, np.zeros(4), INK, "*", 8)
        for neighbor, values in tracks.items():
            truth, own = excerpt.truth(neighbor, host), values[: len(drawn), instant]
            if np.isfinite(own).any() or len(tracks) <= 8:
                axes.plot(*truth[instant : instant + 12, 1:3].T, color="#bbbbbb", linewidth=0.8)
                _agent(axes, truth[instant], INK, "o", 4.5)
                place = truth[instant] if excerpt.has_truth else own[0]
                axes.annotate(short(neighbor, 8), place[1:3], (6, 6), textcoords="offset points", fontsize=7)
            for estimate, colour in zip(own, drawn.values(), strict=True):
                if np.isfinite(estimate).all():
                    ellipse(axes, estimate, covariances(estimate), colour)
                    _agent(axes, estimate, colour, "o", 2.5)
        axes.set(title=f"t = {excerpt.times[instant]:.3g} s", aspect="equal")
    reach = sized(1.12, 1.3) * max(1.0, *(abs(axes.dataLim.get_points()).max() for axes in row))
    row[0].set(ylabel="y (m)", xlim=(-reach, reach), ylim=(-reach, reach))
    row[2].set(xlabel="x (m)", ylabel="y (m)")
    row[3].set(xlabel="x (m)")
    marks = {f"host {short(host, 10)}": Line2D([], [], color=INK, marker="*", markersize=8, linestyle="")}
    legend(
        figure,
        drawn,
        marks | ({"truth": Line2D([], [], color=INK, marker="o", linestyle="")} if excerpt.has_truth else {}),
    )
    return figure


def _agent(axes: Axes, pose: Array, colour: str, marker: str, size: float) -> None:
    if np.isfinite(pose[1:4]).all():
        axes.plot(pose[1], pose[2], marker, color=colour, markersize=size)
    if np.isfinite(pose[:4]).all():
        axes.plot(
            pose[1],
            pose[2],
            marker=[(0, 0), (np.cos(pose[0]), np.sin(pose[0]))],
            color=colour,
            markersize=sized(22, 14),
            markeredgewidth=0.7,
        )


def ellipse(axes: Axes, pose: Array, covariance: Array, colour: str) -> None:
    """The 3σ outline of a position, from above."""
    variances, directions = np.linalg.eigh(covariance[:2, :2])
    width, height = 6 * np.sqrt(variances.clip(min=0))
    angle = degrees(atan2(directions[1, 0], directions[0, 0]))
    axes.add_artist(
        Ellipse(
            (pose[1], pose[2]),
            width,
            height,
            angle=angle,
            facecolor=colour + "18",
            edgecolor=colour,
            linewidth=0.5,
        )
    )


def state_traces(excerpt: Excerpt, neighbor: Label, colours: Palette) -> Figure:
    """A column for each estimator and its 3σ band: around its error, or with no truth around its estimate.

    In a narrow figure the estimators share that column.
    """
    t, drawn = excerpt.times, dict(list(colours.items())[:MOST_DRAWN])
    truth, values = (
        excerpt.truth(neighbor, excerpt.host),
        excerpt.estimates(excerpt.host, neighbor)[: len(drawn)],
    )
    errors = values[..., :4] - truth
    errors[..., 0] = wrapped(errors[..., 0])
    states, errors, bands = values[..., :4] * TO_UNITS, errors * TO_UNITS, 3 * values[..., 4:8] * TO_UNITS
    # On a plane, z says nothing.
    labels = AXES if np.nanmax(abs(values[..., 3]), initial=0) > 1e-3 else AXES[:3]
    titles = sized(list(drawn), ["errors" if excerpt.has_truth else "estimates"])
    columns = len(titles) + excerpt.has_truth
    figure, grid = panels(len(labels), columns, 0.5 + sized(1.15, 0.95) * len(labels), sharex=True)
    for axis, label in enumerate(labels):
        row = grid[columns * axis : columns * (axis + 1)]
        row[0].set_ylabel(label)
        for place, (axes, colour) in enumerate(zip(cycle(row[-len(titles) :]), drawn.values())):
            state, band = _broken(states[place, :, axis], axis == 0), bands[place, :, axis]
            line, middle = (errors[place, :, axis], 0) if excerpt.has_truth else (state, state)
            axes.fill_between(
                t, middle - band, middle + band, color=colour, alpha=sized(0.2, 0.1), linewidth=0
            )
            axes.plot(t, line, color=colour, linewidth=0.7)
            if excerpt.has_truth:
                row[0].plot(t, state, color=colour, linewidth=0.8, zorder=2 - place / 10)
        if excerpt.has_truth:
            row[0].plot(t, _broken(truth[:, axis] * TO_UNITS[axis], axis == 0), **TRUTH)
            sizes = (own[..., axis].reshape(len(titles), -1) for own in (abs(errors), bands))
            _error_scales(row[1:], next(sizes), next(sizes), label)
    for axes, title in zip(grid, ["estimates"] * excerpt.has_truth + titles, strict=False):
        axes.set_title(folded(title, 88 // columns))
    for axes in grid[-columns:]:
        axes.set_xlabel("time (s)")
    shade_outages(grid, excerpt.run.scenario.outages, t)
    more: dict[str, Any] = {"truth": Line2D([], [], **TRUTH)} if excerpt.has_truth else {}
    more["3σ"] = Patch(color=next(iter(drawn.values())), alpha=0.2, linewidth=0)
    legend(figure, drawn, more | ({"outage": Patch(color=SHADE)} if excerpt.run.scenario.outages else {}))
    return figure


def _error_scales(row: Sequence[Axes], errors: Array, bands: Array, label: str) -> None:
    """Room for most of each error and for its usual band: on one scale, unless that would flatten some."""
    most, usual = (
        np.array([np.percentile(np.append(own[np.isfinite(own)], 0), share) for own in sizes])
        for sizes, share in ((errors, 98), (bands, 60))
    )
    limits = 1.5 * np.maximum(most, usual) + 1e-3
    shared = limits.max() < 5 * limits.min()
    for axes, limit in zip(row, np.full_like(limits, limits.max()) if shared else limits, strict=True):
        axes.set_ylim(-limit, limit)
        axes.tick_params(labelleft=axes is row[0] or not shared)
    row[0].set_ylabel(sized(label.replace(" ", " error "), ""))


def _broken(values: Array, is_angle: bool) -> Array:
    """With a gap wherever an angle in degrees wraps."""
    return np.where(abs(np.diff(values, prepend=values[0])) > 180, np.nan, values) if is_angle else values


def over_time(excerpt: Excerpt, colours: Palette) -> Figure:
    t, outages = excerpt.times, excerpt.run.scenario.outages
    keys, labels = (
        (("position_m", "nees"), ("position error (m)", "NEES"))
        if excerpt.has_truth
        else (("innovation_rms_m", "nis"), ("innovation RMS (m)", "NIS"))
    )
    *figures, coverage, bound = (
        _smoothed(values) for values in excerpt.over_time(*keys, "coverage", "bound_m")
    )
    figure, rows = panels(3, 1, 4.3, sharex=True, height_ratios=[5, 4, 1.6])
    for axes, values, label in zip(rows, (*figures, coverage), (*labels, "coverage"), strict=True):
        for own, colour in reversed(list(zip(values, colours.values(), strict=True))):
            axes.plot(t, own, color=colour, linewidth=0.9)
        axes.set_ylabel(label)
    more: dict[str, Any] = {"outage": Patch(color=SHADE)} if outages else {}
    holder = bound_holder(
        excerpt.run.scenario.estimators, dict(zip(colours, np.nansum(coverage, axis=1), strict=True))
    )
    if np.isfinite(own := bound[excerpt.estimators.index(holder.name)]).any():
        (more[bound_name(holder)],) = rows[0].plot(t, own, color=INK, linewidth=0.8, linestyle=":")
    rows[1].axhline(1, color=INK, linewidth=0.8, linestyle=":")
    rows[2].set(xlabel="time (s)", ylim=(-0.08, 1.08))
    for axes in rows[:2]:
        log_scale(axes)
    shade_outages(rows, outages, t)
    legend(figure, colours, more)
    return figure


def _smoothed(values: Array, width: int = 5) -> Array:
    """A running mean along the last axis that passes over NaN."""
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(values, [(0, 0), (width // 2,) * 2], constant_values=np.nan), width, axis=1
    )
    counts = np.isfinite(windows).sum(axis=2)
    means: Array = np.nansum(windows, axis=2) / np.where(counts > 0, counts, np.nan)
    return means
