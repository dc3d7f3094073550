"""Reading ranges.csv."""

from collections.abc import Mapping

import numpy as np

from protocols.messages import Array
from protocols.settings import InputError
from scenarios.sheets import NAME, Columns, as_name
from swarm.logs import checks
from swarm.logs.attitude import levelled
from swarm.logs.folder import LogFolder
from swarm.logs.mends import OTHER_END

FAILED_RANGES = (65_535, 65.535)  # how radios report no range, in millimetres and as converted from them


def usable_ranges(sheet: Columns) -> tuple[Columns, str | None]:
    """The rows whose ranging succeeded, and a warning that counts the others."""
    distance = sheet["range"]
    raw = np.round(distance / sheet.scales.get("range", 1.0), 6)
    failed = ~(distance > 0) | np.isinf(distance) | np.isin(raw, FAILED_RANGES)
    if failed.all():
        raise InputError(
            f"{sheet.path}: every range failed (empty, NaN, zero, negative or 65535): check the column"
        )
    first = sheet.lines[failed.argmax()]
    words = (
        f"{sheet.path.name}: skipped {failed.sum()} failed ranges of {len(failed)}, the first on line {first}"
    )
    return sheet.keep(~failed), words if failed.any() else None


def range_sheet(folder: LogFolder) -> Columns:
    optional = {"antenna_a": NAME, "antenna_b": NAME, "overheard": "range"}
    sheet, warning = usable_ranges(
        folder.sheet("ranges.csv", {"t": "time", "a": NAME, "b": NAME, "range": "range"}, optional, {})
    )
    folder.warnings += filter(None, [warning])
    sheet = folder.complete(sheet, ["range"])
    checks.check_size(sheet, ("range",), 0.5, checks.FARTHEST, "millimetres or centimetres", 'range = "mm"')
    checks.check_clock(
        sheet, "a", "b", *(name for name in ("antenna_a", "antenna_b") if name in sheet.columns)
    )
    for end in "ab":
        checks.check_overlap(sheet, end, folder.spans)
    if (same := sheet["a"] == sheet["b"]).any():
        raise sheet.error(
            same.argmax(),
            f"a and b are both {sheet['a'][same.argmax()]}: delete ranges between an agent's own antennas",
        )
    if lonely := sorted(folder.ids.keys() - {*sheet["a"], *sheet["b"]}):
        folder.warnings.append(f"{sheet.path.name}: no range names {', '.join(lonely)}")
    return sheet


def read_ranges(folder: LogFolder, sheet: Columns, inputs: Mapping[str, Array]) -> Array:
    """Sorted, lower id first, and each once, though both ends may have logged it."""
    heard = np.where(sheet.stack("overheard")[:, 0] > 0, sheet.stack("overheard")[:, 0], sheet["range"])
    ends = [folder.agents(sheet, end) for end in "ab"]
    rows = np.column_stack(
        [
            sheet["t"],
            *ends,
            sheet["range"],
            _arms(folder, sheet, "a", inputs),
            _arms(folder, sheet, "b", inputs),
            heard,
        ]
    )
    rows = np.where((ends[0] > ends[1])[:, None], rows[:, OTHER_END], rows)
    return np.unique(folder.from_start(rows), axis=0)


def _arms(folder: LogFolder, sheet: Columns, end: str, inputs: Mapping[str, Array]) -> Array:
    """Each antenna's offset in its agent's horizontal frame. An agent's own name stands for its one antenna."""
    antennas = {
        ".".join(map(as_name, key.split("."))): offset for key, offset in folder.settings.antennas.items()
    }
    column, arms = f"antenna_{end}", np.zeros((len(sheet.lines), 3))
    for key, rows in checks.by_key(sheet, end, *[column] * (column in sheet.columns)):
        agent, antenna = key[0], key[1] if len(key) > 1 else ""
        offset = antennas.get(f"{agent}.{antenna}") or antennas.get(antenna or agent)
        if antenna and offset is None:
            raise sheet.error(
                rows[0],
                f'antenna {antenna!r} has no offset: add "{antenna}" = [x, y, z] under [antennas] in log.toml',
            )
        attitude = inputs.get(agent, np.zeros((1, 7)))
        *_, roll, pitch = attitude[
            np.maximum(attitude[:, 0].searchsorted(sheet["t"][rows], "right") - 1, 0)
        ].T
        arms[rows] = levelled(np.tile(offset or [0.0] * 3, (len(rows), 1)), roll, pitch)
    if abs(arms).max() > 10:
        raise InputError(
            f"{folder.files['log.toml']}: an antenna is {abs(arms).max():.0f} m from its agent, which "
            f"looks like millimetres: write metres"
        )
    return arms
