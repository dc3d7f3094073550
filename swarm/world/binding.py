"""Pairwise binding: two agents range to each other and swap packages, in a chain of five frames."""

from protocols.access.station import Kind
from protocols.compiling.functions import compiled
from swarm.world.air import Air
from swarm.world.links import Fate
from swarm.world.protocol import Exchange, Ranging
from swarm.world.source import Source


class Binding(Ranging):
    """Each frame is sent only on receipt of the one before. The last two carry a package, and the range with it."""

    _is_scheduled: bool

    def __init__(self, source: Source, air: Air, is_scheduled: bool) -> None:
        """On a schedule even a broken exchange draws its range's error, so that loss changes no other range."""
        super().__init__(source, air)
        self._is_scheduled = is_scheduled

    @compiled
    def rearrange(self) -> None:
        pass

    @compiled
    def begin(self, exchange: Exchange) -> None:
        pass

    @compiled
    def advance(self, exchange: Exchange) -> bool:
        header = exchange.header
        if header.kind == Kind.POLL:
            exchange.poll = exchange.paths[0]
        if header.kind == Kind.REPORT and (self._is_scheduled or exchange.earlier == Fate.DELIVERED):
            lower = min(header.sender, header.receiver)
            higher = max(header.sender, header.receiver)
            exchange.has_range = self._source.measure(
                lower, higher, exchange.began, exchange.poll, exchange.ranged
            )
        if exchange.has_package():
            exchange.sending.is_sent = exchange.earlier == Fate.DELIVERED
            link = self._air.links.between(header.sender, header.receiver)
            self._air.send(
                link, exchange.sending, exchange.paths[0].fate, exchange.has_range, exchange.ranged
            )
            self._air.record(exchange.ranged)
        if (
            header.kind >= Kind.RETURN
        ):  # That is the last of the five, and the later kinds only manage the air.
            return False
        header.address(header.kind + 1, header.receiver, header.sender)  # type: ignore[arg-type]
        exchange.earlier = exchange.broken
        return True
