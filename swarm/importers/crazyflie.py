"""Crazyflie logs as a source. A stream is one kind of event in a uSD log, or a CSV file, the client's or any other."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import inf
from pathlib import Path
from typing import Any

from protocols.settings import InputError
from scenarios.csv_header import NAME
from scenarios.csv_reader import MAX_BYTES
from scenarios.text import read_bytes
from swarm.importers import usd
from swarm.importers.csv_files import CsvFiles
from swarm.importers.csv_guesses import guess_columns
from swarm.importers.mapping import Mapping
from swarm.importers.patterns import fits
from swarm.importers.recording import Guess, Stream, Table, names

CLIENT_TICK, CLIENT_BITS = 1e-3, 24
RANGING_REMARK = (
    "The stock firmware logs metres. Li et al.'s logs millimetres, and adds 1 m: range_offset = 1.0."
)


def _angles(group: str) -> dict[str, Any]:
    return {"roll": f"{group}.roll", "pitch": f"-{group}.pitch", "yaw": f"{group}.yaw"}


CHOICES: list[list[dict[str, Any]]] = [
    [
        {"velocity": [f"kalman.stateP{axis}" for axis in "XYZ"], "frame": "body"},
        {"velocity": [f"stateEstimate.v{axis}" for axis in "xyz"], "frame": "world"},
        {"velocity": [f"stateEstimate.v{axis}" for axis in "xy"], "frame": "world"},
        {"position": [f"stateEstimate.{axis}" for axis in "xyz"]},
    ],
    [
        {"quaternion": [f"stateEstimate.q{axis}" for axis in "xyzw"]},
        _angles("stateEstimate"),
        _angles("stabilizer"),
        {"yaw": "stateEstimate.yaw"},
    ],
    [{"gyro": [f"gyro.{axis}" for axis in "xyz"]}, {"yaw_rate": "gyro.z"}],
]
"""The firmware's variables for motion, attitude and turning. The first of each that was logged is taken."""
OTHERS = [
    Guess("ranges", {"range": "ranging.distance{b}", "held": True}, RANGING_REMARK),
    Guess("ranges", {"range": "TSranging.distTo{b}", "held": True, "units": {"range": "cm"}}),
    Guess("height", {"height": "range.zrange", "frame": "body", "units": {"length": "mm"}}),
]


class CrazyflieLogs(CsvFiles):
    time = usd.TIME
    boot_clocks = True

    def open(self, paths: Sequence[Path], mapping: Mapping) -> None:
        super().open(paths, mapping)
        self._events: dict[str, tuple[usd.UsdLog, usd.Event]] = {}
        for name, path in self.files.items():
            if log := self._usd_log(path):
                del self.streams[name]
                self._events |= {f"{name}:{event.name}": (log, event) for event in log.events}
        self.streams |= {name: Stream("uSD", event.rows) for name, (_, event) in self._events.items()}

    def fields(self, stream: str) -> list[str]:
        return self._events[stream][1].variables if stream in self._events else super().fields(stream)

    def table(self, stream: str, kinds: dict[str, str]) -> Table:
        if stream in self._events:
            log, event = self._events[stream]
            table = Table({field: event.column(field) for field in kinds}, {})
            tick, bits = log.tick, log.time_bits
            for field in (field for field, kind in kinds.items() if kind == NAME):
                table.columns[field] = names(table.columns[field].tolist())
        elif self._is_onboard(stream):
            table = self._whole_rows(stream, super().table(stream, kinds))
            tick, bits = CLIENT_TICK, CLIENT_BITS
        else:
            return super().table(stream, kinds)
        for field in kinds:
            if field.lower() == usd.TIME.lower() and field not in table.scales:
                table.columns[field], table.scales[field] = table.columns[field] * tick, tick
        return table._replace(time_bits=bits)

    def clock_rate(self, stream: str) -> float:
        return self._events[stream][0].rate if stream in self._events else 1.0

    def guesses(self) -> Iterator[Guess]:
        onboard = {name: self.fields(name) for name, stream in self.streams.items() if stream.rows != 0}
        others = {name: onboard.pop(name) for name in list(onboard) if not self._is_onboard(name)}
        variables = {variable for fields in onboard.values() for variable in fields}
        stream = _drones(onboard)

        def whose(end: str) -> dict[str, str]:
            return {"stream": stream.replace("{}", f"{{{end}}}")} | ({} if "{}" in stream else {end: "1"})

        motion, attitude, turning = (
            next((keys for keys in choices if fits(keys, variables)), {}) for choices in CHOICES
        )
        if motion:
            remark = "The firmware's pitch is positive nose up, hence the minus." * ("pitch" in attitude)
            keys = whose("agent") | motion | attitude | turning | {"units": {"angle": "deg"}}
            yield Guess("odometry", keys, remark)
        for table, keys, remark, _ in OTHERS:
            if fits(keys, variables):
                yield Guess(table, whose("a" if table == "ranges" else "agent") | keys, remark)
        yield from guess_columns(others)

    def _usd_log(self, path: Path) -> usd.UsdLog | None:
        if read_bytes(path, inf, 1) != usd.MAGIC:
            return None
        data = read_bytes(path, MAX_BYTES)
        try:
            log = usd.parse(data)
        except InputError as error:
            raise InputError(f"{path} {error}") from None
        if log.warning:
            self.account.warn(f"{path} {log.warning}")
        return log

    def _is_onboard(self, stream: str) -> bool:
        """The client's header is Timestamp, and then variables that are each called group.name."""
        time, *variables = self.fields(stream) or [""]
        return stream in self._events or (
            time.lower() == usd.TIME.lower() and any(name.count(".") == 1 for name in variables)
        )

    def _whole_rows(self, stream: str, table: Table) -> Table:
        """The client ends every row, so a last one that is not ended may have lost digits."""
        with self.files[stream].open("rb") as file:
            file.seek(-4, 2)
            if file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r")):
                return table
        self.account.skip(stream, 1, "rows at a file's very end, which may be cut short")
        return table._replace(columns={field: column[:-1] for field, column in table.columns.items()})


def _drones(streams: dict[str, list[str]]) -> str:
    """A pattern for all of a drone's streams, with {} for its name: its folder, or a word in its files' names."""
    files: dict[str, set[str]] = defaultdict(set)
    for stream, variables in streams.items():
        files[stream.partition(":")[0] + ":" * (":" in stream)] |= set(variables[1:])
    if files and all("/" in file for file in files):
        return "{}/*"
    if _are_disjoint(list(files.values())):
        return "*"
    words = {file: re.split(r"([-_ .:])", file) for file in files}
    places = range(0, min(map(len, words.values())) - 1, 2)

    def cost(place: int) -> tuple[bool, int]:
        drones = defaultdict(list)
        for file, parts in words.items():
            drones[parts[place]].append(files[file])
        return not all(map(_are_disjoint, drones.values())), len(drones)

    place, first = min(places, key=cost, default=0), next(iter(words.values()))
    same_start = len({tuple(parts[:place]) for parts in words.values()}) == 1
    before = "".join(first[:place]) if same_start else f"*{first[place - 1]}"
    return f"{before}{{}}{''.join(first[place + 1 : place + 2])}*"


def _are_disjoint(variables: list[set[str]]) -> bool:
    return sum(map(len, variables)) == len(set().union(*variables))
