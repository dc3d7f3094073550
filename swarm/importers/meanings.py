"""What some fields of well-known messages say of others, by the messages' own definitions. No mapping need ask."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from scenarios.csv_header import NAME
from scenarios.csv_reader import as_name
from swarm.importers.mapping import Mapping
from swarm.importers.recording import Table
from swarm.logs.account import Mask

Companions = dict[str, tuple[str, ...]]

LIMITS: Companions = {
    "range": ("min_range", "max_range"),
    "current_distance": ("min_distance", "max_distance"),
}
# PX4's, which are 0 where there is no reading.
FLAGS: Companions = {"vx": ("v_xy_valid",), "current_distance": ("signal_quality",)}
ROLES: Companions = {"id": ("role",)}  # Nooploop numbers the radios of each role apart.
ANCHOR, ANCHOR_ROLE = "anchor", "1"


def companions(fields: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """Those that the stream has, with their kinds."""
    return {
        own: kind
        for field in fields
        for table, kind in ((LIMITS, "range"), (FLAGS, "share"), (ROLES, NAME))
        for own in _beside(field, table, known)
    }


def voided(fields: Iterable[str], table: Table) -> Iterator[tuple[str, Mask]]:
    """Reasons, and the rows that hold no reading for them. Limits and flags that were never set say nothing."""
    for field in fields:
        if limits := _beside(field, LIMITS, table.columns):
            value, least, most = (table.columns[name] for name in (field, *limits))
            outside = (most > least) & ((value < least) | (value > most))
            yield f"readings outside their own {' and '.join(limits)}", outside
        for flag in _beside(field, FLAGS, table.columns):
            unset = table.columns[flag] == 0
            yield f"rows that their own {flag} calls invalid", unset & ~unset.all()


def with_roles(tables: Sequence[Table], mapping: Mapping) -> list[Table]:
    """Beside radios of another role, anchor 2 is `anchor2`, unless the mapping calls it 2 and no other radio is."""
    ids = defaultdict(set)
    for table in tables:
        for field, role in _with_a_role(table):
            for own, name in set(zip(table.columns[role], table.columns[field], strict=True)):
                ids[own == ANCHOR_ROLE].add(name)
    stated = [
        *(mapping.log.fixed or ()),
        *(name for own in mapping.agents for name in own.radio or [own.name]),
    ]
    plain = {as_name(str(name)) for name in stated} - ids[False]
    apart = list(ids[True] - plain) if ids[False] else []

    def renamed(table: Table) -> Table:
        columns = dict(table.columns)
        for field, role in _with_a_role(table):
            anchors = (columns[role] == ANCHOR_ROLE) & np.isin(columns[field], apart)
            columns[field] = np.where(anchors, ANCHOR + columns[field], columns[field])
        return table._replace(columns=columns)

    return list(map(renamed, tables))


def _with_a_role(table: Table) -> Iterator[tuple[str, str]]:
    for field, column in table.columns.items():
        yield from ((field, role) for role in _beside(field, ROLES, table.columns) if column.dtype == object)


def _beside(field: str, table: Companions, known: Collection[str]) -> list[str]:
    """A field's companions in the same message, if it has them all."""
    stem, dot, name = field.rpartition(".")
    found = [stem + dot + own for own in table.get(name, ())]
    return found if all(own in known for own in found) else []
