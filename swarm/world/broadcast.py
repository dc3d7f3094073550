"""Broadcast ranging: each agent sends to all in its turn, and ranges come out of consecutive messages."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf

from protocols.airtime import BEACON_NEIGHBORS, broadcast_frames, exchange_time
from protocols.messages import EVERYONE
from protocols.schedule import Pair
from swarm.world.medium import Packages, SlottedMedium


@dataclass(slots=True)
class Hearing:
    """What a receiver's radio holds of one sender's messages."""

    last: tuple[float, float] | None = None  # time and true distance of the previous message, if that arrived
    heard: float = -inf  # when any last arrived
    answered: float = -inf  # when the receiver last sent a timestamp for this sender
    polled: bool = False  # whether the sender has ever returned a timestamp to the receiver


class BroadcastMedium(SlottedMedium):
    """Double-sided ranging takes a poll, a response and a final, and a fourth message to bring their times.

    So an agent gets a range with a neighbor's message only if it also got the one before, the neighbor heard
    it between the two, this message has room for that timestamp, and an earlier one brought the poll's. The
    range is that of the previous message's instant, about a period old.
    """

    def rearrange(self, k: int) -> None:
        self._schedule.broadcast(self._geography.nearby)
        self._open_all_links(k)
        peers = self._geography.peers
        for sender, receiver in [ends for ends in self._hearings if ends[1] not in peers.get(ends[0], ())]:
            del self._hearings[sender, receiver]

    def allot(self, k: int) -> Mapping[int, Sequence[int]]:
        self._take_turns(k)
        slots = defaultdict(list)
        for _, (sender,) in self._turns:
            slots[sender].append(EVERYONE)
        return slots

    def play(self, k: int, packages: Packages) -> None:
        self.measured = ranges = []
        for start, (sender,) in self._turns:
            if (package := next(packages[sender], None)) is None:
                continue
            answered = self._answer(sender, start)
            frames = broadcast_frames(len(answered), len(package))
            end = start + exchange_time(frames, self._radio.data_rate, self._timing.turnaround)
            for receiver in self._geography.peers[sender]:
                hearing, measured = self._hearings[sender, receiver], None
                if receiver in answered and hearing.polled and hearing.last:
                    measured = self._source.measure(
                        min(sender, receiver), max(sender, receiver), *hearing.last
                    )
                distance = self._geography.distance(sender, receiver, start / self._dt - k)
                if self._air.send((sender, receiver), package, start, end, distance, measured):
                    hearing.last, hearing.heard = (start, distance), start
                    hearing.polled |= receiver in answered
                    ranges += [measured] if measured else []
                else:
                    hearing.last = None

    def _answer(self, sender: int, t: float) -> list[int]:
        """Whose timestamps a beacon carries: of those heard since the last one, the longest unanswered."""
        previous, self._beacons[sender] = self._beacons[sender], t
        hearings = {peer: self._hearings[peer, sender] for peer in self._geography.peers[sender]}
        heard = [peer for peer, hearing in hearings.items() if hearing.heard > previous]
        chosen = sorted(heard, key=lambda peer: hearings[peer].answered)[:BEACON_NEIGHBORS]
        for place, peer in enumerate(chosen):
            hearings[peer].answered = t + 1e-9 * place  # The order breaks ties, so that turns go round.
        return chosen

    @cached_property
    def _hearings(self) -> dict[Pair, Hearing]:
        return defaultdict(Hearing)

    @cached_property
    def _beacons(self) -> dict[int, float]:
        return defaultdict(lambda: -inf)
