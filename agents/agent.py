"""An agent's on-board software: a tick in, a reply out. It is the same inline, in a process and in a tracker."""

from collections.abc import Sequence

from agents.arrivals import Arrivals, Unpacker
from agents.control.settings import FORMATION
from agents.estimation.factory import make_filter, warm_up
from agents.estimation.filter import Filter
from agents.forwarder import Forwarder
from agents.host import Host
from agents.odometer import first_odometry, move_on, take_input
from agents.outbox import Outbox
from agents.pilot import Pilot, make_pilot
from agents.settings import FILTERS, SENDERS, AgentSettings
from protocols import wire
from protocols.codecs import CODECS, make_codec
from protocols.compiling.functions import compiled, load
from protocols.compiling.structs import Struct, overridable, prepare
from protocols.rows import OdometryRow
from protocols.ticks import ReplyRows, TickRows


class Agent(Struct):
    """Sends its odometry and ranges. As its settings say, it also estimates, forwards and steers."""

    reply: ReplyRows  # to the last tick
    odometry: OdometryRow  # its own, at the last tick
    arrivals: Arrivals
    unpacker: Unpacker
    outbox: Outbox
    host: Host | None
    _forwarder: Forwarder | None
    _pilot: Pilot | None
    _listens: bool  # whether it has any use for the packages that arrive
    _relays: bool  # The ideal link hands ranges over by itself.

    def __init__(self, settings: AgentSettings, filters: Sequence[Filter] | None = None) -> None:
        """`filters` take the place of the estimators that the settings name."""
        codec = make_codec(settings.sending.codec, settings.sending, settings.exact)
        if filters is None:
            entries = settings.estimators if settings.host else []
            filters = [make_filter(entry, settings.id, settings.platform) for entry in entries]
        self.reply = ReplyRows(len(filters))
        self.odometry = first_odometry(settings.id, settings.fixed)
        self.arrivals = Arrivals()
        self.unpacker = Unpacker(codec, settings.payloads)
        self.host = Host(settings, filters, self.reply.results) if settings.host else None
        self._forwarder = Forwarder(settings.id, self.host) if settings.forward else None
        self.outbox = Outbox(settings, codec, self.host, self._forwarder)
        self._pilot = make_pilot(settings, settings.steering, self.host) if settings.steering else None
        self._listens = bool(self.host or self._forwarder or self._pilot)
        self._relays = not settings.exact
        self._tick = TickRows()

    @overridable
    @compiled
    def step(self, tick: TickRows) -> None:
        """Answer a tick in `reply`, with the packages that it brings and any that are in `arrivals` already.

        The host takes the tick before the agent sends, so that a package speaks of this tick.
        """
        reply = self.reply
        reply.undecodable = self.unpacker.unpack(tick, self.arrivals) if self._listens else 0
        move_on(self.odometry, tick.t)
        take_input(self.odometry, tick.input)
        self.odometry.height = tick.height
        if self._forwarder:
            self._forwarder.take(tick.t, self.arrivals, bool(tick.slots))
        if self.host:
            self.host.take(tick, self.odometry, self.arrivals)
        if self._relays:
            for measured in tick.ranges:
                self.outbox.note(measured)
        reply.packages.clear()
        for peer in tick.slots:
            self.outbox.compose(self.odometry, peer)
            self.outbox.buffer.store(reply.packages.add())
        if self._pilot:
            self._pilot.steer(tick, self.odometry, self.arrivals, reply)
            self.outbox.announcement = self._pilot.announcement
        self.arrivals.packages.clear()
        reply.k = tick.k

    @compiled
    def step_at_once(self, tick: TickRows) -> None:
        """Answer a tick with results that hold its estimates, and nothing of earlier ticks."""
        self.reply.results.clear()
        self.step(tick)
        if self.host:
            self.host.catch_up()

    def answer(self, tick: wire.Tick) -> wire.Reply:
        """Answer a message of the wire protocol with one."""
        tick.write_into(self._tick)
        self.reply.results.reports.clear()
        self.step_at_once(self._tick)
        return wire.Reply.of(self.reply)


def compile_for(settings: AgentSettings) -> None:
    """Compile all that such an agent will call, or load it from the cache, without making any part of the user's."""
    estimators = [entry for entry in settings.estimators if settings.host and entry.filter in FILTERS]
    warm_up(estimators)
    sending = settings.sending
    ours = {"kind": sending.kind in SENDERS, "codec": sending.codec in CODECS}
    defaults = {key: type(sending).model_fields[key].default for key, is_ours in ours.items() if not is_ours}
    flies_ours = settings.steering and settings.steering.control.kind == FORMATION
    changes = {
        "estimators": estimators,
        "sending": sending.model_copy(update=defaults),
        "steering": settings.steering if flies_ours and estimators == settings.estimators else None,
    }
    prepare(Agent(settings.model_copy(update=changes)))
    load(Agent.step_at_once)
