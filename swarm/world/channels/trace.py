"""The channel `trace`: each link does what a recording says that it did."""

from bisect import bisect_right
from collections.abc import Mapping
from typing import NamedTuple

from protocols.messages import Array
from protocols.package import make
from protocols.schedule import Pair
from swarm.world.channels.interface import CLEAR, Propagation, Site


class Series(NamedTuple):
    """One direction of a link. Each value holds from its time until the next."""

    t: Array  # ascending
    values: Array  # chances of loss, or powers in dBm


class Trace:
    """A link is clear until its first value, and throughout if it has none."""

    horizon: float | None = None

    def __init__(self, links: Mapping[Pair, Series], is_power: bool) -> None:
        # A view gives Python's own floats, which are searched faster than an array's.
        self._links = {link: (t.data, values.data) for link, (t, values) in links.items()}
        self.has_powers = is_power

    def path(self, t: float, sender: Site, receiver: Site) -> Propagation:
        link = self._links.get((sender.id, receiver.id))
        if link is None or not (count := bisect_right(link[0], t + 1e-9)):
            return CLEAR
        value = link[1][count - 1]
        return make(
            Propagation,
            (value, 0.0, False, 0.0, 0.0, None) if self.has_powers else (None, 0.0, False, 0.0, value, None),
        )
