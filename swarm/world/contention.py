"""A medium that the agents run: the world steps their stations, and decides only what arrives."""

from functools import partial
from math import inf, isnan, nan
from typing import Any

from protocols.access import STATIONS
from protocols.access.checked import Checked
from protocols.access.interface import Access
from protocols.access.station import Kind
from protocols.clocks import Clock, reading, true_time
from protocols.codecs.buffer import Frame
from protocols.compiling.functions import compiled
from protocols.compiling.structs import Row, Struct
from protocols.compiling.tables import Table
from protocols.messages import EVERYONE
from swarm.world.agenda import Agenda
from swarm.world.air import Sending
from swarm.world.channels.interface import Path
from swarm.world.links import Fate
from swarm.world.medium import FramedMedium, Setup
from swarm.world.meters import attend
from swarm.world.protocol import Exchange

# The actions of events. The subject of the first is a node's number, and that of the others an exchange's.
WAKE = 0
TRANSMIT = 1
FINISH = 2

UNHEARD = -1  # in place of a path, for a frame that only disturbs
SAME_TIME = 1e-12  # s


class Arrival(Row):
    """One frame at one antenna."""

    end: float
    power_dbm: float  # One that is not known, or is the antenna's own, is infinite and drowns any other.
    exchange: int  # its number
    path: int  # its place among the exchange's, or UNHEARD


class Node(Struct):
    """An agent's radio, from when it is switched on until its agent leaves."""

    agent: int
    number: int  # among all that there have been
    is_on: bool = True
    station: Access
    clock: Clock
    metered: float  # up to when
    listening: float = inf  # since when, or never while it sleeps
    sending: float = -inf  # until when
    wakes: float = inf  # its alarm in the agenda, on its own clock
    arrivals: Table[Arrival]  # the frames that are at its antenna
    _package: Frame  # the newest that its agent has given it
    _composed: int  # the tick of that
    _is_declined: bool  # whether its agent has kept silent since
    _served: Table[int]  # the peers that it has gone to

    def __init__(self, agent: int, number: int, station: Access, clock: Clock, t: float) -> None:
        self.agent = agent
        self.number = number
        self.station = station
        self.clock = clock
        self.metered = t

    @compiled
    def load(self, package: Frame, k: int) -> None:
        """Take its agent's answer to a chance to send."""
        self._is_declined = package.size == 0
        if package.size:
            self._package = package
            self._composed = k
            self._served.clear()

    @compiled
    def has_package(self, peer: int) -> bool:
        """Silence does not take back a package that is waiting: that still goes to each peer once."""
        return self._package.size > 0 and not (self._is_declined and self._served.contains(peer))

    @compiled
    def take_package(self, peer: int, sending: Sending) -> None:
        sending.frame = self._package
        sending.frame.size *= self.has_package(peer)
        sending.composed = self._composed
        if not self._served.contains(peer):
            self._served.append(peer)


class ContendedMedium(FramedMedium):
    """An agenda of events in true time. An agent is asked for a package whenever its station might send one.

    A frame that overlaps another at an antenna is lost there, unless it leads by `channel.capture`.
    """

    _capture: float  # dB
    _k: int
    _agenda: Agenda
    _nodes: list[Node]  # all that there have been
    _newest: Table[int]  # by row: the number of each agent's last node, or −1
    _exchanges: list[Exchange]
    _idle: Table[int]  # the numbers of those that are not under way
    _fringe: Table[Path]  # scratch

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._capture = setup.scenario.channel.capture
        self._seed = setup.scenario.seed
        self._new_station: Any = STATIONS.get(self._radio.access) or partial(Checked, self._radio.access)
        self._nodes = []
        self._exchanges = []
        self._newest.fill([-1] * len(setup.ports.ids))

    @compiled
    def rearrange(self, k: int) -> None:
        first_new = len(self._nodes)
        has_newcomers = False
        for node in self._nodes:
            node.is_on &= self._geography.is_present(node.agent)
        for agent in self._geography.present:
            number = self._newest[self._ports.row(agent)]
            has_newcomers |= number < 0 or not self._nodes[number].is_on
        if has_newcomers:
            self._switch_on(k * self._dt)
        for node in self._nodes[first_new:]:
            self._follow(node, k * self._dt)
        self._open_links(k)

    @compiled
    def allot(self, k: int) -> None:
        for agent in self._geography.present:
            node = self._node(agent)
            if node.station.may_send(reading(node.clock, (k + 1) * self._dt)):
                self._ports.tick(agent).slots.append(EVERYONE)

    @compiled
    def play(self, k: int) -> None:
        self._k = k
        end = (k + 1) * self._dt
        for agent in self._geography.present:
            if self._ports.has_answered(agent, k):
                for package in self._ports.reply(agent).packages:
                    self._node(agent).load(package, k)
        while self._agenda.next_time() < end:
            event = self._agenda.take()
            if event.action == WAKE:
                self._wake(event.t, self._nodes[event.subject], event.alarm)
            elif event.action == TRANSMIT:
                self._transmit(event.t, event.subject)
            else:
                self._finish(event.t, event.subject)
        for agent in self._geography.present:
            self._meter_until(self._node(agent), end)

    @compiled
    def _node(self, agent: int) -> Node:
        """Return that of an agent which is present, or has been."""
        return self._nodes[self._newest[self._ports.row(agent)]]

    @compiled
    def _wake(self, t: float, node: Node, alarm: float) -> None:
        """Wake a station, unless it has moved its alarm since this event was added or is still sending."""
        if not node.is_on or alarm != node.wakes:
            return
        node.wakes = inf
        if node.station.alarm == alarm and node.sending <= t:
            if not self._idle:
                self._make_exchanges()
            number = self._idle[-1]
            exchange = self._exchanges[number]
            sends = node.station.wake(reading(node.clock, t), exchange.header)
            self._meter_until(node, t)
            if sends and not self._is_left_out(exchange):
                self._idle.count -= 1
                exchange.begin(t)
                self._ranging.begin(exchange)
                self._transmit(t, number)
        self._set_alarm(node, max(t, node.sending))

    @compiled
    def _is_left_out(self, exchange: Exchange) -> bool:
        """Return whether it is a broadcast or a binding in which nobody has a package to send."""
        header = exchange.header
        opens = header.kind == Kind.BROADCAST or header.kind == Kind.POLL
        if not opens or self._node(header.sender).has_package(header.receiver):
            return False
        is_heard = self._geography.is_present(header.receiver)
        if is_heard and self._node(header.receiver).has_package(header.sender):
            return False
        self._air.withheld += 1 + is_heard
        return True

    @compiled
    def _transmit(self, start: float, number: int) -> None:
        """Put an exchange's present frame on the air."""
        exchange = self._exchanges[number]
        header = exchange.header
        node = self._node(header.sender)
        if not node.is_on or node.sending > start + SAME_TIME:
            self._go_on(start, number, self._pass_over(start, exchange, Fate.COLLIDED))
            return
        if exchange.has_package():
            node.take_package(header.receiver, exchange.sending)
            self._air.withheld += exchange.sending.frame.size == 0
        self._measure_frame(exchange)
        exchange.sending.start = start
        exchange.sending.end = node.sending = start + exchange.burst.duration
        self._meter_until(node, start)
        attend(self._air.meter(header.sender), start, node.sending)
        self._count_sending(header.sender, exchange.burst)
        self._spread(number)
        transmission = self._air.history.transmissions.add()
        transmission.t = start
        transmission.duration = exchange.burst.duration
        transmission.sender = header.sender
        transmission.kind = header.kind
        transmission.size = exchange.burst.size
        transmission.sending_s = exchange.burst.sending
        self._agenda.add(node.sending, FINISH, number, nan)

    @compiled
    def _spread(self, number: int) -> None:
        """A frame disturbs all that are in reach now, and can be heard by those whose link is in use."""
        exchange = self._exchanges[number]
        sender = exchange.header.sender
        start = exchange.sending.start
        vicinity = self._geography.vicinity(sender)
        exchange.paths.clear()
        self._fringe.clear()
        self._strike(sender, number, UNHEARD, inf)
        for others, paths, is_heard in (
            (vicinity.peers, exchange.paths, True),
            (vicinity.fringe, self._fringe, False),
        ):
            for place, other in enumerate(others):
                path = self._geography.follow(start, start / self._dt - self._k, sender, other, paths)
                if self._air.links.disturbs(self._air.links.between(sender, other), start, path):
                    power = inf if isnan(path.power_dbm) else path.power_dbm
                    self._strike(other, number, place if is_heard else UNHEARD, power)

    @compiled
    def _strike(self, agent: int, number: int, path: int, power_dbm: float) -> None:
        """A frame reaches an agent. Frames come in the order of their starts, so a later one may spoil it."""
        sending = self._exchanges[number].sending
        arrivals = self._node(agent).arrivals
        for place in range(len(arrivals) - 1, -1, -1):
            if arrivals[place].end <= sending.start + SAME_TIME:
                arrivals.delete(place)
        arrival = arrivals.add()
        arrival.end = sending.end
        arrival.power_dbm = power_dbm
        arrival.exchange = number
        arrival.path = path
        for other in arrivals[:-1]:
            lead = power_dbm - other.power_dbm  # It is NaN between two that are not known.
            if not lead > self._capture:
                self._spoil(arrival)
            if not -lead > self._capture:
                self._spoil(other)

    @compiled
    def _spoil(self, arrival: Arrival) -> None:
        if arrival.path != UNHEARD:
            self._exchanges[arrival.exchange].paths[arrival.path].has_collided = True

    @compiled
    def _finish(self, end: float, number: int) -> None:
        """Each station hears the frame or not, whomever it is for. Any mishap breaks an exchange off."""
        exchange = self._exchanges[number]
        receiver = exchange.header.receiver
        paths = exchange.paths[:]
        exchange.paths.clear()
        for path in paths:
            is_meant = receiver in (path.receiver, EVERYONE)
            self._receive(exchange, path, is_meant)
            if is_meant:
                exchange.paths.append(path)
        if receiver != EVERYONE and not exchange.paths:
            exchange.paths.add().fate = Fate.OUT_OF_REACH
        exchange.broken = Fate.DELIVERED if receiver == EVERYONE else exchange.paths[0].fate
        self._go_on(end, number, receiver == EVERYONE or self._geography.is_present(receiver))

    @compiled
    def _receive(self, exchange: Exchange, path: Path, is_meant: bool) -> None:
        """Decide a frame's fate along one path, and have the station at its end hear it."""
        sender = exchange.header.sender
        sending = exchange.sending
        node = self._node(path.receiver)
        mishap = Fate.COLLIDED if path.has_collided else Fate.DELIVERED
        if node.is_on and node.listening > sending.start:
            mishap = Fate.LOST  # It was asleep.
        links = self._air.links
        burst = exchange.burst
        has_package = is_meant and exchange.has_package()
        link = links.between(sender, path.receiver)
        path.fate = links.fate(link, sending.start, path, burst.frames, burst.size, has_package, mishap)
        if path.fate == Fate.COLLIDED:
            collision = self._air.history.collisions.add()
            collision.t = sending.start
            collision.sender = sender
            collision.receiver = path.receiver
        elif path.fate == Fate.DELIVERED and node.is_on:
            node.station.hear(
                exchange.header, reading(node.clock, sending.start), reading(node.clock, sending.end)
            )
            self._follow(node, sending.end)

    @compiled
    def _go_on(self, t: float, number: int, has_both_ends: bool) -> None:
        """Put an exchange's next frame on the agenda, or end it. One with an agent that has left just ends."""
        exchange = self._exchanges[number]
        while has_both_ends and self._ranging.advance(exchange):
            if exchange.earlier == Fate.DELIVERED:
                self._agenda.add(t + self._turnaround, TRANSMIT, number, nan)
                return
            has_both_ends = self._pass_over(t, exchange, exchange.earlier)
        self._idle.append(number)

    @compiled
    def _pass_over(self, t: float, exchange: Exchange, fate: int) -> bool:
        """Give a fate to a frame that is never sent, and so takes no time. Return whether both ends are there."""
        header = exchange.header
        if not (self._geography.is_present(header.sender) and self._geography.is_present(header.receiver)):
            return False
        if exchange.has_package():
            self._node(header.sender).take_package(header.receiver, exchange.sending)
        exchange.sending.start = t
        exchange.sending.end = t
        exchange.paths.clear()
        exchange.paths.add().fate = fate
        exchange.broken = fate
        return True

    @compiled
    def _follow(self, node: Node, now: float) -> None:
        """After each call of a station: it may have gone to sleep or woken, and moved its alarm."""
        if node.station.listening != (node.listening < inf):
            self._meter_until(node, now)
        self._set_alarm(node, now)

    @compiled
    def _set_alarm(self, node: Node, now: float) -> None:
        """Only an earlier alarm goes on the agenda at once. A later one is found when the earlier comes up."""
        if node.station.alarm < node.wakes:
            node.wakes = node.station.alarm
            self._agenda.add(max(true_time(node.clock, node.wakes), now), WAKE, node.number, node.wakes)

    @compiled
    def _meter_until(self, node: Node, t: float) -> None:
        """Count the time for which a radio has listened, and follow its station to sleep or out of it."""
        if node.listening < inf:
            attend(self._air.meter(node.agent), node.metered, t)
        node.metered = t
        node.listening = min(node.listening, t) if node.station.listening else inf

    def _switch_on(self, t: float) -> None:
        """Give a node to each agent that has just come."""
        nodes = list(self._nodes)
        newest = self._newest.view()
        for agent in self._geography.present:
            row = self._ports.row(agent)
            if newest[row] < 0 or not nodes[newest[row]].is_on:
                clock = self._air.clocks[row]
                station = self._new_station(agent, self._timing, self._seed, reading(clock, t))
                newest[row] = len(nodes)
                nodes.append(Node(agent, len(nodes), station, clock, t))
        self._nodes = nodes

    def _make_exchanges(self) -> None:
        count = len(self._exchanges)
        self._exchanges = self._exchanges + [Exchange() for _ in range(count + 1)]
        self._idle.extend(range(count, len(self._exchanges)))
