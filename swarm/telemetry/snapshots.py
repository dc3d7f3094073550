"""What is published of a moment in a run."""

from math import isfinite
from typing import Any

import numpy as np

from agents.control.settings import Orders
from protocols.messages import POSE_FIELDS, Array
from swarm.analysis.batch import Batch
from swarm.analysis.formation import FORMATION_COLUMNS, formation_figures
from swarm.analysis.scores import Judged, means, named, tally
from swarm.record.tables import VARIANCES
from swarm.world.history import Traffic
from swarm.world.links import Fate
from swarm.world.poses import wrapped
from swarm.world.world import World

RECENT = 2.0  # seconds of the run over which link figures are taken
MOST_PACKAGES = 20_000  # that they are taken over
MOST_LINKS = 100  # the worst of which are listed


class Snapshots:
    def __init__(self, world: World) -> None:
        self._world = world
        self._traffic = np.empty(0, Traffic.dtype)

    def note(self, batch: Batch) -> None:
        """Keep the recent packages. It is to be called with every batch."""
        traffic = np.concatenate([self._traffic, batch.traffic[-MOST_PACKAGES:]])[-MOST_PACKAGES:]
        self._traffic = traffic[traffic["t_sent"] >= batch.k[-1] * self._world.scenario.dt - RECENT]

    def of(self, batch: Batch) -> dict[str, dict[str, Any]]:
        """Return a payload for each topic, of a batch's last tick."""
        world = self._world
        t = round(int(batch.k[-1]) * world.scenario.dt, 9)
        labels = [world.cast.label(agent) for agent in world.cast.ids]
        names = [entry.name for entry in world.scenario.estimators]
        poses = batch.poses[-1]
        known = np.flatnonzero(batch.present[-1] & np.isfinite(poses).all(axis=1))
        truth = [{"agent": labels[row], **_pose(poses[row])} for row in known]
        is_last = batch.origins["tick"] == len(batch.k) - 1
        estimates = [
            {
                "estimator": names[origin["estimator"]],
                "host": labels[origin["host"]],
                "neighbor": labels[origin["neighbor"]],
                **_pose(np.array([row[name] for name in POSE_FIELDS])),
                **{
                    name: round(max(row["covariance"].item(at), 0) ** 0.5, 4)
                    for name, at in VARIANCES.items()
                },
            }
            for row, origin in zip(batch.estimates["estimate"][is_last], batch.origins[is_last], strict=True)
        ]
        last = batch.ticks[-1]
        figures = dict(zip(names, map(named, means(tally(batch, Judged.of(batch, world)))[-1]), strict=True))
        errors = {
            name: {key: own[key] for key in ("position_m", "heading_deg", "nees", "coverage")}
            for name, own in figures.items()
        }
        return {
            "truth": {"t": t, "agents": truth},
            "estimates": {"t": t, "estimates": estimates},
            **({"formation": {"t": t, **self._formation(batch, world.orders)}} if world.orders else {}),
            "errors": {"t": t, "estimators": errors},
            "link": {
                "t": t,
                "mean_age_s": float(last["age"] / last["links"]) if last["links"] else None,
                **self._losses(),
            },
        }

    def _formation(self, batch: Batch, orders: Orders) -> dict[str, float | None]:
        world = self._world
        *_, figures = formation_figures(
            batch, orders, list(world.cast.ids), world.scenario.dt, world.in_formation
        )
        return {
            name: value if isfinite(value) else None
            for name, value in zip(FORMATION_COLUMNS, figures.tolist(), strict=True)
        }

    def _losses(self) -> dict[str, Any]:
        traffic = self._traffic
        lost = traffic["fate"] >= Fate.LOST
        keys, which, counts = np.unique(
            traffic["sender"] * 2**16 + traffic["receiver"], return_inverse=True, return_counts=True
        )
        losses, label = np.bincount(which, lost) / counts, self._world.cast.label
        links = [
            {
                "sender": label(int(keys[link] >> 16)),
                "receiver": label(int(keys[link] & 0xFFFF)),
                "packages": int(counts[link]),
                "loss": float(losses[link]),
            }
            for link in np.argsort(-losses, kind="stable")[:MOST_LINKS]
        ]
        return {"loss": float(lost.mean()) if len(lost) else None, "links": links}


def _pose(pose: Array) -> dict[str, float]:
    return dict(
        zip(POSE_FIELDS, np.concatenate([wrapped(pose[:1]), pose[1:]]).round(4).tolist(), strict=True)
    )
