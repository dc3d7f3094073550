"""Where the world meets its agents: each one's tick, and its reply."""

from collections.abc import Sequence

import numpy as np

from protocols.compiling.functions import portable
from protocols.compiling.structs import Integers, Struct
from protocols.ticks import ReplyRows, TickRows

STRANGER = -2  # the row of an id that no agent has


class Ports(Struct):
    """An agent's *row* is its place among the ids, and in every list and array that has an entry for each agent."""

    ids: Integers  # ascending
    ticks: list[TickRows]
    replies: list[ReplyRows]  # An engine may put its agents' own in their place.
    _rows: Integers  # by id

    def __init__(self, ids: Sequence[int], estimators: Sequence[int]) -> None:
        """`estimators` says how many each agent runs."""
        self.ids = np.array(ids, np.int64)
        self.ticks = [TickRows() for _ in ids]
        self.replies = list(map(ReplyRows, estimators))
        self._rows = np.full(max(ids) + 1, STRANGER)
        self._rows[self.ids] = np.arange(len(ids))

    @portable
    def row(self, agent: int) -> int:
        """Return an agent's row, or STRANGER."""
        return int(self._rows[agent]) if 0 <= agent < len(self._rows) else STRANGER

    @portable
    def tick(self, agent: int) -> TickRows:
        return self.ticks[self._rows[agent]]  # type: ignore[no-any-return]

    @portable
    def reply(self, agent: int) -> ReplyRows:
        return self.replies[self._rows[agent]]  # type: ignore[no-any-return]

    @portable
    def has_answered(self, agent: int, k: int) -> bool:
        return self.reply(agent).k == k
