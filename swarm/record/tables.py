"""The tables of a run folder, as made from a batch."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from protocols.access.station import Kind
from protocols.messages import CAUSES, POSE_FIELDS, Array, Blockage, Calibration, Guess
from swarm.analysis.batch import Batch, Indices
from swarm.analysis.formation import FORMATION_COLUMNS
from swarm.analysis.learning import reports
from swarm.analysis.scores import METRICS
from swarm.world.air import TRAFFIC_COLUMNS
from swarm.world.links import Fate
from swarm.world.medium import COLLISION_COLUMNS, TRANSMISSION_COLUMNS
from swarm.world.poses import wrapped
from swarm.world.sensors import constant_errors
from swarm.world.source import Reading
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
    "blockages",
    "suspects",
    "frames",
    "collisions",
    "formation",
    "sensor_errors",
)
VARIANCES = {"yaw_std": 5, "x_std": 9, "y_std": 12, "z_std": 14}  # columns of a row of estimates
COVARIANCES = {"xy_cov": 10, "xz_cov": 11, "yz_cov": 13}
AGENTS = ("agent", "host", "neighbor", "sender", "receiver", "a", "b")  # columns that name one
NULLABLE = {  # columns in which NaN means that there is no value
    "truth": (*POSE_FIELDS, "height"),
    "packages": ("t_arrived",),
    "errors": METRICS,
    "ranges": ("fp_power", "rx_power"),
    "blockages": ("excess", "excess_std"),
    "formation": FORMATION_COLUMNS,
}

Columns = dict[str, NDArray[Any]]


class Tabulator:
    """Gathers the ticks that the record rate asks for, and labels agents as the user knows them."""

    def __init__(self, world: World) -> None:
        scenario, cast = world.scenario, world.cast
        self.size = 0  # bytes that have gathered
        self._world, self._dt = world, scenario.dt
        self._stride = scenario.record_stride
        self._ids = np.array(cast.ids)
        self._agents = pa.array([cast.label(agent) for agent in cast.ids])
        self._names = {  # of the columns that are gathered as indices
            "estimator": pa.array([entry.name for entry in scenario.estimators]),
            "fate": pa.array([fate.name.lower() for fate in Fate]),
            "cause": pa.array(CAUSES),
            "kind": pa.array([kind.name.lower() for kind in Kind]),
        }
        self._gathered: list[Sequence[Columns]] = []  # for each batch, in the order of TABLES

    def add(self, batch: Batch, figures: Array, formation: Array | None) -> None:
        kept = batch.k % self._stride == 0
        tables = (
            self._estimates(batch, np.flatnonzero(kept[batch.tick])),
            self._truth(batch, *np.nonzero(batch.present & kept[:, None])),
            self._packages(batch.traffic),
            self._links(batch),
            self._errors(batch.k[kept], figures[kept]),
            self._ranges(batch),
            self._guesses(batch),
            self._reported(batch, "calibrations", Calibration._fields),
            self._reported(batch, "blockages", Blockage._fields),
            self._suspects(batch),
            self._on_air(batch.transmissions, TRANSMISSION_COLUMNS),
            self._on_air(batch.collisions, COLLISION_COLUMNS),
            self._formation(batch.k[kept], None if formation is None else formation[kept]),
            self._sensor_errors(is_first=batch.k[0] == 0),
        )
        self._gathered.append(tables)
        self.size += sum(column.nbytes for columns in tables for column in columns.values())

    def drain(self) -> dict[str, pa.Table]:
        """Every table's rows since the last call, or no tables if no batch has come."""
        gathered, self._gathered, self.size = self._gathered, [], 0
        each = zip(TABLES, zip(*gathered, strict=True), strict=False)
        return {table: self._joined(table, parts) for table, parts in each}

    def _joined(self, table: str, parts: Sequence[Columns]) -> pa.Table:
        columns = {name: np.concatenate([own[name] for own in parts]) for name in parts[0]}
        return pa.table({name: self._column(table, name, values) for name, values in columns.items()})

    def _column(self, table: str, name: str, values: NDArray[Any]) -> pa.Array:
        if name in AGENTS:
            return _labelled(np.searchsorted(self._ids, values), self._agents)
        if name in self._names:
            return _labelled(values, self._names[name])
        return pa.array(values, mask=np.isnan(values) if name in NULLABLE.get(table, ()) else None)

    def _estimates(self, batch: Batch, rows: Indices) -> Columns:
        values = batch.estimates[rows].T
        return {
            "t": self._times(batch.k)[batch.tick[rows]],
            "estimator": batch.estimator[rows],
            "host": self._ids[batch.host[rows]],
            "neighbor": values[0],
            **dict(zip(POSE_FIELDS, values[1:5], strict=True)),
            **{name: np.sqrt(np.maximum(values[column], 0)) for name, column in VARIANCES.items()},
            **{name: values[column] for name, column in COVARIANCES.items()},
        }

    def _truth(self, batch: Batch, tick: Indices, agent: Indices) -> Columns:
        yaw, x, y, z = batch.poses[tick, agent].T
        yaw_rate, vx, vy, vz = np.array([step.moment.inputs for step in batch.steps])[tick, agent].T
        pose = {"x": x, "y": y, "z": z, "yaw": wrapped(yaw)}
        inputs = {"vx": vx, "vy": vy, "vz": vz, "yaw_rate": yaw_rate}
        if self._world.cast.heights:
            inputs["height"] = np.array([step.moment.heights for step in batch.steps])[tick, agent]
        return {"t": self._times(batch.k[tick]), "agent": self._ids[agent], **pose, **inputs}

    def _packages(self, traffic: Array) -> Columns:
        ticks = np.rint(traffic[:, TRAFFIC_COLUMNS.index("t_composed")] / self._dt)
        kept = ticks % self._stride == 0
        columns: Columns = dict(zip(TRAFFIC_COLUMNS, traffic[kept].T, strict=True))
        return columns | {
            "t_composed": self._times(ticks[kept]),
            "size": columns["size"].astype(np.int64),
            "ranged": columns["ranged"].astype(bool),
        }

    def _links(self, batch: Batch) -> Columns:
        rows = [(step.k, *link, stamp) for step in batch.steps for link, stamp in step.held.items()]
        ticks, sender, receiver, stamps = _columns(rows, 4)
        ages = self._times(ticks - stamps)
        return {"t": self._times(ticks), "sender": sender, "receiver": receiver, "age": ages}

    def _errors(self, ticks: Indices, figures: Array) -> Columns:
        count = figures.shape[1]
        return {
            "t": self._times(np.repeat(ticks, count)),
            "estimator": np.arange(count * len(ticks)) % count,
            **dict(zip(METRICS, figures.reshape(-1, len(METRICS)).T, strict=True)),
        }

    def _ranges(self, batch: Batch) -> Columns:
        steps = [step for step in batch.steps if step.k % self._stride == 0 and step.measured]
        t, a, b, distance = _columns([measured[:4] for step in steps for measured in step.measured], 4)
        overheard = np.array(
            [measured.range for step in steps for measured in step.overheard or step.measured]
        )
        columns: Columns = {"t": t, "a": a, "b": b, "range": distance, "overheard": overheard}
        if self._world.cast.powers:
            readings = [own for step in steps for own in step.measured if isinstance(own, Reading)]
            fp_power, rx_power, blocked = _columns([(*own.powers, own.blocked) for own in readings], 3)
            columns |= {"fp_power": fp_power, "rx_power": rx_power, "blocked": blocked.astype(bool)}
        return columns

    def _guesses(self, batch: Batch) -> Columns:
        rows = [(step.k, host, *guess) for step in batch.steps for host, guess in step.guesses]
        ticks, host, *values = _columns(rows, 2 + len(Guess._fields))
        return {"t": self._times(ticks), "host": host, **dict(zip(Guess._fields, values, strict=True))}

    def _reported(self, batch: Batch, field: str, names: Sequence[str]) -> Columns:
        rows = [(*source, *row) for *source, own in reports(batch.steps, self._world, field) for row in own]
        ticks, host, estimator, *values = _columns(rows, 3 + len(names))
        learned = dict(zip(names, values, strict=True))
        return {"t": self._times(ticks), "estimator": estimator, "host": host, **learned}

    def _suspects(self, batch: Batch) -> Columns:
        rows = [
            (k, host, estimator, suspect.agent, CAUSES.index(suspect.cause))
            for k, host, estimator, suspects in reports(batch.steps, self._world, "suspects")
            for suspect in suspects
        ]
        ticks, host, estimator, agent, cause = _columns(rows, 5)
        return {"t": self._times(ticks), "estimator": estimator, "host": host, "agent": agent, "cause": cause}

    def _on_air(self, rows: Array, names: Sequence[str]) -> Columns:
        """Those whose time, in the first column, falls into a tick that is kept."""
        columns = dict(zip(names, rows[rows[:, 0] // self._dt % self._stride == 0].T, strict=True))
        return {
            name: values.astype(np.int64) if name == "size" else values for name, values in columns.items()
        }

    def _formation(self, ticks: Indices, figures: Array | None) -> Columns:
        if figures is None:
            ticks, figures = ticks[:0], np.empty((0, len(FORMATION_COLUMNS)))
        return {"t": self._times(ticks), **dict(zip(FORMATION_COLUMNS, figures.T, strict=True))}

    def _sensor_errors(self, is_first: bool) -> Columns:
        """They are constants, and so have rows in the first batch alone. A log's are not known."""
        scenario, cast = self._world.scenario, self._world.cast
        ids = self._ids if is_first and not scenario.log else self._ids[:0]
        scale, gyro_bias, radio_bias = constant_errors(scenario.sensors, scenario.seed, ids.tolist()).T
        moves = ~np.isin(ids, list(cast.fixed))
        scales = dict.fromkeys(("velocity_scale", "climb_scale"), scale * moves + 0.0)
        return {"agent": ids, "radio_bias": radio_bias + 0.0, **scales, "gyro_bias": gyro_bias * moves + 0.0}

    def _times(self, ticks: NDArray[Any]) -> Array:
        times: Array = (ticks * self._dt).round(9)
        return times


def _labelled(indices: NDArray[Any], labels: pa.Array) -> pa.Array:
    """Parquet stores labels so in any case, and they are read back as plain values."""
    return pa.DictionaryArray.from_arrays(indices.astype(np.int32), labels, safe=False)


def _columns(rows: Sequence[Sequence[float]], count: int) -> Array:
    return np.fromiter(chain.from_iterable(rows), np.float64, len(rows) * count).reshape(-1, count).T
