"""Which rows of an agent's odometry or truth are written: one for each time of its velocity, or of its position."""

from collections.abc import Sequence

import numpy as np

from swarm.importers.clocks import Timed
from swarm.logs.account import CLASHING, EMPTY, UNTRACKED, Account
from swarm.logs.poses import untracked


def leading(parts: Sequence[Timed], lead: str, account: Account) -> list[Timed]:
    """The parts without the rows that give none. Those that lack the `lead` are joined to the others' times."""
    kept, taken = [], np.empty(0)
    for part in parts:
        if lead in part.series.values:
            part = account.without(part, {EMPTY: np.isnan(part.series.values[lead])})
            if lead == "x":
                positions = np.column_stack([part.series.values.get(axis, 0 * part.t) for axis in "xyz"])
                part = account.without(part, {UNTRACKED: untracked(part.t, np.nan_to_num(positions))})
            first = np.isin(np.arange(len(part.t)), np.unique(part.t, return_index=True)[1])
            part = account.without(part, {CLASHING: ~first | np.isin(part.t, taken)})
            taken = np.append(taken, part.t)
        if count := sum(int(np.isnan(column).sum()) for column in part.series.values.values()):
            account.warn(
                f"{part.source}: {count} values of {part.agents[0]} are empty, and their rows are kept"
            )
        kept.append(part)
    return kept
