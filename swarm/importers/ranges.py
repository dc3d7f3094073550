"""From series of ranges to rows in which each measurement stands once."""

from collections.abc import Iterable, Sequence
from itertools import compress, repeat
from math import isnan
from typing import Any, NamedTuple

import numpy as np

from protocols.messages import Array
from protocols.settings import InputError
from swarm.importers.clocks import Timed
from swarm.importers.mapping import Ranges
from swarm.logs.account import FAILED, Account
from swarm.logs.powers import POWERS, mean_powers, usable_powers
from swarm.logs.ranges import failed
from swarm.logs.writer import Rows

ECHO = 0.1  # seconds within which the same value from the other end is the same measurement
ECHOED = "ranges that another row gives too"


class Row(NamedTuple):
    t: float
    a: str
    b: str
    range: float
    radio_a: str
    radio_b: str


def range_rows(parts: Iterable[Timed], account: Account) -> tuple[list[Row], Array]:
    """In order of time, and their POWERS."""
    rows: list[Row] = []
    streams, powers = [], []
    for part in parts:
        if isinstance(entry := part.series.entry, Ranges):
            part = _measured(part, entry, account)
            series, (a, b), t = part.series, part.agents, part.t
            distances = np.round(series.values["range"] - entry.range_offset, 6).tolist()
            rows += map(Row, t.tolist(), repeat(a), repeat(b), distances, *map(repeat, series.names))
            streams += [series.stream] * len(t)
            powers.append(
                np.column_stack([series.values.get(name, np.full(len(t), np.nan)) for name in POWERS])
            )
    if not rows:
        raise InputError(
            "no range joins two agents: check the field, and give each of [[agents]] the name of its radio"
        )
    return once(rows, streams, np.concatenate(powers), account)


def _measured(part: Timed, entry: Ranges, account: Account) -> Timed:
    itself = np.full(len(part), part.agents[0] == part.agents[1])
    part = part.keep(part.t.argsort(kind="stable"))
    empty = np.isnan(part.series.values["range"])  # as most cells of a wide stream are
    part = account.without(part, {"ranges from an agent to itself": itself, "empty ranges": empty})
    read = part.series.values["range"]
    held = (np.diff(read, prepend=0) == 0) & entry.held
    unsound = failed(read, part.series.scales.get("range", 1.0)) | (
        np.round(read - entry.range_offset, 6) <= 0
    )
    return account.without(part, {"rows that hold the range before": held, FAILED: unsound})


def once(rows: list[Row], streams: list[str], powers: Array, account: Account) -> tuple[list[Row], Array]:
    """Each measurement once, with its mean powers. Both ends may give one, a little apart in time."""
    unanswered: dict[tuple[str, str, float], int] = {}
    kept: list[Row] = []
    places: dict[Row, int] = {}
    for row, stream in sorted(zip(rows, streams, strict=True)):
        place = places[row] if row in places else unanswered.pop((row.b, row.a, row.range), None)
        if place is None or row.t - kept[place].t > ECHO:
            place = unanswered[row.a, row.b, row.range] = len(kept)
            kept.append(row)
        else:
            account.skip(stream, 1, ECHOED)
        places[row] = place
    return kept, mean_powers(usable_powers(powers, account), np.array([places[row] for row in rows]))


def with_powers(header: list[str], rows: Iterable[Sequence[Any]], powers: Array) -> Rows:
    """A ranges.csv, with each column of POWERS that holds any."""
    given = [np.isfinite(column).any() for column in powers.T]
    cells = (["" if isnan(power) else power for power in own] for own in powers[:, given].round(3).tolist())
    return [*header, *compress(POWERS, given)], ((*row, *own) for row, own in zip(rows, cells, strict=True))
