"""Broadcast ranging: each agent sends a beacon and then its package to all, and a receiver needs both."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property

from protocols.access.station import Header
from protocols.airtime import beacon_room, broadcast_frames, exchange_time
from protocols.channel import Fate
from protocols.messages import EVERYONE
from swarm.world.beacons import Beacons
from swarm.world.contention import ContendedMedium, Transmission
from swarm.world.medium import Medium, Packages, Played, SlottedMedium


class Broadcasting(Medium):
    """What a broadcast is, whoever decides when it is sent."""

    @cached_property
    def _beacons(self) -> Beacons:
        return Beacons(self._source, beacon_room(self._radio.header, self._radio.note_size))

    def _compose(self, sender: int, t: float, package: bytes) -> tuple[list[int], float]:
        """Whom the beacon answers, and for how long the two frames hold the air."""
        radio, answered = self._radio, self._beacons.compose(sender, self._geography.peers[sender], t)
        frames = broadcast_frames(len(answered), len(package), radio.header, radio.note_size)
        return answered, exchange_time(frames, radio.data_rate, self._timing.turnaround)


class ScheduledBroadcast(Broadcasting, SlottedMedium):
    def rearrange(self, k: int) -> None:
        self._schedule.broadcast(self._geography.nearby)
        self._open_all_links(k)
        self._beacons.keep(self._geography.peers)

    def allot(self, k: int) -> Mapping[int, Sequence[int]]:
        self._take_turns(k)
        slots = defaultdict(list)
        for _, (sender,) in self._turns:
            slots[sender].append(EVERYONE)
        return slots

    def play(self, k: int, packages: Packages) -> Played:
        air, lossy, ranges = self._air, self._radio.frame_loss > 0, []
        for start, (sender,) in self._turns:
            if (package := next(packages[sender], None)) is None:
                continue
            answered, duration = self._compose(sender, start, package)
            for receiver in self._geography.peers[sender]:
                ends, distance = (
                    (sender, receiver),
                    self._geography.distance(sender, receiver, start / self._dt - k),
                )
                link = air.links[ends]
                lost = lossy and link.loses_frame() | link.loses_frame()
                fate = link.fate(start, distance, Fate.LOST if lost else Fate.DELIVERED)
                measured = self._beacons.meet(ends, start, distance, receiver in answered, not fate)
                if air.send(ends, package, k, start, start + duration, fate, measured) and measured:
                    ranges.append(measured)
        return Played(ranges)


class ContendedBroadcast(Broadcasting, ContendedMedium):
    """The pause between a beacon and its package is too short to be of use to anyone, and counts as taken."""

    def rearrange(self, k: int) -> None:
        super().rearrange(k)
        self._beacons.keep(self._geography.peers)

    def _send(self, t: float, header: Header) -> None:
        answered, duration = self._compose(header.sender, t, self._nodes[header.sender].package)
        self._at(t + duration, self._finish, self._transmit(t, header, duration), answered)

    def _finish(self, t: float, transmission: Transmission, answered: Sequence[int]) -> None:
        header, start, _, package, composed, receptions = transmission
        for reception in receptions:
            receiver, link, distance, _ = reception
            ends, fate = (header.sender, receiver), link.fate(start, distance, reception.mishap(frames=2))
            self._receive(transmission, receiver, fate)
            measured = self._beacons.meet(ends, start, distance, receiver in answered, not fate)
            if self._air.send(ends, package, composed, start, t, fate, measured) and measured:
                self._measured.append(measured)
