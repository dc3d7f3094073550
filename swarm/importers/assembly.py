"""From the series that a mapping names to the files and settings of a log folder."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from protocols.messages import Array
from protocols.settings import InputError
from scenarios.csv_reader import as_name
from scenarios.hints import listed
from swarm.importers import motion
from swarm.importers.clocks import Timed, synchronised
from swarm.importers.evidence import is_unfilled, odd_units
from swarm.importers.leading import leading
from swarm.importers.mapping import Entry, Height, Mapping, Odometry, Ranges, Truth
from swarm.importers.ranges import range_rows, with_powers
from swarm.importers.roster import Roster, aliases, role_of
from swarm.importers.series import Series
from swarm.logs.account import Account
from swarm.logs.attitude import QUATERNION
from swarm.logs.powers import POWERS
from swarm.logs.writer import Rows

ORIGINS = {
    "time": ("s", {"t"}),
    "range": ("m", {"range"}),
    "velocity": ("m/s", {"vx"}),
    "yaw_rate": ("rad/s", {"yaw_rate", "gz"}),
}
"""A log's units, and the quantities whose own must have been stated for the reader to believe them."""


def assemble(
    everything: Sequence[Series], mapping: Mapping, account: Account
) -> tuple[dict[str, Any], dict[str, Rows]]:
    """The log's settings and its files. A file of which the source has nothing is left out."""
    roster = Roster(mapping.agents)
    everything = _of_the_swarm(_owned(everything, roster, account), roster, mapping, account)
    _check_units(everything)
    _check_fields(everything, roster)
    parts = synchronised(everything, roster, account)
    files = {}
    if mapping.odometry:
        files["odometry"] = _odometry(parts, bool(mapping.log.antennas), account)
    if mapping.ranges:
        files["ranges"] = _ranges(parts, mapping, account)
    if poses := _by_agent(parts, Truth):
        files["truth"] = _truth(poses, account)
    units = {kind: unit for kind, (unit, quantities) in ORIGINS.items() if _stated(parts, quantities)}
    return mapping.log.model_dump(exclude_unset=True, exclude_none=True) | {"units": units}, files


def _stated(parts: Sequence[Timed], quantities: set[str]) -> bool:
    found = [part.series for part in parts]
    stated = [name in own.scales for own in found for name in quantities & {"t", *own.values}]
    return bool(stated) and all(stated)


def _owned(everything: Sequence[Series], roster: Roster, account: Account) -> list[Series]:
    """Those whose names are all agents'. Every agent and each name that it spells out must be in the source."""
    found: dict[str, dict[str, bool]] = defaultdict(dict)
    for series in everything:
        for name in series.names:
            found[role_of(series.entry)][name or '""'] = roster.owner(series.entry, name) is not None
    for index, (name, agent) in enumerate(roster.listed.items()):
        spelt_out = agent.model_fields_set & found.keys()
        if found and not spelt_out and not any(name in names for names in found.values()):
            known = listed(sorted({other for names in found.values() for other in names}))
            raise InputError(f"agents.{index}.name = {name!r} is not in the source: choose from {known}")
    for role, names in found.items():
        for index, agent in enumerate(roster.listed.values()):
            if getattr(agent, role) is not None and not names.keys() & set(aliases(agent, role)):
                raise InputError(
                    f"agents.{index}.{role} = {aliases(agent, role)[0]!r} is not in the source: "
                    f"choose from {listed(sorted(names))}"
                )
    for series in (series for series in everything if not all(roster.owners(series))):
        role = role_of(series.entry)
        strangers = sorted(name for name, known in found[role].items() if not known)
        account.skip(series.stream, len(series), f"rows whose name is no agent's {role}: {listed(strangers)}")
    return [series for series in everything if all(roster.owners(series))]


def _of_the_swarm(
    everything: list[Series], roster: Roster, mapping: Mapping, account: Account
) -> list[Series]:
    """Where there is odometry, an agent without any takes part only if it is fixed."""
    if not mapping.odometry:
        return everything
    members = {roster.owners(own)[0] for own in everything if isinstance(own.entry, Odometry)}
    members |= {as_name(str(name)) for name in mapping.log.fixed or ()}
    others = sorted({agent for own in everything for agent in roster.owners(own)} - members)
    reason = (
        f"rows of those left out, having no odometry: {listed(others)}. "
        "Match names under [[agents]], or list those that stand still as fixed under [log]"
    )
    for series in everything:
        account.skip(series.stream, len(series) * (not members.issuperset(roster.owners(series))), reason)
    return [series for series in everything if members.issuperset(roster.owners(series))]


def _check_units(everything: Sequence[Series]) -> None:
    by_entry = defaultdict(list)
    for series in everything:
        by_entry[series.place].append(series)
    for place, found in by_entry.items():
        for kind, unit in odd_units(found).items():
            raise InputError(
                f"{place}: the {kind} in {found[0].stream} looks like {unit}: "
                f'state its unit in the entry, such as units.{kind} = "{unit}"'
            )


def _check_fields(everything: Sequence[Series], roster: Roster) -> None:
    given: dict[tuple[str, tuple[str, ...]], set[str]] = defaultdict(set)
    for series in everything:
        given[series.place, roster.owners(series)] |= series.values.keys()
    for series in everything:
        for quantity, _, field in series.entry.quantities():
            if quantity not in (*given[series.place, agents := roster.owners(series)], *POWERS):
                raise InputError(
                    f"{series.place}: agent {agents[0]} has no field {field!r}: add the file that holds it, "
                    "give the agent an entry of its own, or list the true agents under [[agents]]"
                )


def _by_agent(parts: Sequence[Timed], kind: type[Entry]) -> dict[str, list[Timed]]:
    agents = defaultdict(list)
    for part in parts:
        if isinstance(part.series.entry, kind):
            agents[part.agents[0]].append(part)
    return dict(sorted(agents.items()))


def _odometry(parts: Sequence[Timed], tilt: bool, account: Account) -> Rows:
    """Roll and pitch serve only to level antennas."""
    tables, heights, unheaded = {}, _by_agent(parts, Height), []
    for agent, own in _by_agent(parts, Odometry).items():
        floor = [_within_reach(part, account) for part in heights.get(agent, [])]
        with _naming("odometry", agent):
            found = [part.series for part in own]
            unfilled = is_unfilled(found, "velocity") and not is_unfilled(found, "position")
            frame = None if unfilled else _frame(own, "vx")
            signals = motion.Signals(leading([*own, *floor], "vx" if frame else "x", account))
            rows = motion.odometry(signals, frame)
            height = motion.heights(signals, rows, _frame(floor, "height") or "")
            tables[agent] = np.column_stack([rows, height])
        unheaded += [agent] * (frame in (None, "world") and "yaw" not in signals)
    if not tables:
        raise InputError(
            "no odometry is any listed agent's: give each of [[agents]] its name in the odometry"
        )
    if unheaded:
        account.warn(f"the odometry of {listed(unheaded)} has no yaw, so its heading is summed up from zero")
    names = ["vx", "vy", "vz", "yaw_rate", "roll", "pitch", "height"]
    return _table(tables, names, {*names[:4], *names[4:6] * tilt, *names[6:] * bool(heights)})


def _within_reach(part: Timed, account: Account) -> Timed:
    entry, heights = part.series.entry, part.series.values["height"]
    assert isinstance(entry, Height)
    return account.without(part, {"heights beyond the sensor's reach": heights >= entry.limit})


def _frame(parts: Sequence[Timed], quantity: str) -> str | None:
    """That of the entries which give this quantity, if any does."""
    entries = [part.series.entry for part in parts if quantity in part.series.values]
    frames = {entry.frame for entry in entries if isinstance(entry, Odometry | Height)}
    if len(frames) > 1:
        raise InputError(f"has {quantity} in two frames: keep one of the entries")
    return frames.pop() if frames else None


def _truth(poses: dict[str, list[Timed]], account: Account) -> Rows:
    """An attitude that is more than a yaw is kept whole, so that a correction can read it in another way."""
    tables = {}
    for agent, own in poses.items():
        with _naming("truth", agent):
            tables[agent] = motion.truth(motion.Signals(leading(own, "x", account)))
    headed = any(np.isfinite(rows[0, 4]) for rows in tables.values())
    tilted = any((abs(rows[:, 5:7]) > 1e-6).any() for rows in tables.values())
    return _table(
        tables, ["x", "y", "z", "yaw", *QUATERNION], {*"xyz", *["yaw"] * headed, *QUATERNION * tilted}
    )


def _ranges(parts: Sequence[Timed], mapping: Mapping, account: Account) -> Rows:
    """A radio whose name has an offset under [log.antennas] is that antenna."""
    rows, powers = range_rows([part for part in parts if isinstance(part.series.entry, Ranges)], account)
    antennas = {radio: radio for radio in map(as_name, mapping.log.antennas)}
    if not antennas:
        return with_powers(["t", "a", "b", "range"], (row[:4] for row in rows), powers)
    named = ((*row[:4], antennas.get(row.radio_a, ""), antennas.get(row.radio_b, "")) for row in rows)
    return with_powers(["t", "a", "b", "range", "antenna_a", "antenna_b"], named, powers)


def _table(tables: dict[str, Array], names: list[str], wanted: set[str]) -> Rows:
    """Each agent's rows of t and `names`, with the wanted columns only."""
    kept = [place for place, name in enumerate(names, 1) if name in wanted]

    def rows() -> Iterator[Sequence[Any]]:
        for agent, table in tables.items():
            for t, values in zip(table[:, 0].tolist(), table[:, kept].round(7) + 0.0, strict=True):
                yield t, agent, *(value if value == value else "" for value in values.tolist())

    return ["t", "agent", *(name for name in names if name in wanted)], rows()


@contextmanager
def _naming(what: str, agent: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"the {what} of agent {agent} {error}") from None
