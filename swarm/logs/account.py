"""The one account of what was left out of a recording, and why."""

import logging
from collections import Counter, defaultdict

import numpy as np
from numpy.typing import NDArray

from scenarios.csv_reader import Columns
from swarm.text.display import printable

Mask = NDArray[np.bool_]

NAMED = 4  # sources in one sentence
EMPTY = "rows with an empty value"
REPEATED = "rows that repeat another"
CLASHING = "rows that give an agent other values at the same time"
FAILED = "failed ranges (zero, negative, empty or 65535)"
UNTRACKED = "poses of all zeros, which a tracker gives while it sees nothing"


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

    def without(self, table: Columns, rows: Mask, reason: str) -> Columns:
        if not rows.any():
            return table
        self.skip(table.path.name, int(rows.sum()), reason)
        self._first_lines.setdefault((reason, table.path.name), int(table.lines[rows.argmax()]))
        return table.keep(~rows)

    def report(self) -> list[str]:
        """Log each warning once, and return them."""
        skips = [self._sentence(reason, sources) for reason, sources in self._skipped.items()]
        sentences = [printable(own) for own in dict.fromkeys([*self._warnings, *skips])]
        for sentence in sentences:
            logging.getLogger("swarm").warning("%s", sentence)
        return sentences

    def _sentence(self, reason: str, sources: Counter[str]) -> str:
        first, *others = sources
        where = ", ".join(list(sources)[:NAMED]) + f" and {len(sources) - NAMED} more" * (
            len(sources) > NAMED
        )
        line = None if others else self._first_lines.get((reason, first))
        return f"{where}: skipped {sources.total()} {reason}" + f", the first on line {line}" * bool(line)
