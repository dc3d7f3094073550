"""A medium that the agents run: the world steps their stations, and decides only what arrives."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from heapq import heappop, heappush
from itertools import count
from math import inf, nan
from typing import Any, NamedTuple

from protocols.access import STATIONS
from protocols.access.checked import Checked
from protocols.access.station import Header, Kind
from protocols.airtime import SIGNAL
from protocols.messages import EVERYONE
from protocols.streams import Purpose, draws, uniform
from swarm.world.air import Air
from swarm.world.channels.interface import Path
from swarm.world.collisions import Antennas, Arrival
from swarm.world.geography import Geography
from swarm.world.links import Fate
from swarm.world.medium import FramedMedium, Packages, Played, Setup
from swarm.world.node import Node
from swarm.world.protocol import WITH_PACKAGE, Frame, Script, Sent
from swarm.world.source import Source


class Transmission(NamedTuple):
    """A frame that is on the air."""

    header: Header
    start: float
    sizes: tuple[int, ...]
    package: bytes  # that its sender's radio held at the start
    composed: int
    arrivals: list[tuple[Path, Arrival]]  # at each agent that may hear it


class ContendedMedium(FramedMedium):
    """A queue of events in true time. An agent is asked for a package whenever its station might send one."""

    def __init__(self, setup: Setup, source: Source, air: Air, geography: Geography) -> None:
        super().__init__(setup, source, air, geography)
        self._nodes: dict[int, Node] = {}
        self._antennas = Antennas(setup.capture)
        self._events: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = count()
        self._station: Any = STATIONS.get(setup.radio.access) or partial(Checked, setup.radio.access)

    def rearrange(self, k: int) -> None:
        peers = self._geography.peers
        self._nodes = {
            agent: self._nodes.get(agent) or self._switch_on(agent, k * self._dt) for agent in peers
        }
        self._fringes: dict[int, list[int]] = {}
        super().rearrange(k)

    def allot(self, k: int) -> Mapping[int, Sequence[int]]:
        end = (k + 1) * self._dt
        return {
            agent: (EVERYONE,)
            for agent, node in self._nodes.items()
            if node.station.may_send(node.clock.read(end))
        }

    def play(self, k: int, packages: Packages) -> Played:
        for agent, node in self._nodes.items():
            if (package := next(packages[agent], None)) is not None:
                node.load(package, k)
        self._k = k
        self._transmissions: list[float] = []
        self._collisions: list[float] = []
        while self._events and self._events[0][0] < (k + 1) * self._dt:
            t, _, action, arguments = heappop(self._events)
            action(t, *arguments)
        for node in self._nodes.values():
            node.meter_until((k + 1) * self._dt)
        return Played(self._air.ranges, (), self._transmissions, self._collisions)

    def _at(self, t: float, action: Callable[..., None], *arguments: Any) -> None:
        heappush(self._events, (t, next(self._order), action, arguments))

    def _begin(self, t: float, header: Header) -> None:
        """A broadcast or an exchange in which nobody has a package to send is left out."""
        kind, sender, peer, note = header
        if kind in (Kind.BROADCAST, Kind.POLL) and not self._nodes[sender].has_package(peer):
            polled = self._nodes.get(peer)
            if not (polled and polled.has_package(sender)):
                self._air.withheld += 1 + bool(polled)
                return
        script = self._ranging.script(t, kind, sender, peer)
        self._transmit(t, script, next(script), note)

    def _resume(self, t: float, script: Script, sent: Sent) -> None:
        try:
            frame = script.send(sent)
        except StopIteration:
            return
        if broken := frame[-1]:
            self._pass_over(t, script, frame, broken)
        else:
            self._at(t + self._timing.turnaround, self._transmit, script, frame)

    def _pass_over(self, t: float, script: Script, frame: Frame, fate: Fate) -> None:
        """A frame that is never sent takes no time. An exchange with an agent that has left just ends."""
        kind, sender, peer, _, _ = frame
        if (node := self._nodes.get(sender)) and peer in self._nodes:
            package = node.take_package(peer) if kind in WITH_PACKAGE else b""
            self._resume(t, script, (t, t, package, node.composed, [((peer, nan, None), fate)], fate))

    def _transmit(self, start: float, script: Script, frame: Frame, note: Any = None) -> None:
        """A frame disturbs all that are in reach now, and can be heard by those whose link is in use."""
        kind, sender, peer, beacon, _ = frame
        node = self._nodes.get(sender)
        if node is None or node.sending > start + 1e-12:
            self._pass_over(start, script, frame, Fate.COLLIDED)
            return
        package = node.take_package(peer) if (loaded := kind in WITH_PACKAGE) else b""
        self._air.withheld += loaded and not package
        sizes, size, sending, duration = self._burst(beacon, len(package) if loaded else SIGNAL)
        node.sending = end = start + duration
        node.meter_until(start)
        node.meter.attend(start, end)
        node.meter.bytes += size
        node.meter.sending += sending
        geography, links, strike = self._geography, self._air.links, self._antennas.strike
        progress, arrivals = start / self._dt - self._k, []
        strike(sender, start, end)
        heard = geography.peers[sender]
        for path in geography.paths(start, sender, [*heard, *self._fringe(sender)], progress):
            receiver, _, propagation = path
            arrival = Arrival(end)
            if links[sender, receiver].disturbs(start, propagation):
                arrival = strike(receiver, start, end, propagation.power_dbm if propagation else None)
            arrivals.append((path, arrival))
        del arrivals[len(heard) :]
        self._transmissions += (start, duration, sender, kind, size, sending)
        self._at(
            end,
            self._finish,
            script,
            Transmission(Header(kind, sender, peer, note), start, sizes, package, node.composed, arrivals),
        )

    def _finish(self, end: float, script: Script, transmission: Transmission) -> None:
        """Each station hears the frame or not, whomever it is for. Any mishap breaks an exchange off."""
        header, start, sizes, package, composed, arrivals = transmission
        kind, sender, peer, _ = header
        receptions = []
        for path, arrival in arrivals:
            receiver, _, propagation = path
            node, meant = self._nodes.get(receiver), peer in (receiver, EVERYONE)
            mishap = Fate.COLLIDED if arrival.collided else Fate.DELIVERED
            if node and node.listening > start:
                mishap = Fate.LOST  # It was asleep.
            fate = self._air.links[sender, receiver].fate(
                start, propagation, sizes, meant and kind in WITH_PACKAGE, mishap
            )
            if fate is Fate.COLLIDED:
                self._collisions += (start, sender, receiver)
            elif node and not fate:
                node.station.hear(header, node.clock.read(start), node.clock.read(end))
                self._follow(receiver, node, end)
            if meant:
                receptions.append((path, fate))
        if peer == EVERYONE:
            self._resume(end, script, (start, end, package, composed, receptions, Fate.DELIVERED))
        elif peer in self._nodes:
            receptions = receptions or [((peer, nan, None), Fate.OUT_OF_REACH)]
            self._resume(end, script, (start, end, package, composed, receptions, receptions[0][1]))

    def _fringe(self, agent: int) -> list[int]:
        """Those that were out of an agent's reach at the survey, and may have come into it since."""
        if agent not in self._fringes:
            self._fringes[agent] = sorted(
                self._geography.nearby[agent] - {agent, *self._geography.peers[agent]}
            )
        return self._fringes[agent]

    def _switch_on(self, agent: int, t: float) -> Node:
        clock = self._clocks.of(agent, self._seed)
        chances = draws(uniform, self._seed, Purpose.ACCESS, agent)
        node = Node(
            self._station(agent, self._timing, chances, clock.read(t)), clock, self._air.meters[agent], t
        )
        self._follow(agent, node, t)
        return node

    def _follow(self, agent: int, node: Node, now: float) -> None:
        """After each call of a station: it may have gone to sleep or woken, and moved its alarm."""
        if node.station.listening != (node.listening < inf):
            node.meter_until(now)
        self._set_alarm(agent, node, now)

    def _set_alarm(self, agent: int, node: Node, now: float) -> None:
        """Only an earlier alarm is queued at once. A later one is found when the queued one comes up."""
        if node.station.alarm < node.wakes:
            node.wakes = node.station.alarm
            self._at(max(node.clock.true_time(node.wakes), now), self._wake, agent, node, node.wakes)

    def _wake(self, t: float, agent: int, node: Node, alarm: float) -> None:
        if self._nodes.get(agent) is not node or alarm != node.wakes:
            return
        node.wakes = inf
        if node.station.alarm == alarm and node.sending <= t:
            header = node.station.wake(node.clock.read(t))
            node.meter_until(t)
            if header:
                self._begin(t, header)
        self._set_alarm(agent, node, max(t, node.sending))
