"""Broadcast ranging: each agent sends a beacon and then its package to all, and a receiver needs both."""

from math import inf

from protocols.access.station import Kind
from protocols.airtime import BEACON_ENTRY, beacon_room, beacon_size
from protocols.compiling.functions import compiled
from protocols.compiling.structs import Row
from protocols.compiling.tables import Keyed, pair
from protocols.radio import Radio
from swarm.world.air import Air
from swarm.world.channels.interface import Path
from swarm.world.geography import Geography
from swarm.world.links import Fate
from swarm.world.protocol import Exchange, Ranging
from swarm.world.source import Source


class Hearing(Row):
    """What a receiver's radio holds of one sender's messages."""

    sender: int
    receiver: int
    heard: float = -inf  # when any last arrived
    has_last: bool  # whether that was the sender's previous message
    path: Path  # that it took
    answered: float = -inf  # when the receiver last sent a timestamp for this sender
    is_polled: bool  # whether the sender has ever returned a timestamp to the receiver


class Beacon(Row):
    """An agent's last."""

    t: float = -inf


class Broadcast(Ranging):
    """Double-sided ranging takes a poll, a response and a final, and a fourth message to bring their times.

    So an agent gets a range with a neighbor's message only if it also got the one before, the neighbor heard
    it between the two, this message has room for that timestamp, and an earlier one brought the poll's. The
    range is that of the previous message's instant, about a period old.
    """

    _geography: Geography
    _bare_size: int  # bytes of a beacon with no timestamps
    _room: int  # for how many
    _hearings: Keyed[Hearing]
    _beacons: Keyed[Beacon]

    def __init__(self, source: Source, air: Air, geography: Geography, radio: Radio) -> None:
        super().__init__(source, air)
        self._geography = geography
        self._bare_size = beacon_size(0, radio.header, radio.note_size)
        self._room = beacon_room(radio.header, radio.note_size)

    @compiled
    def rearrange(self) -> None:
        """A radio forgets the senders that are out of its reach."""
        for hearing in self._hearings:
            if not self._air.is_in_use(hearing.sender, hearing.receiver):
                hearing.heard = -inf
                hearing.answered = -inf
                hearing.has_last = False
                hearing.is_polled = False

    @compiled
    def begin(self, exchange: Exchange) -> None:
        """Choose whose timestamps a beacon carries: of those heard since the last one, the longest unanswered."""
        if exchange.header.kind != Kind.BROADCAST:  # It only manages the air.
            return
        sender = exchange.header.sender
        beacon = self._beacons.at(sender)
        answered = exchange.answered
        answered.clear()
        for peer in self._geography.vicinity(sender).peers:
            if self._hearing(peer, sender).heard > beacon.t:
                since = self._hearing(peer, sender).answered
                place = len(answered)
                while place and self._hearing(answered[place - 1], sender).answered > since:
                    place -= 1
                answered.insert(place, peer)
                answered.count = min(len(answered), self._room)
        for place, peer in enumerate(answered):
            self._hearing(peer, sender).answered = (
                exchange.began + 1e-9 * place
            )  # So ties are broken in turn.
        beacon.t = exchange.began
        exchange.beacon = self._bare_size + BEACON_ENTRY * len(answered)

    @compiled
    def advance(self, exchange: Exchange) -> bool:
        if exchange.header.kind == Kind.BROADCAST:
            exchange.sending.is_sent = True
            for path in exchange.paths:
                self._receive(exchange, path)
        return False

    @compiled
    def _receive(self, exchange: Exchange, path: Path) -> None:
        sender = exchange.header.sender
        hearing = self._hearing(sender, path.receiver)
        is_answered = exchange.answered.contains(path.receiver)
        has_range = is_answered and hearing.is_polled and hearing.has_last
        if has_range:
            lower = min(sender, path.receiver)
            higher = max(sender, path.receiver)
            has_range = self._source.measure(lower, higher, hearing.heard, hearing.path, exchange.ranged)
        hearing.has_last = path.fate == Fate.DELIVERED
        if hearing.has_last:
            hearing.heard = exchange.began
            hearing.path = path
            hearing.is_polled |= is_answered
        link = self._air.links.between(sender, path.receiver)
        self._air.send(link, exchange.sending, path.fate, has_range, exchange.ranged)
        self._air.record(exchange.ranged)

    @compiled
    def _hearing(self, sender: int, receiver: int) -> Hearing:
        hearing = self._hearings.at(pair(sender, receiver))
        hearing.sender = sender
        hearing.receiver = receiver
        return hearing
