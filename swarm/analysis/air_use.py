"""Who had the air, and at whom frames collided, where the agents run the radio."""

from typing import Any

import numpy as np

from swarm.analysis.batch import Batch
from swarm.world.source import Cast


class AirUse:
    """Running totals for each agent."""

    def __init__(self, cast: Cast) -> None:
        self._cast = cast
        self._totals = np.zeros((3, len(cast.ids)))

    def add(self, batch: Batch) -> None:
        frames = batch.transmissions
        counted: tuple[tuple[Any, Any], ...] = (
            (frames["sender"], 1.0),
            (frames["sender"], frames["sending_s"]),
            (batch.collisions["receiver"], 1.0),
        )
        for total, (agents, weights) in zip(self._totals, counted, strict=True):
            np.add.at(total, np.searchsorted(self._cast.ids, agents), weights)

    def summary(self) -> list[dict[str, Any]]:
        """Empty on a schedule."""
        if not self._totals.any():
            return []
        labels = map(self._cast.label, self._cast.ids)
        return [
            {"agent": label, "frames": int(frames), "sending_s": sending, "collisions": int(collisions)}
            for label, frames, sending, collisions in zip(labels, *self._totals.tolist(), strict=True)
        ]
