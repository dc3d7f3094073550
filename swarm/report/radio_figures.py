"""Figures of what the radio did."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from swarm.drawing.style import ALERT, INK, SMALL, legend, panels, plain_log, short, sized
from swarm.report.excerpt import Excerpt
from swarm.report.link_states import Link

MOST_LINKS = 30
SLOTS = 90
COLUMNS = 200
FATES = {  # each with its colour and its words
    "delivered": ("#b9cfe6", "delivered"),
    "lost": (ALERT, "lost"),
    "out_of_reach": ("#ee9933", "out of reach"),
    "outage": (INK, "outage"),
    "in_flight": ("#dddddd", "still on its way"),
}


def slots(excerpt: Excerpt) -> Figure | None:
    """A stretch of the world's schedule: at the start of the first outage, or else in mid-run."""
    scenario, agents = excerpt.run.scenario, len(excerpt.run.summary["agents"])
    length = (
        scenario.dt
        if scenario.radio.protocol == "ideal"
        else scenario.radio.timing(
            agents, scenario.packaging(False, scenario.sensors.height_noise is not None)
        ).slot
    )
    centre = min(
        (outage.start for outage in scenario.outages if outage.start < excerpt.times[-1]),
        default=excerpt.times[-1] / 2,
    )
    stride = scenario.record_stride
    span = max(SLOTS * length, 3 * scenario.dt) * stride
    packages = excerpt.run.table(
        "packages", where=_near(excerpt) & (pc.abs(pc.field("t_sent") - centre) <= span / 2)
    )
    rows = _rows(packages)
    if not rows:
        return None
    figure, (axes,) = panels(1, 1, 1.0 + 0.13 * len(rows))
    shown = [package for package in packages.to_pylist() if (package["sender"], package["receiver"]) in rows]
    for fate, (colour, _) in FATES.items():
        own = [package for package in shown if package["fate"] == fate]
        axes.barh(
            [rows[package["sender"], package["receiver"]] for package in own],
            0.9 * length * stride,
            0.8,
            [package["t_composed"] + stride * (package["t_sent"] - package["t_composed"]) for package in own],
            color=colour,
        )
    axes.set_yticks(range(len(rows)), map(_name, rows), fontsize=SMALL)
    axes.set(xlabel="time (s)", ylabel="link", ylim=(len(rows) - 0.4, -0.6))
    axes.grid(False, axis="x")
    axes.locator_params("x", nbins=sized(9, 4))
    met = {package["fate"] for package in shown}
    legend(figure, {}, {words: Patch(color=colour) for fate, (colour, words) in FATES.items() if fate in met})
    return figure


def ages(excerpt: Excerpt) -> Figure | None:
    """The age of the newest package on each link, over time and as a mean."""
    links = excerpt.run.table("links", where=_near(excerpt))
    rows = _rows(links)
    if not rows:
        return None
    row = np.array(
        [
            rows.get(link, -1)
            for link in zip(links["sender"].to_pylist(), links["receiver"].to_pylist(), strict=True)
        ]
    )
    t, age = links["t"].to_numpy()[row >= 0], 1000 * links["age"].to_numpy()[row >= 0]
    edges = np.linspace(0, t.max() + 1e-6, min(COLUMNS, max(1, len(np.unique(t)) // 2)) + 1)
    sums, counts = (
        np.histogram2d(row[row >= 0], t, [np.arange(len(rows) + 1), edges], weights=weights)[0]
        for weights in (age, None)
    )
    means = np.maximum(sums / np.where(counts > 0, counts, np.nan), 1000 * excerpt.run.scenario.dt)
    low, high = float(np.nanmin(means)), float(max(np.nanmax(means), 2 * np.nanmin(means)))

    figure, (chart, bars) = panels(1, 2, 1.3 + 0.13 * len(rows), sharey=True, width_ratios=[sized(5, 3), 1])
    mesh = chart.pcolormesh(
        edges, np.arange(len(rows) + 1) - 0.5, means, norm=LogNorm(low, high), cmap="YlGnBu", rasterized=True
    )
    plain_log(
        figure.colorbar(
            mesh, ax=chart, location="top", label="age (ms)", aspect=50, shrink=sized(0.6, 1)
        ).ax.xaxis,
        low,
        high,
    )
    chart.set_yticks(range(len(rows)), map(_name, rows), fontsize=SMALL)
    chart.set(xlabel="time (s)", ylabel="link", ylim=(len(rows) - 0.5, -0.5))
    bars.barh(range(len(rows)), sums.sum(axis=1) / counts.sum(axis=1), 0.7, color="#41a6c4")
    bars.set_xlabel(sized("mean age (ms)", "mean (ms)"))
    for axes in (chart, bars):
        axes.grid(False)
    return figure


def _near(excerpt: Excerpt) -> pc.Expression:
    """All links of a small swarm, and of a large one those of the host that the page features."""
    count = len(excerpt.run.summary["agents"])
    if count * (count - 1) <= MOST_LINKS:
        return pc.scalar(True)
    return (pc.field("receiver") == excerpt.host) | (pc.field("sender") == excerpt.host)


def _rows(table: pa.Table) -> dict[Link, int]:
    """A row for each link, with the two directions of a pair side by side."""
    links = table.group_by(["sender", "receiver"]).aggregate([]).to_pylist()
    ordered = sorted(
        ((link["sender"], link["receiver"]) for link in links), key=lambda link: (sorted(link), link)
    )
    return {link: row for row, link in enumerate(ordered[:MOST_LINKS])}


def _name(link: Link) -> str:
    return f"{short(link[0], 10)} → {short(link[1], 10)}"
