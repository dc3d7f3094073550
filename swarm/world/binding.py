"""Pairwise binding: two agents range to each other and swap packages, in a chain of five frames."""

from collections.abc import Mapping, Sequence

from protocols.access.station import Kind
from swarm.world.air import Air
from swarm.world.links import Fate
from swarm.world.protocol import Script
from swarm.world.source import Source

POLL, ANSWER, FINAL, REPORT, RETURN = list(Kind)[:5]
DELIVERED = Fate.DELIVERED


class Binding:
    """Each frame is sent only on receipt of the one before. The last two carry a package, and the range with it."""

    def __init__(self, source: Source, air: Air, scheduled: bool) -> None:
        """On a schedule even a broken exchange draws its range's error, so that loss changes no other range."""
        self._source, self._air, self._scheduled = source, air, scheduled

    def rearrange(self, peers: Mapping[int, Sequence[int]]) -> None:
        pass

    def script(self, t: float, kind: Kind, sender: int, receiver: int) -> Script:
        """It begins with a poll, or with the report if the medium knows that the three frames before have arrived."""
        broken, path, measured = DELIVERED, None, None
        if kind is not REPORT:
            _, _, _, _, receptions, broken = yield kind, sender, receiver, 0, broken
            if kind is not POLL:  # It only manages the air.
                return
            broken = (yield ANSWER, receiver, sender, 0, broken)[-1]
            broken = (yield FINAL, sender, receiver, 0, broken)[-1]
            path = receptions[0][0]
        is_ranged, is_reported = self._scheduled or not broken, not broken
        start, end, package, composed, ((back, fate),), broken = yield REPORT, receiver, sender, 0, broken
        if is_ranged:
            a, b = (sender, receiver) if sender < receiver else (receiver, sender)
            measured = self._source.measure(a, b, t, path or back)
        self._air.send((receiver, sender), package, composed, start, end, fate, measured, is_reported)
        start, end, package, composed, ((_, fate),), _ = yield RETURN, sender, receiver, 0, broken
        self._air.send((sender, receiver), package, composed, start, end, fate, measured, not broken)
