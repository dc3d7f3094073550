"""What the estimators learned of the sensors and the links, and whom they suspected, as the hosts reported it."""

from collections.abc import Callable, Iterator, Set
from math import isfinite
from typing import Any

import numpy as np

from protocols.messages import CAUSES, Blockage, Calibration, Suspect
from swarm.analysis.batch import Batch, Rows
from swarm.world.world import World

EVEN = 0.5  # the chance above which a link is believed to be blocked
LONGEST_REASON = 200  # characters


def _is_sound_calibration(row: Calibration, ids: Set[int]) -> bool:
    return row.agent in ids and isfinite(sum(row))


def _is_sound_blockage(row: Blockage, ids: Set[int]) -> bool:
    return row.a in ids and row.b in ids and row.a < row.b and 0 <= row.chance <= 1


def _is_sound_suspect(row: Suspect, ids: Set[int]) -> bool:
    return row.agent in ids and row.cause in CAUSES


SOUND: dict[str, Callable[[Any, Set[int]], bool]] = {
    "calibrations": _is_sound_calibration,
    "blockages": _is_sound_blockage,
    "suspects": _is_sound_suspect,
}


def reports(batch: Batch, world: World, field: str) -> Iterator[tuple[int, int, int, list[Any]]]:
    """Yield the tick, the host, the estimator and the sound rows of one field of each report that has it."""
    ids = world.briefings.keys()
    for host, report in batch.reports:
        if (rows := getattr(report, field)) is not None:
            yield report.k, host, report.estimator, [row for row in rows if SOUND[field](row, ids)]


class Calibrations:
    """Keeps each host's latest report."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._latest: list[dict[int, list[Calibration]]] = [{} for _ in world.scenario.estimators]

    def add(self, batch: Batch) -> None:
        for _, host, estimator, rows in reports(batch, self._world, "calibrations"):
            self._latest[estimator][host] = rows

    def summary(self, estimator: int) -> list[dict[str, Any]]:
        """For each agent, the view of the host that is surest of its radio. Hosts share ranges, so none are pooled."""
        views = [(row, host) for host, rows in self._latest[estimator].items() for row in rows]
        views.sort(key=lambda view: -view[0].radio_bias_std)
        surest = {int(row.agent): (row, host) for row, host in views}
        label = self._world.cast.label
        return [
            row._asdict() | {"agent": label(agent), "host": label(host)}
            for agent, (row, host) in sorted(surest.items())
        ]


class Blockages:
    """Holds each belief about a link against the last range that was measured on it."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._blocked: dict[tuple[int, int], bool] = {}
        self._counts = np.zeros((len(world.scenario.estimators), 2, 2), np.int64)  # by truth and belief

    def add(self, batch: Batch) -> None:
        if not self._world.cast.powers:  # No range says whether it was blocked.
            return
        readings = batch.readings
        taken = 0
        for k, _, estimator, rows in reports(batch, self._world, "blockages"):
            earlier = int(readings["k"].searchsorted(k))
            self._note(readings[taken:earlier])
            taken = earlier
            for row in rows:
                if (blocked := self._blocked.get((row.a, row.b))) is not None:
                    self._counts[estimator, int(blocked), int(row.chance > EVEN)] += 1
        self._note(readings[taken:])

    def _note(self, readings: Rows) -> None:
        if len(readings):
            links = zip(readings["measured"]["a"].tolist(), readings["measured"]["b"].tolist(), strict=True)
            self._blocked.update(zip(links, readings["is_blocked"].tolist(), strict=True))

    def summary(self, estimator: int) -> dict[str, float | None] | None:
        """The share of its beliefs that were right: of all, and of those about blocked and about clear links."""
        (clear, imagined), (missed, found) = self._counts[estimator].tolist()
        shares = {
            "right": (clear + found, imagined + missed),
            "right_if_blocked": (found, missed),
            "right_if_clear": (clear, imagined),
        }
        if not self._counts[estimator].any():
            return None
        return {
            name: right / (right + wrong) if right + wrong else None
            for name, (right, wrong) in shares.items()
        }


class Suspects:
    """Gathers who named each agent for each cause, and when."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._named: list[dict[tuple[int, str], dict[str, Any]]] = [{} for _ in world.scenario.estimators]

    def add(self, batch: Batch) -> None:
        for k, host, estimator, rows in reports(batch, self._world, "suspects"):
            t = round(k * self._world.scenario.dt, 9)
            for agent, cause, reason in rows:
                entry = self._named[estimator].setdefault(
                    (agent, cause), {"first_s": t, "reports": 0, "hosts": set()}
                )
                entry.update(last_s=t, reports=entry["reports"] + 1, reason=reason[:LONGEST_REASON])
                entry["hosts"].add(host)

    def summary(self, estimator: int) -> list[dict[str, Any]]:
        label = self._world.cast.label
        return [
            {
                "agent": label(agent),
                "cause": cause,
                **entry,
                "hosts": [label(host) for host in sorted(entry["hosts"])],
            }
            for (agent, cause), entry in sorted(self._named[estimator].items())
        ]
