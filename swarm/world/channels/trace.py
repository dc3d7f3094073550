"""The channel `trace`: each link does what a recording says that it did."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from protocols.compiling.functions import compiled
from protocols.compiling.structs import Floats, Row
from protocols.compiling.tables import Keyed, pair
from protocols.messages import Array
from swarm.world.channels.interface import Channel, Path, SiteRow


class Series(NamedTuple):
    """One direction of a link. Each value holds from its time until the next."""

    t: Array  # ascending
    values: Array  # chances of loss, or powers in dBm


class Span(Row):
    """Where a link's series lies among those of all links."""

    first: int
    end: int


class Trace(Channel):
    """A link is clear until its first value, and throughout if it has none."""

    _spans: Keyed[Span]
    _times: Floats
    _values: Floats
    _is_power: bool

    def __init__(self, links: Mapping[tuple[int, int], Series], is_power: bool) -> None:
        super().__init__(None, has_powers=is_power)
        self._is_power = is_power
        self._times = np.concatenate([np.empty(0), *(series.t for series in links.values())])
        self._values = np.concatenate([np.empty(0), *(series.values for series in links.values())])
        first = 0
        for (sender, receiver), series in links.items():
            self._spans.set(pair(int(sender), int(receiver)), Span(first, first + len(series.t)))
            first += len(series.t)

    @compiled
    def propagate(self, t: float, sender: SiteRow, receiver: SiteRow, path: Path) -> None:
        span = self._spans.at(pair(sender.id, receiver.id))
        low = span.first
        high = span.end
        while low < high:  # Bisect for the first value that is still to come.
            middle = (low + high) // 2
            if t + 1e-9 < self._times[middle]:
                high = middle
            else:
                low = middle + 1
        if low > span.first and self._is_power:
            path.power_dbm = self._values[low - 1]
        elif low > span.first:
            path.loss = self._values[low - 1]
