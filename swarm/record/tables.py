"""The tables of a run folder, as made from a batch."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from protocols.access.station import Kind
from protocols.messages import CAUSES, POSE_FIELDS, Array, Blockage, Calibration, Guess
from swarm.analysis.batch import Batch, Indices, Rows
from swarm.analysis.formation import FORMATION_COLUMNS
from swarm.analysis.learning import reports
from swarm.analysis.scores import METRICS
from swarm.world.links import Fate
from swarm.world.poses import wrapped
from swarm.world.sensors import constant_errors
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
VARIANCES = {"yaw_std": 0, "x_std": 4, "y_std": 7, "z_std": 9}  # places in the upper triangle of a covariance
COVARIANCES = {"xy_cov": 5, "xz_cov": 6, "yz_cov": 8}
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
            self._estimates(batch, np.flatnonzero(kept[batch.origins["tick"]])),
            self._truth(batch, *np.nonzero(batch.present & kept[:, None])),
            self._packages(batch.traffic),
            self._links(batch),
            self._errors(batch.k[kept], figures[kept]),
            self._ranges(batch),
            self._guesses(batch),
            self._reported(batch, "calibrations", Calibration._fields),
            self._reported(batch, "blockages", Blockage._fields),
            self._suspects(batch),
            self._on_air(batch.transmissions),
            self._on_air(batch.collisions),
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
        origins = batch.origins
        estimates = batch.estimates["estimate"]
        covariances = estimates["covariance"]
        return {
            "t": self._times(batch.k)[origins["tick"][rows]],
            "estimator": origins["estimator"][rows],
            "host": self._ids[origins["host"][rows]],
            "neighbor": self._ids[origins["neighbor"][rows]],
            **{name: estimates[name][rows] for name in POSE_FIELDS},
            **{
                name: np.sqrt(np.maximum(covariances[:, place][rows], 0)) for name, place in VARIANCES.items()
            },
            **{name: covariances[:, place][rows] for name, place in COVARIANCES.items()},
        }

    def _truth(self, batch: Batch, tick: Indices, agent: Indices) -> Columns:
        yaw, x, y, z = batch.poses[tick, agent].T
        yaw_rate, vx, vy, vz = batch.bodies["reading"][tick, agent].T
        pose = {"x": x, "y": y, "z": z, "yaw": wrapped(yaw)}
        inputs = {"vx": vx, "vy": vy, "vz": vz, "yaw_rate": yaw_rate}
        if self._world.cast.heights:
            inputs["height"] = batch.bodies["height"][tick, agent]
        return {"t": self._times(batch.k[tick]), "agent": self._ids[agent], **pose, **inputs}

    def _packages(self, traffic: Rows) -> Columns:
        kept = np.flatnonzero(traffic["composed"] % self._stride == 0)
        return {
            **{name: traffic[name][kept] for name in ("sender", "receiver")},
            "t_composed": self._times(traffic["composed"][kept]),
            **{name: traffic[name][kept] for name in ("t_sent", "t_arrived", "size", "fate", "ranged")},
        }

    def _links(self, batch: Batch) -> Columns:
        ages = batch.ages
        ends = {name: ages[name].copy() for name in ("sender", "receiver")}
        return {"t": self._times(ages["k"]), **ends, "age": self._times(ages["ticks"])}

    def _errors(self, ticks: Indices, figures: Array) -> Columns:
        count = figures.shape[1]
        return {
            "t": self._times(np.repeat(ticks, count)),
            "estimator": np.arange(count * len(ticks)) % count,
            **dict(zip(METRICS, figures.reshape(-1, len(METRICS)).T, strict=True)),
        }

    def _ranges(self, batch: Batch) -> Columns:
        readings = batch.readings
        measured = readings["measured"]
        columns = {name: measured[name] for name in ("t", "a", "b", "range")} | {
            "overheard": readings["overheard"]
        }
        if self._world.cast.powers:
            columns |= {name: measured[name] for name in ("fp_power", "rx_power")} | {
                "blocked": readings["is_blocked"]
            }
        kept = np.flatnonzero(readings["k"] % self._stride == 0)
        return {name: values[kept] for name, values in columns.items()}

    def _guesses(self, batch: Batch) -> Columns:
        guesses = batch.guesses
        fields = {name: guesses["guess"][name] for name in Guess._fields}
        return {"t": self._times(guesses["k"]), "host": guesses["host"], **fields}

    def _reported(self, batch: Batch, field: str, names: Sequence[str]) -> Columns:
        rows = [(*source, *row) for *source, own in reports(batch, self._world, field) for row in own]
        ticks, host, estimator, *values = _columns(rows, 3 + len(names))
        learned = dict(zip(names, values, strict=True))
        return {"t": self._times(ticks), "estimator": estimator, "host": host, **learned}

    def _suspects(self, batch: Batch) -> Columns:
        rows = [
            (k, host, estimator, suspect.agent, CAUSES.index(suspect.cause))
            for k, host, estimator, suspects in reports(batch, self._world, "suspects")
            for suspect in suspects
        ]
        ticks, host, estimator, agent, cause = _columns(rows, 5)
        return {"t": self._times(ticks), "estimator": estimator, "host": host, "agent": agent, "cause": cause}

    def _on_air(self, rows: Rows) -> Columns:
        """Return the columns of the rows whose time falls into a tick that is kept."""
        kept = np.flatnonzero(rows["t"] // self._dt % self._stride == 0)
        return {name: rows[name][kept] for name in rows.dtype.names or ()}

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
