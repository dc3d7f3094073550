"""An agent's on-board software: a tick in, a reply out."""

from collections.abc import Sequence

from agents.estimation.interface import Estimate, Estimator
from agents.forwarder import Forwarder, with_forwarded
from agents.host import Host
from agents.odometer import Odometer
from agents.outbox import Outbox
from agents.pilot import Pilot
from agents.settings import AgentSettings
from agents.unpacker import Shared, Unpacker
from protocols.codecs import make_codec
from protocols.messages import Reply, Tick
from protocols.package import Odometry, Package


class Agent:
    """Sends its odometry and ranges. As its settings say, it also estimates, forwards and steers."""

    def __init__(self, settings: AgentSettings, estimators: Sequence[Estimator] | None = None) -> None:
        """`estimators` take the place of those that the settings name."""
        codec = make_codec(settings.sending.codec, settings.sending, settings.exact)
        self.odometry: Odometry | None = None  # its own, at the last tick
        self._relays = not settings.exact
        self._odometer = Odometer(settings.id, settings.fixed)
        self.host = Host(settings, estimators) if settings.host else None
        self.unpacker = Unpacker(codec, settings.payloads)
        self.outbox = Outbox(settings, codec, self.host)
        self._forwarder = Forwarder(settings.id) if settings.forward else None
        self._pilot = Pilot(settings, settings.steering) if settings.steering else None

    def step(self, tick: Tick) -> Reply:
        listens = self.host or self._forwarder or self._pilot
        arrived, shared, undecodable = self.unpacker.unpack(tick.packages if listens else (), tick.stamps)
        reply = self.advance(tick, arrived, shared)
        return reply._replace(undecodable=undecodable) if undecodable else reply

    def advance(self, tick: Tick, arrived: list[Package], shared: Shared) -> Reply:
        """A step with the packages unpacked. It estimates before it sends, so that packages speak of this tick."""
        host, forwarder, pilot, outbox = self.host, self._forwarder, self._pilot, self.outbox
        own = self.odometry = self._odometer.read(tick.t, tick.input)
        if forwarder:
            forwarder.note(tick.t, arrived)
            wanted = forwarder.wanted(host.neighborhood if host else None) if tick.slots else ()
            arrived = with_forwarded(arrived, host.latest if host else {})
        packages: list[bytes] = []
        estimates: Sequence[Estimate] = ()
        if host:
            reply, estimates = host.step(tick, own, arrived, shared, packages)
        else:
            reply = Reply(tick.k, packages)
        if tick.ranges and self._relays:
            outbox.note(tick.ranges, tick.powers)
        for peer in tick.slots:
            if forwarder:
                packages.append(outbox.compose(own, peer, tick.height, wanted, forwarder.forwarded(peer)))
            else:
                packages.append(outbox.compose(own, peer, tick.height))
        if pilot:
            command = pilot.command(tick, own, arrived, estimates, host)
            reply = reply._replace(command=command, in_formation=pilot.in_formation)
            outbox.announcement = pilot.announcement()
        return reply
