"""Reading what a mapping names from a source, in our units and with z up, and splitting it by agent."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.messages import Array
from protocols.settings import InputError
from scenarios.csv_header import NAME
from scenarios.csv_reader import as_name, rows_by
from scenarios.hints import suggestion
from scenarios.units import UNITS
from swarm.importers import meanings
from swarm.importers.mapping import PLACEHOLDER, Entry, Mapping, Pose, Ranges
from swarm.importers.patterns import Captured, filled, matches
from swarm.importers.recording import Recording, Request, Table
from swarm.logs.account import Account
from swarm.logs.folder import LARGEST

MIRRORED = {"y", "z", "vy", "vz", "qy", "qz", "gy", "gz", "pitch", "yaw", "yaw_rate"}
"""What changes sign in half a turn about x, which takes z down to z up."""


@dataclass(frozen=True)
class Series:
    """What one stream holds of one agent or one pair of radios, in the source's order."""

    place: str  # of the entry in the mapping
    entry: Entry
    stream: str
    names: tuple[str, ...]  # as the source has them
    t: Array | None  # s. None where there is only the recorder's time
    recorded: Array | None
    period: float | None  # s, after which t wraps
    values: dict[str, Array]  # by quantity
    scales: dict[str, float]  # of the units that were stated, by quantity and for `t`

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def keep(self, rows: NDArray[Any]) -> "Series":
        t, recorded = (None if own is None else own[rows] for own in (self.t, self.recorded))
        values = {quantity: column[rows] for quantity, column in self.values.items()}
        return replace(self, t=t, recorded=recorded, values=values)


class Reading(NamedTuple):
    """An entry as it applies to one stream, with its placeholders filled."""

    place: str
    entry: Entry
    stream: str
    time: str | None
    owners: list[tuple[str, bool]]  # each a name, or if true a field of names
    fields: dict[str, tuple[str, str, int]]  # for each quantity: its field, kind of unit and sign
    where: dict[str, str]
    companions: dict[str, str]  # fields that say what the others mean, with their kinds

    def request(self) -> Request:
        kinds = self.companions | {field: kind for field, kind, _ in self.fields.values()}
        kinds |= dict.fromkeys(self.where, NAME)
        kinds |= {field: NAME for field, is_field in self.owners if is_field}
        return Request(self.stream, kinds | ({self.time: "time"} if self.time else {}))


def gather(source: Recording, mapping: Mapping, account: Account) -> list[Series]:
    readings = [own for place, entry in mapping.entries() for own in _readings(source, place, entry)]
    tables = source.read([reading.request() for reading in readings])
    tables = meanings.with_roles(tables, mapping)
    return [own for pair in zip(readings, tables, strict=True) for own in _split(*pair, account)]


def _readings(source: Recording, place: str, entry: Entry) -> list[Reading]:
    """Each field is taken from those of the entry's streams that have it."""
    streams = matches(entry.stream, source.streams)
    if not streams:
        hint = suggestion(entry.stream, source.streams, recorded=True)
        raise InputError(f"{place}.stream = {entry.stream!r} is not in the source: {hint}")
    if not (streams := [own for own in streams if source.streams[own[0]].rows != 0]):
        raise InputError(f"{place}.stream = {entry.stream!r} is empty: name another, or delete the entry")
    readings = [
        own for stream, captured in streams for own in _within(source, place, entry, stream, captured)
    ]
    found = {quantity for reading in readings for quantity in reading.fields}
    for quantity, _, path in entry.quantities():
        if quantity not in found:
            known = [field for stream, _ in streams for field in source.fields(stream)]
            hint = suggestion(path, known, recorded=True)
            raise InputError(f"{place}: {streams[0][0]} has no field {path!r}: {hint}")
    return readings


def _within(
    source: Recording, place: str, entry: Entry, stream: str, captured: Captured
) -> Iterator[Reading]:
    """One reading, or in a wide stream one for each name that the fields' placeholders stand for."""
    known = source.fields(stream)

    def field_of(key: str, path: str, advice: str = "") -> str:
        if found := matches(path, known):
            return found[0][0]
        advice += suggestion(path, known, recorded=True)
        raise InputError(f"{place}.{key}: {stream} has no field {path!r}: {advice}")

    groups: dict[frozenset[tuple[str, str]], dict[str, tuple[str, str, int]]] = defaultdict(dict)
    for quantity, kind, path in entry.quantities():
        mirrored = isinstance(entry, Pose) and entry.z == "down" and quantity in MIRRORED
        sign = -1 if path.startswith("-") != mirrored else 1
        for field, more in matches(filled(path.removeprefix("-"), captured), known):
            groups[frozenset(more.items())][quantity] = field, kind, sign
    for names, fields in groups.items():
        if isinstance(entry, Ranges) and "range" not in fields:
            continue
        every, owners = captured | dict(names), []
        for key in entry.ends:
            name = filled(str(getattr(entry, key)), every)
            hole = PLACEHOLDER.fullmatch(name)
            advice = f'write whose it is as {key} = "NAME", or put {{{key}}} in the stream, or '
            owners.append((field_of(key, hole[1], advice), True) if hole else (as_name(name), False))
        time = entry.time or source.time
        time = time and field_of("time", filled(time, every))
        where = {field_of("where", key): as_name(filled(str(own), every)) for key, own in entry.where.items()}
        read = [*(field for field, _, _ in fields.values()), *(name for name, is_field in owners if is_field)]
        yield Reading(place, entry, stream, time, owners, fields, where, meanings.companions(read, known))


def _split(reading: Reading, table: Table, account: Account) -> Iterator[Series]:
    entry, scales, values = reading.entry, {}, {}
    timed = {"t": (reading.time, "time", 1)} if reading.time else {}
    for quantity, (field, kind, sign) in (reading.fields | timed).items():
        column = table.columns[field]
        if field in table.scales:
            scales[quantity] = table.scales[field]
        elif unit := entry.units.of(kind):
            scales[quantity] = UNITS[kind][unit]
            column = column * scales[quantity]
        limit = 1e20 if quantity == "t" else LARGEST
        values[quantity] = np.where(abs(column) < limit, sign * column, np.nan)
    count = len(next(iter(values.values())))
    t, bits = values.pop("t", None), entry.time_bits or table.time_bits
    owners = [table.columns[name] if is_field else [name] * count for name, is_field in reading.owners]
    period = 2**bits * scales.get("t", 1.0) if bits else None
    whole = Series(reading.place, entry, reading.stream, (), t, table.recorded, period, values, scales)
    chosen = np.all(
        [np.ones(count, bool), *(table.columns[key] == own for key, own in reading.where.items())], 0
    )
    if count and not chosen.any():
        raise InputError(f"{reading.place}.where holds in no row of {reading.stream}: check its values")
    for reason, void in meanings.voided([field for field, _, _ in reading.fields.values()], table):
        account.skip(reading.stream, (void & chosen).sum(), reason)
        chosen &= ~void
    for names, rows in rows_by(*owners).items():
        if chosen[rows].any():
            yield replace(whole.keep(rows[chosen[rows]]), names=names)
