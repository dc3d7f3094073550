"""Reading ranges.csv."""

from collections.abc import Mapping

import numpy as np

from protocols.messages import Array
from protocols.settings import InputError
from scenarios.csv_header import NAME
from scenarios.csv_reader import Columns, as_name
from swarm.logs import checks
from swarm.logs.account import FAILED, REPEATED, Account, Mask
from swarm.logs.attitude import levelled
from swarm.logs.corrections import lower_first
from swarm.logs.directions import even_out
from swarm.logs.folder import LogFolder
from swarm.logs.powers import POWERS, mean_powers, usable_powers

FAILED_RANGES = (65_535, 65.535)  # how radios report no range, in millimetres and as converted from them


def failed(ranges: Array, unit: float) -> Mask:
    """Of ranges in metres, which were read in a unit of this size."""
    return np.asarray(~(ranges > 0) | np.isinf(ranges) | np.isin(np.round(ranges / unit, 4), FAILED_RANGES))


def usable_ranges(table: Columns, account: Account) -> Columns:
    if (rows := failed(table["range"], table.scales.get("range", 1.0))).all():
        raise InputError(
            f"{table.path}: every range failed (empty, NaN, zero, negative or 65535): check the column"
        )
    return account.without(table, {FAILED: rows})


def range_table(folder: LogFolder) -> Columns:
    required = {"t": "time", "a": NAME, "b": NAME, "range": "range"}
    optional = {"antenna_a": NAME, "antenna_b": NAME, "overheard": "range"}
    try:
        table = folder.table("ranges.csv", required, optional | dict.fromkeys(POWERS, "power"), {})
    except InputError as error:  # A log is of use without its powers.
        table = folder.table("ranges.csv", required, optional, {})
        folder.unread["ranges.csv"] = [
            name for name in folder.unread["ranges.csv"] if not name.startswith(POWERS)
        ]
        cause = str(error).removeprefix(str(table.path)).lstrip(", ")
        folder.account.warn(f"{table.source}: left out the powers, because of {cause}")
    table = folder.complete(usable_ranges(table, folder.account), ["range"])
    checks.check_size(table, ("range",), 0.5, checks.FARTHEST, "millimetres or centimetres", 'range = "mm"')
    antennas = [name for name in ("antenna_a", "antenna_b") if name in table.columns]
    table = folder.timed(table, "a", "b", *antennas)
    for end in "ab":
        checks.check_overlap(table, end, folder.spans)
    if (same := table["a"] == table["b"]).any():
        name = table["a"][row := same.argmax()]
        raise table.error(row, f"a and b are both {name}: delete ranges between an agent's own antennas")
    if lonely := sorted(folder.ids.keys() - {*table["a"], *table["b"]}):
        folder.account.warn(f"{table.source}: no range names {', '.join(lonely)}")
    return table


def read_ranges(folder: LogFolder, table: Columns, inputs: Mapping[str, Array]) -> Array:
    """Sorted, lower id first, and each once, though both ends may have logged it."""
    heard = np.where(table.stack("overheard")[:, 0] > 0, table.stack("overheard")[:, 0], table["range"])
    ends = [folder.agents(table, end) for end in "ab"]
    arms = [_arms(folder, table, end, inputs) for end in "ab"]
    rows = np.column_stack([table["t"], *ends, table["range"], *arms, heard])
    rows = lower_first(rows)
    folder.one_way = even_out(rows, ends[0] > ends[1])
    rows, measurements = np.unique(folder.from_start(rows), axis=0, return_inverse=True)
    folder.account.skip(table.source, len(heard) - len(rows), REPEATED)
    powers = np.column_stack([table.columns.get(name, np.full(len(heard), np.nan)) for name in POWERS])
    powers = usable_powers(powers, folder.account, f"{table.source}: ")
    if np.isnan(powers).all():
        return rows
    return np.column_stack([rows, mean_powers(powers, measurements.ravel())])


def _arms(folder: LogFolder, table: Columns, end: str, inputs: Mapping[str, Array]) -> Array:
    """Each antenna's offset in its agent's horizontal frame. A row that names none has the agent's only one."""
    antennas = {
        ".".join(map(as_name, key.split("."))): offset for key, offset in folder.settings.antennas.items()
    }
    column, arms = f"antenna_{end}", np.zeros((len(table), 3))
    in_use = {*folder.ids, *table.columns.get("antenna_a", ()), *table.columns.get("antenna_b", ())}
    unused = antennas and not any(name in in_use or name.rpartition(".")[0] in in_use for name in antennas)
    for key, rows in checks.by_key(table, end, *[column] * (column in table.columns)):
        agent, antenna = key[0], key[1] if len(key) > 1 else ""
        offset = antennas.get(f"{agent}.{antenna}") or antennas.get(antenna or agent)
        if not antenna and offset is None:
            own = [own for name, own in antennas.items() if name.rpartition(".")[0] == agent]
            offset = own[0] if len(own) == 1 else None
            if own[1:] or unused:
                folder.account.warn(
                    f"{table.source} does not say which antenna under [antennas] agent {agent} used, so no "
                    "offset applies: add the columns antenna_a and antenna_b, or give the agent one under its name"
                )
        if antenna and offset is None:
            raise table.error(
                rows[0],
                f'antenna {antenna!r} has no offset: add "{antenna}" = [x, y, z] under [antennas] in log.toml',
            )
        attitude = inputs.get(agent, np.zeros((1, 7)))
        latest = np.maximum(attitude[:, 0].searchsorted(table["t"][rows], "right") - 1, 0)
        *_, roll, pitch = attitude[latest].T
        arms[rows] = levelled(np.tile(offset or [0.0] * 3, (len(rows), 1)), roll, pitch)
    if abs(arms).max() > 10:
        raise InputError(
            f"{folder.files['log.toml']}: an antenna is {abs(arms).max():.0f} m from its agent, which "
            f"looks like millimetres: write metres"
        )
    return arms
