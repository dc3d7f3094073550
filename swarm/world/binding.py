"""Pairwise binding: in each slot two agents range to each other and swap packages."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from protocols.airtime import binding_frames, exchange_time
from swarm.world.medium import Packages, SlottedMedium


class BindingMedium(SlottedMedium):
    def rearrange(self, k: int) -> None:
        self._schedule.bind(self._geography.pairs, self._geography.nearby)
        self._open_all_links(k)

    def allot(self, k: int) -> Mapping[int, Sequence[int]]:
        self._take_turns(k)
        peers = defaultdict(list)
        for _, (a, b) in self._turns:
            peers[a].append(b)
            peers[b].append(a)
        return peers

    def play(self, k: int, packages: Packages) -> None:
        rate, turnaround = self._radio.data_rate, self._timing.turnaround
        self.measured = ranges = []
        for start, (a, b) in self._turns:
            first, second = next(packages[a], None), next(packages[b], None)
            if first is None or second is None:
                continue
            distance = self._geography.distance(a, b, start / self._dt - k)
            if measured := self._source.measure(a, b, start, distance):
                ranges.append(measured)
            frames = binding_frames(len(first), len(second))
            self._air.send(
                (a, b), first, start, start + exchange_time(frames[:-1], rate, turnaround), distance, measured
            )
            self._air.send(
                (b, a), second, start, start + exchange_time(frames, rate, turnaround), distance, measured
            )
