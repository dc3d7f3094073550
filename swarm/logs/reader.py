"""From a log folder to a checked log."""

from math import ceil
from pathlib import Path

import numpy as np

from protocols.messages import Array
from protocols.package import Range
from protocols.settings import InputError
from scenarios.csv_header import NAME
from scenarios.csv_reader import as_name, read_csv
from scenarios.hints import listed
from swarm.base.folders import Place
from swarm.logs import checks
from swarm.logs.corrections import corrected, with_the_odometry
from swarm.logs.folder import LogFolder
from swarm.logs.odometry import odometry_table, read_headings, read_heights, read_inputs
from swarm.logs.poses import read_guesses, read_truth
from swarm.logs.ranges import range_table, read_ranges
from swarm.world.playback import OVERHEARD, Log
from swarm.world.source import Cast

EXAMPLE = Path(__file__).parent / "example"


def folder_of(log: Place) -> Path:
    """The bundled example, or the user's own folder."""
    return EXAMPLE if log == "example" and not Path(log).exists() else Path(log)


def read_log(path: Path, partial: bool = False) -> Log:
    """Raises `InputError` at what cannot be read for certain. What is skipped is logged and put in the notices.

    A `partial` log cannot be replayed: it may lack its odometry or its ranges, or have only one agent.
    """
    folder = LogFolder(path)
    if partial and "odometry.csv" not in folder.files and "ranges.csv" in folder.files:
        log = _without_odometry(folder)
    else:
        log = _with_odometry(folder, partial)
    if unread := [f"{listed(columns)} in {file}" for file, columns in folder.unread.items() if columns]:
        folder.account.warn(f"these columns are not read: {'; '.join(unread)}")
    settings, warnings = folder.settings, folder.account.report()
    end = max([0, *log.ranges[-1:, 0], *(rows[-1, 0] for rows in log.odometry.values())])
    defaults = {
        "duration": round(max(1, ceil((end - 1e-6) / settings.dt)) * settings.dt, 9),
        "dt": settings.dt,
        "noise.velocity": settings.velocity_noise,
        "noise.yaw_rate": settings.yaw_rate_noise,
    }
    notices = tuple(filter(None, [settings.notice, *warnings]))
    log = log._replace(steps=[(folder.ids[name], seen) for name, seen in folder.steps])
    return log._replace(cast=log.cast._replace(notices=notices), defaults=defaults, origin=folder.origin)


def _with_odometry(folder: LogFolder, partial: bool) -> Log:
    table = odometry_table(folder)
    inputs = read_inputs(folder, table)
    fixed = _fixed(folder, inputs)
    folder.enrol(inputs.keys() | fixed, least=1 if partial else 2)
    moving = {name: rows[:, :5] for name, rows in inputs.items() if name not in fixed}
    if not moving:
        raise InputError(f"{table.path}: no agent ever moves, so ranges cannot give a pose: check vx and vy")
    folder.spans = {name: (rows[0, 0], rows[-1, 0]) for name, rows in moving.items() if len(rows) > 1}
    folder.origin = min(rows[0, 0] for rows in moving.values())

    if partial and "ranges.csv" not in folder.files:
        ranges, truth, attitudes = np.empty((0, len(Range._fields) + 1)), *read_truth(folder, fixed)
    else:
        ranges, truth, attitudes = _ranges_and_truth(folder, inputs, fixed)
    odometry = {folder.ids[name]: folder.from_start(rows) for name, rows in moving.items()}
    guesses, heights = read_guesses(folder), read_heights(folder, table)
    checks.check_odometry_with_truth(table, odometry, truth)
    cast = _cast(folder, fixed, ranges)._replace(heights=bool(heights))
    log = Log(cast, odometry, ranges, truth, guesses, {}, heights, attitudes=attitudes)
    return _with_corrections(log, folder, read_headings(folder, table))


def _without_odometry(folder: LogFolder) -> Log:
    fixed = _fixed(folder, {})
    folder.enrol(_named_elsewhere(folder) | fixed, least=1)
    ranges, truth, attitudes = _ranges_and_truth(folder, {}, fixed)
    log = Log(_cast(folder, fixed, ranges), {}, ranges, truth, read_guesses(folder), {}, attitudes=attitudes)
    return _with_corrections(log, folder, {})


def _fixed(folder: LogFolder, inputs: dict[str, Array]) -> set[str]:
    if folder.settings.fixed is None:
        return {name for name, rows in inputs.items() if not rows[:, 1:5].any()}
    return {as_name(str(name)) for name in folder.settings.fixed}


def _ranges_and_truth(
    folder: LogFolder, inputs: dict[str, Array], fixed: set[str]
) -> tuple[Array, dict[int, Array], dict[int, Array]]:
    """The ranges may begin before the odometry, and then move the log's origin."""
    table = range_table(folder)
    folder.origin = min(folder.origin, table["t"].min())
    ranges, (truth, attitudes) = read_ranges(folder, table, inputs), read_truth(folder, fixed)
    checks.check_ranges_with_truth(table, ranges, truth)
    return ranges, truth, attitudes


def _with_corrections(log: Log, folder: LogFolder, headings: dict[int, Array]) -> Log:
    log = log._replace(one_way=folder.one_way)
    for index, correction in enumerate(folder.settings.mend):
        try:
            headings = with_the_odometry(log, correction, headings)
            log = corrected(log, correction, headings)
        except InputError as error:
            raise InputError(f"{folder.files['log.toml']}: mend.{index} {error}") from None
    if folder.settings.has_world_velocity and log.odometry.keys() - headings.keys():
        source = (
            "the truth's yaw, so results are optimistic" if log.truth else "a heading that begins at zero"
        )
        folder.account.warn(
            f"odometry.csv has no yaw, and velocities in the world's frame are turned by {source}"
        )
    return log


def _named_elsewhere(folder: LogFolder) -> set[str]:
    """The agents of a log that has no odometry."""
    names = set()
    for file, columns in (("ranges.csv", ("a", "b")), ("truth.csv", ("agent",))):
        if file in folder.files:
            table = read_csv(folder.files[file], dict.fromkeys(columns, NAME))
            names |= {name for column in columns for name in table[column]}
    return names - {""}


def _cast(folder: LogFolder, fixed: set[str], ranges: Array) -> Cast:
    ids, arms = folder.ids, bool(ranges[:, 4:10].any())
    numbered = all(name == str(agent) for name, agent in ids.items())
    names = None if numbered else {agent: name for name, agent in ids.items()}
    cast = Cast(sorted(ids.values()), {ids[name] for name in fixed}, names, arms, folder.settings.planar)
    return cast._replace(powers=ranges.shape[1] > OVERHEARD + 1)
