"""Figures of a radio that the agents run: who had the air, and where frames collided."""

from typing import Any

import numpy as np
import pyarrow.compute as pc
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from swarm.drawing.style import ALERT, INK, SMALL, legend, panels, short, sized
from swarm.record.columns import numbers, places
from swarm.report.excerpt import Excerpt
from swarm.world.source import Label

MOST_AGENTS = 30
SPAN = 60  # of the usual transmission's length
COLUMNS = 60
KINDS = {  # what the legend calls some kinds of frame, and their colour
    "ranging": (("poll", "answer", "final"), "#88ccee"),
    "package": (("report", "return", "broadcast"), "#332288"),
    "token": (("token",), "#ddcc77"),
    "invitation and join": (("invitation", "join"), "#117733"),
}
CROSS: dict[str, Any] = {"color": ALERT, "marker": "x", "linestyle": "", "markersize": 4}


def timeline(excerpt: Excerpt) -> Figure | None:
    """A stretch of the air: about the middle one of the collisions, or else in mid-run."""
    run, agents = excerpt.run, _shown(excerpt)
    stride, dt, use = run.scenario.record_stride, run.scenario.dt, run.summary["air"]
    collided = run.table("collisions", ["t", "receiver"], pc.field("receiver").isin(agents))
    centre = collided["t"][len(collided) // 2].as_py() if len(collided) else excerpt.times[-1] / 2
    span = 3 * SPAN * sum(own["sending_s"] for own in use) / sum(own["frames"] for own in use)
    span = min(span, 3 * run.scenario.radio.period) if run.scenario.radio.protocol == "broadcast" else span
    first = centre - span / 2
    if stride > 1:  # Only single ticks were kept.
        first, span = centre // (stride * dt) * stride * dt, dt
    near = (pc.field("t") >= first) & (pc.field("t") <= first + span)
    frames, collided = (
        run.table("frames", where=near & pc.field("sender").isin(agents)),
        collided.filter(near),
    )
    if not len(frames):
        return None
    figure, (axes,) = panels(1, 1, 1.1 + 0.16 * len(agents))
    handles: dict[str, Patch | Line2D] = {}
    for words, (kinds, colour) in KINDS.items():
        if len(own := frames.filter(pc.field("kind").isin(kinds))):
            t, duration = numbers(own, "t", "duration").T
            axes.barh(places(own["sender"], agents), duration, 0.7, t, color=colour)
            handles[words] = Patch(color=colour)
    if len(collided):
        (handles["collision at this agent"],) = axes.plot(
            collided["t"], places(collided["receiver"], agents), **CROSS
        )
    axes.set_yticks(range(len(agents)), [short(agent, 12) for agent in agents], fontsize=SMALL)
    axes.set(xlabel="time (s)", ylabel="agent", ylim=(len(agents) - 0.4, -0.6))
    axes.grid(False, axis="x")
    axes.locator_params("x", nbins=sized(9, 4))
    legend(figure, {}, handles)
    return figure


def shares(excerpt: Excerpt) -> Figure:
    """Each agent's share of the time, and the collisions at it: over the run, and in all."""
    run, agents = excerpt.run, _shown(excerpt)
    use = {own["agent"]: own for own in run.summary["air"]}
    flown, rows = max(run.summary["ticks"] - 1, 1) * run.scenario.dt, np.arange(len(agents))
    collided = run.table("collisions", ["t", "receiver"], pc.field("receiver").isin(agents))
    kept = -(-run.summary["ticks"] // run.scenario.record_stride)
    edges = np.linspace(0, flown, min(COLUMNS, kept) + 1), np.arange(len(agents) + 1) - 0.5
    counts = np.histogram2d(collided["t"].to_numpy(), places(collided["receiver"], agents), edges)[0].T
    rates = counts * run.scenario.record_stride / edges[0][1]

    figure, (sending, chart, total) = panels(
        1, 3, 1.5 + 0.14 * len(agents), sharey=True, width_ratios=[1.3, sized(4, 3), 1.3]
    )
    sending.barh(rows, [100 * use[agent]["sending_s"] / flown for agent in agents], 0.7, color=INK)
    sending.set_yticks(rows, [short(agent, 12) for agent in agents], fontsize=SMALL)
    sending.set(
        xlabel=sized("time sending (%)", "sending\n(%)"), ylabel="agent", ylim=(len(agents) - 0.5, -0.5)
    )
    mesh = chart.pcolormesh(*edges, rates, cmap="Reds", vmin=0, vmax=max(rates.max(), 1), rasterized=True)
    figure.colorbar(
        mesh, ax=chart, location="top", label="collisions at the agent (1/s)", aspect=40, shrink=sized(0.7, 1)
    )
    chart.set_xlabel("time (s)")
    total.barh(rows, [use[agent]["collisions"] for agent in agents], 0.7, color=ALERT)
    total.set(xlabel=sized("collisions in all", "collisions\nin all"), xlim=(0, None))
    for axes in (sending, chart, total):
        axes.grid(False)
    return figure


def _shown(excerpt: Excerpt) -> list[Label]:
    """All agents of a small swarm, and of a large one those at which most frames collided."""
    use = excerpt.run.summary["air"]
    worst = {own["agent"] for own in sorted(use, key=lambda own: -own["collisions"])[:MOST_AGENTS]}
    return [own["agent"] for own in use if own["agent"] in worst]
