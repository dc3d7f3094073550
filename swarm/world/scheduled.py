"""A medium that the world runs: equal slots, which a perfect schedule gives out."""

from protocols.access.station import Kind
from protocols.codecs.buffer import Frame
from protocols.compiling.functions import compiled
from protocols.compiling.structs import Row
from protocols.compiling.tables import Table
from protocols.messages import EVERYONE
from swarm.world.channels.interface import Path
from swarm.world.links import Fate
from swarm.world.medium import FramedMedium, Setup
from swarm.world.meters import attend
from swarm.world.protocol import Exchange
from swarm.world.schedule import Schedule


class Booking(Row):
    """A turn in this tick, and its place among each end's slots."""

    start: float
    sender: int
    receiver: int
    senders_slot: int
    receivers_slot: int


class ScheduledMedium(FramedMedium):
    """Nothing collides. Only a lost frame breaks an exchange off: `loss` and fading take single packages.

    A radio is awake from the start of a turn that concerns it to the end of that turn's last frame.
    """

    _schedule: Schedule
    _slot: float  # s
    _signal: float  # s that a frame with no package lasts
    _slots: int  # so far
    _bookings: Table[Booking]
    _exchange: Exchange
    _both_ways: Table[Path]  # of a binding: from its poller, and back

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        period = self._radio.period if self._radio.protocol == "broadcast" else None
        self._schedule = Schedule(setup.geography, int(setup.ports.ids[-1]), period)
        self._slot = self._timing.slot
        self._signal = self._timing.signal

    @compiled
    def rearrange(self, k: int) -> None:
        self._open_links(k)
        self._schedule.rearrange()

    @compiled
    def allot(self, k: int) -> None:
        self._bookings.clear()
        while self._slots * self._slot < (k + 1 - 1e-6) * self._dt:
            start = self._slots * self._slot
            self._schedule.serve(start)
            for turn in self._schedule.served:
                booking = self._bookings.add()
                booking.start = start
                booking.sender = turn.sender
                booking.receiver = turn.receiver
                booking.senders_slot = self._give_slot(turn.sender, turn.receiver)
                if turn.receiver != EVERYONE:
                    booking.receivers_slot = self._give_slot(turn.receiver, turn.sender)
            self._slots += 1

    @compiled
    def play(self, k: int) -> None:
        self._exchange.sending.composed = k
        for booking in self._bookings:
            if self._ports.has_answered(booking.sender, k):
                if booking.receiver == EVERYONE:
                    self._broadcast(k, booking)
                elif self._ports.has_answered(booking.receiver, k):
                    self._bind(k, booking)

    @compiled
    def _give_slot(self, agent: int, peer: int) -> int:
        slots = self._ports.tick(agent).slots
        slots.append(peer)
        return len(slots) - 1

    @compiled
    def _broadcast(self, k: int, booking: Booking) -> None:
        start = booking.start
        listeners = self._geography.vicinity(booking.sender).peers
        package = self._ports.reply(booking.sender).packages[booking.senders_slot]
        end = start + self._signal  # If nothing comes, they listen long enough to know that.
        if package.size:
            exchange = self._begin(Kind.BROADCAST, booking)
            exchange.paths.clear()
            for listener in listeners:
                self._geography.follow(start, start / self._dt - k, booking.sender, listener, exchange.paths)
            self._send(exchange, package)
            self._ranging.advance(exchange)
            end = exchange.sending.end
            attend(self._air.meter(booking.sender), start, end)
        self._air.withheld += package.size == 0
        for listener in listeners:
            attend(self._air.meter(listener), start, end)

    @compiled
    def _bind(self, k: int, booking: Booking) -> None:
        """The exchange runs if either end has a package."""
        start = booking.start
        pollers = self._ports.reply(booking.sender).packages[booking.senders_slot]
        answerers = self._ports.reply(booking.receiver).packages[booking.receivers_slot]
        end = start + self._signal
        if pollers.size or answerers.size:
            self._both_ways.clear()
            self._geography.follow(
                start, start / self._dt - k, booking.sender, booking.receiver, self._both_ways
            )
            self._geography.follow(
                start, start / self._dt - k, booking.receiver, booking.sender, self._both_ways
            )
            exchange = self._begin(Kind.POLL, booking)
            goes_on = True
            while goes_on:
                is_pollers = exchange.header.sender == booking.sender
                exchange.paths.clear()
                exchange.paths.append(self._both_ways[0 if is_pollers else 1])
                self._send(exchange, pollers if is_pollers else answerers)
                goes_on = self._ranging.advance(exchange)
            end = exchange.sending.end
        self._air.withheld += (pollers.size == 0) + (answerers.size == 0)
        attend(self._air.meter(booking.sender), start, end)
        attend(self._air.meter(booking.receiver), start, end)

    @compiled
    def _begin(self, kind: Kind, booking: Booking) -> Exchange:
        exchange = self._exchange
        exchange.header.address(kind, booking.sender, booking.receiver)
        exchange.begin(booking.start)
        exchange.sending.start = booking.start
        exchange.sending.end = booking.start - self._turnaround
        self._ranging.begin(exchange)
        return exchange

    @compiled
    def _send(self, exchange: Exchange, package: Frame) -> None:
        """Play the present frame along its paths. Sent or not, it takes its draws as of the slot's start."""
        sender = exchange.header.sender
        sending = exchange.sending
        has_package = exchange.has_package()
        if has_package:
            sending.frame = package
        self._measure_frame(exchange)
        burst = exchange.burst
        if exchange.earlier == Fate.DELIVERED:
            sending.end = sending.end + self._turnaround + burst.duration
            self._count_sending(sender, burst)
        links = self._air.links
        for path in exchange.paths:
            link = links.between(sender, path.receiver)
            if exchange.beacon:
                path.fate = links.fate(
                    link, sending.start, path, burst.frames, burst.size, True, exchange.earlier
                )
                continue
            exchange.broken = links.fate(
                link, sending.start, path, burst.frames, burst.size, False, exchange.earlier
            )
            if has_package:
                path.fate = links.fate(link, sending.start, path, 0, 0, True, exchange.broken)
