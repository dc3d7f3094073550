"""The paper's link: every tick, each host hears everyone and is handed all the ranges of that instant."""

from math import nan

import numpy as np

from protocols.compiling.functions import compiled
from protocols.compiling.structs import Flags, Integers
from protocols.compiling.tables import Index, Table, pair
from protocols.messages import EVERYONE
from swarm.world.air import NEVER, Sending
from swarm.world.channels.interface import Path
from swarm.world.history import Reading
from swarm.world.links import Fate
from swarm.world.medium import Medium, Setup
from swarm.world.meters import attend
from swarm.world.source import Source


class IdealMedium(Medium):
    """It takes no time. Loss, delay and outages still apply where a scenario sets them.

    Its cost is that of one frame for each package, with ranges free and every radio always on.
    """

    _source: Source
    _is_host: Flags  # by row
    _relays: bool
    _pairs: Index  # that are in reach, lower id first
    _paths: Table[Path]  # for each pair: from its lower id to its higher, and back
    _readings: Table[Reading]  # a simulation's for each pair, or else a log's
    _has_ranges: bool  # whether they are a simulation's
    _relayed: Table[int]  # the places of the readings that are handed to third agents
    _due: Integers  # by row: when each agent's package reaches the present host, or NEVER
    _sending: Sending  # scratch
    _unranged: Reading  # scratch

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._source = setup.source
        self._is_host = np.isin(setup.ports.ids, setup.hosts)
        self._relays = self._radio.relay > 0
        self._due = np.empty(len(setup.ports.ids), np.int64)

    @compiled
    def rearrange(self, k: int) -> None:
        self._pairs.clear()
        for agent in self._geography.present:
            for peer in self._geography.vicinity(agent).peers:
                if agent < peer:
                    self._pairs.add(pair(agent, peer))
                if self._is_host[self._ports.row(agent)]:
                    self._air.open(peer, agent, k)

    @compiled
    def allot(self, k: int) -> None:
        for agent in self._geography.present:
            self._ports.tick(agent).slots.append(EVERYONE)

    @compiled
    def play(self, k: int) -> None:
        self._sending.composed = k
        self._sending.start = k * self._dt
        self._sending.end = (k + 1) * self._dt
        self._count_costs(k)
        self._measure(k)
        for host in self._geography.present:
            if self._is_host[self._ports.row(host)]:
                self._send_packages(k, host)
                self._relay_ranges(host)
        if self._has_ranges:
            for reading in self._readings:
                self._air.record(reading)

    @compiled
    def _count_costs(self, k: int) -> None:
        for agent in self._geography.present:
            attend(self._air.meter(agent), self._sending.start, self._sending.end)
            if self._ports.has_answered(agent, k):
                size = self._ports.reply(agent).packages[0].size
                self._air.withheld += size == 0
                if size:
                    self._count_sending(agent, self._burst(0, size))

    @compiled
    def _measure(self, k: int) -> None:
        """Find all paths and ranges at the end of the tick, and choose those that third agents get."""
        end = self._sending.end
        self._paths.clear()
        self._readings.clear()
        for agent in self._geography.present:
            for peer in self._geography.vicinity(agent).peers:
                if agent < peer:
                    path = self._geography.follow(end, 1.0, agent, peer, self._paths)
                    self._has_ranges = self._source.measure(agent, peer, end, path, self._readings.add())
                    self._readings.count -= not self._has_ranges
                    self._geography.follow(end, 1.0, peer, agent, self._paths)
        self._source.overhear(k + 1, self._readings)
        self._relayed.clear()
        for place, reading in enumerate(self._readings[: len(self._readings) * self._relays]):
            a = reading.measured.a
            b = reading.measured.b
            power = (
                self._paths[2 * self._pairs.find(pair(a, b))].power_dbm
                if self._pairs.has(pair(a, b))
                else nan
            )
            if self._air.links.relays(self._air.links.between(a, b), self._sending.start, power):
                self._relayed.append(place)

    @compiled
    def _send_packages(self, k: int, host: int) -> None:
        """Send a host each peer's package, with the range between the two."""
        for row in range(len(self._due)):
            self._due[row] = NEVER
        sending = self._sending
        for sender in self._geography.vicinity(host).peers:
            if not (self._ports.has_answered(sender, k) and self._ports.reply(sender).packages[0].size):
                continue
            sending.frame = self._ports.reply(sender).packages[0]
            place = self._pairs.find(pair(min(sender, host), max(sender, host)))
            path = self._paths[2 * place + (sender > host)]
            size = self._burst(0, sending.frame.size).size
            link = self._air.links.between(sender, host)
            fate = self._air.links.fate(link, sending.start, path, 1, size, True, Fate.DELIVERED)
            reading = self._readings[place] if self._has_ranges else self._unranged
            self._due[self._ports.row(sender)] = self._air.send(
                link, sending, fate, self._has_ranges, reading
            )

    @compiled
    def _relay_ranges(self, host: int) -> None:
        """An indirect range comes with the first package of its two ends."""
        for place in self._relayed:
            reading = self._readings[place]
            measured = reading.measured
            first = self._due[self._ports.row(measured.a)]
            second = self._due[self._ports.row(measured.b)]
            due = max(first, second) if NEVER in (first, second) else min(first, second)
            if due != NEVER and host not in (measured.a, measured.b):
                self._air.post_range(due, host, measured).measured.range = reading.overheard
                reading.has_arrived = True
