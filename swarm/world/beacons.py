"""Ranges out of broadcasts: what each radio holds of its neighbors' timestamps."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import inf

from protocols.package import Range
from protocols.schedule import Pair
from swarm.world.source import Source


@dataclass(slots=True)
class Hearing:
    """What a receiver's radio holds of one sender's messages."""

    last: tuple[float, float] | None = None  # time and true distance of the previous message, if that arrived
    heard: float = -inf  # when any last arrived
    answered: float = -inf  # when the receiver last sent a timestamp for this sender
    polled: bool = False  # whether the sender has ever returned a timestamp to the receiver


class Beacons:
    """Double-sided ranging takes a poll, a response and a final, and a fourth message to bring their times.

    So an agent gets a range with a neighbor's message only if it also got the one before, the neighbor heard
    it between the two, this message has room for that timestamp, and an earlier one brought the poll's. The
    range is that of the previous message's instant, about a period old.
    """

    def __init__(self, source: Source, room: int) -> None:
        """A beacon has `room` for so many timestamps."""
        self._source, self._room = source, room
        self._hearings: dict[Pair, Hearing] = defaultdict(Hearing)
        self._sent: dict[int, float] = defaultdict(lambda: -inf)

    def keep(self, peers: Mapping[int, Collection[int]]) -> None:
        """Forget all but these links."""
        for sender, receiver in [ends for ends in self._hearings if ends[1] not in peers.get(ends[0], ())]:
            del self._hearings[sender, receiver]

    def compose(self, sender: int, peers: Sequence[int], t: float) -> list[int]:
        """Whose timestamps a beacon carries: of those heard since the last one, the longest unanswered."""
        previous, self._sent[sender] = self._sent[sender], t
        hearings = {peer: self._hearings[peer, sender] for peer in peers}
        heard = [peer for peer, hearing in hearings.items() if hearing.heard > previous]
        chosen = sorted(heard, key=lambda peer: hearings[peer].answered)[: self._room]
        for place, peer in enumerate(chosen):
            hearings[peer].answered = t + 1e-9 * place  # The order breaks ties, so that turns go round.
        return chosen

    def meet(self, ends: Pair, t: float, distance: float, answered: bool, arrives: bool) -> Range | None:
        """A beacon, which may have `answered` its receiver, arrives or not. Returns the range that it would bring."""
        hearing, measured = self._hearings[ends], None
        if answered and hearing.polled and hearing.last:
            measured = self._source.measure(min(ends), max(ends), *hearing.last)
        if arrives:
            hearing.last, hearing.heard = (t, distance), t
            hearing.polled |= answered
        else:
            hearing.last = None
        return measured
