"""The one account of what was left out of a recording, and why."""

import logging
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from scenarios.csv_reader import Columns
from swarm.text.display import printable

Mask = NDArray[np.bool_]

NAMED = 4  # sources in one sentence
EMPTY = "rows with an empty value"
UNTIMED = "rows with no time"
REPEATED = "rows that repeat another"
CLASHING = "rows that give an agent other values at the same time"
FAILED = "failed ranges (zero, negative, empty or 65535)"
UNTRACKED = "poses of all zeros, which a tracker gives while it sees nothing"


class Rows(Protocol):
    """A file's columns, or a recording's series."""

    @property
    def source(self) -> str: ...

    def __len__(self) -> int: ...

    def keep(self, rows: NDArray[Any]) -> Self: ...


Table = TypeVar("Table", bound=Rows)


class Account:
    """Whoever drops rows says so here, so that those read are those kept and those skipped."""

    def __init__(self) -> None:
        self._warnings: list[str] = []
        self._skipped: dict[str, Counter[str]] = defaultdict(Counter)  # by reason and source
        self._first_lines: dict[tuple[str, str], int] = {}

    def warn(self, warning: str) -> None:
        self._warnings.append(warning)

    def skip(self, source: str, count: int, reason: str) -> None:
        """`reason` follows the count in a sentence."""
        if count:
            self._skipped[reason][source] += int(count)

    def without(self, table: Table, reasons: Mapping[str, Mask]) -> Table:
        """The rows that no reason holds for. A row counts under the first that does."""
        gone = np.zeros(len(table), bool)
        for reason, rows in reasons.items():
            self.skip(table.source, int((own := rows & ~gone).sum()), reason)
            if own.any() and isinstance(table, Columns):
                self._first_lines.setdefault((reason, table.source), int(table.lines[own.argmax()]))
            gone |= own
        return table.keep(~gone) if gone.any() else table

    def sentences(self) -> list[str]:
        skips = [self._sentence(reason, sources) for reason, sources in self._skipped.items()]
        return [printable(own) for own in dict.fromkeys([*self._warnings, *skips])]

    def report(self) -> list[str]:
        """Log each sentence, and return them."""
        for sentence in (sentences := self.sentences()):
            logging.getLogger("swarm").warning("%s", sentence)
        return sentences

    def _sentence(self, reason: str, sources: Counter[str]) -> str:
        first, *others = sources
        where = ", ".join(list(sources)[:NAMED]) + f" and {len(sources) - NAMED} more" * (
            len(sources) > NAMED
        )
        line = None if others else self._first_lines.get((reason, first))
        return f"{where}: skipped {sources.total()} {reason}" + f", the first on line {line}" * bool(line)
