"""What is published of a moment in a run."""

from collections import deque
from math import isfinite
from typing import Any

import numpy as np

from agents.control.settings import Orders
from protocols.messages import POSE_FIELDS, Array
from swarm.analysis.batch import Batch
from swarm.analysis.formation import FORMATION_COLUMNS, formation_figures
from swarm.analysis.scores import Judged, means, named, tally
from swarm.record.tables import VARIANCES
from swarm.world.air import TRAFFIC_COLUMNS
from swarm.world.links import Fate
from swarm.world.poses import wrapped
from swarm.world.world import Step, World

RECENT = 2.0  # seconds of the run over which link figures are taken
MOST_PACKAGES = 20_000  # that they are taken over
MOST_LINKS = 100  # the worst of which are listed


class Snapshots:
    def __init__(self, world: World) -> None:
        self._world = world
        self._traffic: deque[Step] = deque()
        self._packages = 0

    def note(self, step: Step) -> None:
        """To be called at every tick."""
        self._traffic.append(step._replace(replies=(), held={}, measured=(), overheard=()))
        self._packages += len(step.traffic) // len(TRAFFIC_COLUMNS)
        while len(self._traffic) > 1 and (
            self._packages > MOST_PACKAGES or len(self._traffic) * self._world.scenario.dt > RECENT
        ):
            self._packages -= len(self._traffic.popleft().traffic) // len(TRAFFIC_COLUMNS)

    def of(self, step: Step) -> dict[str, dict[str, Any]]:
        """A payload for each topic."""
        world, batch = self._world, Batch.of([step], self._world)
        t, labels = (
            round(step.k * world.scenario.dt, 9),
            [world.cast.label(agent) for agent in world.cast.ids],
        )
        names = [entry.name for entry in world.scenario.estimators]
        known = np.flatnonzero(step.moment.present & np.isfinite(step.moment.poses).all(axis=1))
        truth = [{"agent": labels[row], **_pose(step.moment.poses[row])} for row in known]
        estimates = [
            {
                "estimator": names[estimator],
                "host": labels[host],
                "neighbor": labels[neighbor],
                **_pose(row[1:5]),
            }
            | {name: round(max(row.item(column), 0) ** 0.5, 4) for name, column in VARIANCES.items()}
            for row, estimator, host, neighbor in zip(
                batch.estimates, batch.estimator, batch.host, batch.neighbor, strict=True
            )
        ]
        figures = dict(zip(names, map(named, means(tally(batch, Judged.of(batch, world)))[0]), strict=True))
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
                "mean_age_s": step.age[0] / step.age[1] if step.age[1] else None,
                **self._losses(),
            },
        }

    def _formation(self, batch: Batch, orders: Orders) -> dict[str, float | None]:
        world = self._world
        (figures,) = formation_figures(
            batch, orders, list(world.cast.ids), world.scenario.dt, world.in_formation
        )
        return {
            name: value if isfinite(value) else None
            for name, value in zip(FORMATION_COLUMNS, figures.tolist(), strict=True)
        }

    def _losses(self) -> dict[str, Any]:
        traffic = np.concatenate([step.traffic for step in self._traffic]).reshape(-1, len(TRAFFIC_COLUMNS))
        lost = traffic[:, TRAFFIC_COLUMNS.index("fate")] >= Fate.LOST
        keys, which, counts = np.unique(
            (traffic[:, 0] * 2**16 + traffic[:, 1]).astype(np.int64), return_inverse=True, return_counts=True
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
