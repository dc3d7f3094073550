"""The tables of a run folder, as made from a batch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from protocols.access.station import Kind
from protocols.channel import Fate
from protocols.messages import POSE_FIELDS, Array, Calibration, Guess
from swarm.analysis.batch import Batch, Indices
from swarm.analysis.calibration import reports
from swarm.analysis.formation import FORMATION_COLUMNS
from swarm.analysis.scores import METRICS
from swarm.world.air import TRAFFIC_COLUMNS
from swarm.world.frames import wrapped
from swarm.world.world import World

TABLES = (
    "estimates",
    "truth",
    "packages",
    "links",
    "errors",
    "ranges",
    "guesses",
    "calibrations",
    "frames",
    "collisions",
    "formation",
)
VARIANCES = {"yaw_std": 5, "x_std": 9, "y_std": 12, "z_std": 14}  # columns of a row of estimates
COVARIANCES = {"xy_cov": 10, "xz_cov": 11, "yz_cov": 13}


class Tabulator:
    """Keeps the ticks that the record rate asks for, and labels agents as the user knows them."""

    def __init__(self, world: World) -> None:
        scenario, cast = world.scenario, world.cast
        self._world, self._dt = world, scenario.dt
        self._stride = scenario.record_stride
        self._ids = np.array(cast.ids)
        self._agents = pa.array([cast.label(agent) for agent in cast.ids])
        self._estimators = pa.array([entry.name for entry in scenario.estimators])
        self._fates = pa.array([fate.name.lower() for fate in Fate])
        self._kinds = pa.array([kind.name.lower() for kind in Kind])

    def tables(self, batch: Batch, figures: Array, formation: Array | None) -> dict[str, pa.Table]:
        kept = batch.k % self._stride == 0
        columns = (
            self._estimates(batch, np.flatnonzero(kept[batch.tick])),
            self._truth(batch, *np.nonzero(batch.present & kept[:, None])),
            self._packages(batch.traffic),
            self._links(batch),
            self._errors(batch.k[kept], figures[kept]),
            self._ranges(batch),
            self._guesses(batch),
            self._calibrations(batch),
            self._frames(self._kept(batch.transmissions)),
            self._collisions(self._kept(batch.collisions)),
            self._formation(batch.k[kept], None if formation is None else formation[kept]),
        )
        return dict(zip(TABLES, map(pa.table, columns), strict=True))

    def _estimates(self, batch: Batch, rows: Indices) -> dict[str, Any]:
        values = batch.estimates[rows].T
        return {
            "t": self._times(batch.k[batch.tick[rows]]),
            "estimator": self._estimators.take(batch.estimator[rows]),
            "host": self._agents.take(batch.host[rows]),
            "neighbor": self._agents.take(batch.neighbor[rows]),
            **dict(zip(POSE_FIELDS, values[1:5], strict=True)),
            **{name: np.sqrt(values[column].clip(min=0)) for name, column in VARIANCES.items()},
            **{name: values[column] for name, column in COVARIANCES.items()},
        }

    def _truth(self, batch: Batch, tick: Indices, agent: Indices) -> dict[str, Any]:
        yaw, x, y, z = batch.poses[tick, agent].T
        yaw_rate, vx, vy, vz = np.array([frame.moment.inputs for frame in batch.frames])[tick, agent].T
        pose = {"x": x, "y": y, "z": z, "yaw": wrapped(yaw)}
        inputs = {"vx": vx, "vy": vy, "vz": vz, "yaw_rate": yaw_rate}
        if self._world.cast.heights:
            inputs |= _nullable(
                {"height": np.array([frame.moment.heights for frame in batch.frames])[tick, agent]}
            )
        return {
            "t": self._times(batch.k[tick]),
            "agent": self._agents.take(agent),
            **_nullable(pose),
            **inputs,
        }

    def _packages(self, traffic: Array) -> dict[str, Any]:
        ticks = np.rint(traffic[:, TRAFFIC_COLUMNS.index("t_composed")] / self._dt)
        kept = ticks % self._stride == 0
        columns = dict(zip(TRAFFIC_COLUMNS, traffic[kept].T, strict=True))
        return columns | {
            "sender": self._label(columns["sender"]),
            "receiver": self._label(columns["receiver"]),
            "t_composed": self._times(ticks[kept]),
            **_nullable({"t_arrived": columns["t_arrived"]}),
            "size": columns["size"].astype(np.int64),
            "fate": self._fates.take(columns["fate"].astype(np.int64)),
            "ranged": columns["ranged"].astype(bool),
        }

    def _links(self, batch: Batch) -> dict[str, Any]:
        rows = [(frame.k, *link, stamp) for frame in batch.frames for link, stamp in frame.held.items()]
        ticks, sender, receiver, stamps = _columns(rows, 4)
        ends = {"sender": self._label(sender), "receiver": self._label(receiver)}
        return {"t": self._times(ticks), **ends, "age": self._times(ticks - stamps)}

    def _errors(self, ticks: Indices, figures: Array) -> dict[str, Any]:
        count = len(self._estimators)
        return {
            "t": self._times(np.repeat(ticks, count)),
            "estimator": self._estimators.take(np.tile(np.arange(count), len(ticks))),
            **_nullable(dict(zip(METRICS, figures.reshape(-1, len(METRICS)).T, strict=True))),
        }

    def _ranges(self, batch: Batch) -> dict[str, Any]:
        frames = [frame for frame in batch.frames if frame.k % self._stride == 0 and frame.measured]
        t, a, b, distance = _columns([measured[:4] for frame in frames for measured in frame.measured], 4)
        overheard = np.array(
            [measured.range for frame in frames for measured in frame.overheard or frame.measured]
        )
        return {"t": t, "a": self._label(a), "b": self._label(b), "range": distance, "overheard": overheard}

    def _guesses(self, batch: Batch) -> dict[str, Any]:
        rows = [(frame.k, host, *guess) for frame in batch.frames for host, guess in frame.guesses]
        ticks, host, neighbor, *values = _columns(rows, 2 + len(Guess._fields))
        agents = {"host": self._label(host), "neighbor": self._label(neighbor)}
        return {"t": self._times(ticks), **agents, **dict(zip(Guess._fields[1:], values, strict=True))}

    def _calibrations(self, batch: Batch) -> dict[str, Any]:
        rows = [(*source, *row) for *source, own in reports(batch.frames, self._world) for row in own]
        ticks, host, estimator, agent, *values = _columns(rows, 3 + len(Calibration._fields))
        return {
            "t": self._times(ticks),
            "estimator": self._estimators.take(estimator.astype(np.int64)),
            "host": self._label(host),
            "agent": self._label(agent),
            **dict(zip(Calibration._fields[1:], values, strict=True)),
        }

    def _frames(self, transmissions: Array) -> dict[str, Any]:
        t, duration, sender, kind = transmissions.T
        kinds = self._kinds.take(kind.astype(np.int64))
        return {"t": t, "duration": duration, "sender": self._label(sender), "kind": kinds}

    def _collisions(self, collisions: Array) -> dict[str, Any]:
        t, sender, receiver = collisions.T
        return {"t": t, "sender": self._label(sender), "receiver": self._label(receiver)}

    def _formation(self, ticks: Indices, figures: Array | None) -> dict[str, Any]:
        if figures is None:
            ticks, figures = ticks[:0], np.empty((0, len(FORMATION_COLUMNS)))
        return {"t": self._times(ticks), **_nullable(dict(zip(FORMATION_COLUMNS, figures.T, strict=True)))}

    def _kept(self, rows: Array) -> Array:
        """Those whose time, in the first column, falls into a tick that is kept."""
        kept: Array = rows[rows[:, 0] // self._dt % self._stride == 0]
        return kept

    def _times(self, ticks: Indices) -> Array:
        return np.round(ticks * self._dt, 9)

    def _label(self, ids: Array) -> pa.Array:
        return self._agents.take(np.searchsorted(self._ids, ids))


def _columns(rows: Sequence[Sequence[float]], count: int) -> Array:
    return np.array(rows, np.float64).reshape(-1, count).T


def _nullable(columns: dict[str, Array]) -> dict[str, pa.Array]:
    return {name: pa.array(values, mask=np.isnan(values)) for name, values in columns.items()}
