"""What a host makes of the ranges that reach it: each counts once, however often it is relayed."""

from typing import Annotated

from protocols.compiling.functions import compiled, inlined
from protocols.compiling.structs import Row, Struct
from protocols.compiling.tables import Keyed, Table, pair
from protocols.rows import RangeRow

MEMORY = 32  # ranges remembered for each pair. One that is older than all of them is passed over
SAME_TIME = 0.0004  # seconds by which two copies may differ, once they have crossed different clocks


class Memo(Row):
    """What tells one of a pair's ranges from the others."""

    t: float
    range: float


class Recent(Row):
    """A pair's last ranges, in order of time. They lie in a ring that begins at `first`."""

    a: int
    b: int
    first: int
    count: int
    memos: Annotated[list[Memo], MEMORY]


class Inbox(Struct):
    """Gathers the new ranges of one tick."""

    fresh: Table[RangeRow]  # in order of time, and then of their ends
    _recent: Keyed[Recent]

    _begins_empty = True

    @compiled
    def offer(self, measured: RangeRow) -> None:
        """Add a range, whose lower id comes first, to the `fresh` ones if it is new."""
        recent = self._recent.at(pair(measured.a, measured.b))
        recent.a = measured.a
        recent.b = measured.b
        if _remember(recent, measured):
            place = len(self.fresh)
            while place and _order(self.fresh[place - 1]) > _order(measured):
                place -= 1
            self.fresh.insert(place, measured)

    @compiled
    def forget(self, agent: int) -> None:
        for place in range(len(self._recent) - 1, -1, -1):
            recent = self._recent[place]
            if agent in (recent.a, recent.b):
                self._recent.discard(pair(recent.a, recent.b))


@inlined
def _order(measured: RangeRow) -> tuple[float, int, int, float]:
    return measured.t, measured.a, measured.b, measured.range


@inlined
def _memo(recent: Recent, place: int) -> Memo:
    return recent.memos[(recent.first + place) % MEMORY]


@compiled
def _remember(recent: Recent, measured: RangeRow) -> bool:
    """Put a range in its place among a pair's. Return False if it is there already, or is older than all of them."""
    place = recent.count
    for earlier in range(recent.count - 1, -1, -1):
        memo = _memo(recent, earlier)
        if memo.t < measured.t - SAME_TIME:
            break
        if memo.t <= measured.t + SAME_TIME and memo.range == measured.range:
            return False
        if (memo.t, memo.range) > (measured.t, measured.range):
            place = earlier
    if recent.count == MEMORY:
        if place == 0:
            return False
        recent.first += 1
        recent.count -= 1
        place -= 1
    for later in range(recent.count, place, -1):
        _memo(recent, later).t = _memo(recent, later - 1).t
        _memo(recent, later).range = _memo(recent, later - 1).range
    _memo(recent, place).t = measured.t
    _memo(recent, place).range = measured.range
    recent.count += 1
    return True
