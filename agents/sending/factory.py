"""From settings to a sender, and what stands between a user's sender and the codec."""

from math import inf

from agents.host import Host
from agents.sending.interface import Offer, Sender
from agents.sending.senders import Triggered
from agents.settings import ALWAYS, AgentSettings
from protocols import plugins
from protocols.codecs.checked import sound
from protocols.failures import blame, guarded
from protocols.messages import EVERYONE
from protocols.rows import PackageRows, as_package, fill_package


def make_sender(settings: AgentSettings, room: int, host: Host | None) -> Sender | None:
    """Return None for one that takes every offer as it is. `room` is the bytes that a package may take."""
    sending = settings.sending
    thresholds = {"periodic": inf, "event": sending.threshold}
    if sending.kind in thresholds:
        return Triggered(sending.period, thresholds[sending.kind], settings.platform.dt)
    return None if sending.kind == ALWAYS else Checked(settings, room, host)


class Checked(Sender):
    """It makes each `Offer`, and holds the answer to what a package may be."""

    def __init__(self, settings: AgentSettings, room: int, host: Host | None) -> None:
        maker = plugins.own_copy(plugins.SENDER, settings.sending.kind)
        sending = settings.sending.model_copy(deep=True)
        self._sender = guarded(maker, "__init__", sending, settings.id, settings.platform)
        self._room = room
        self._host = host

    def sends(self, package: PackageRows, peer: int) -> bool:
        offered = as_package(package)
        estimate = self._host.estimate(0) if self._host else None
        offer = Offer(offered.odometry.t, None if peer == EVERYONE else peer, offered, self._room, estimate)
        answer = guarded(self._sender, "send", offer)
        if answer is None or answer is offered:
            return answer is offered
        agent = offered.odometry.agent
        try:
            changed = sound(answer)
            if changed.odometry.agent != agent or any(agent not in (one.a, one.b) for one in changed.ranges):
                raise ValueError(
                    f"a package holds only the odometry and the ranges of its sender, agent {agent}"
                )
        except (TypeError, ValueError, OverflowError) as error:
            raise blame(self._sender, "send", f"returned {answer!r:.60}: {error}") from None
        fill_package(package, changed)
        return True
