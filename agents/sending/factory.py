"""From settings to a sender."""

from collections.abc import Callable

from agents.sending.interface import Offer, Sender
from agents.sending.senders import Event, Periodic
from agents.settings import ALWAYS, Platform, Sending
from protocols import plugins
from protocols.codecs.checked import sound
from protocols.failures import blame, guarded
from protocols.package import Package


def make_sender(settings: Sending, agent: int, platform: Platform) -> Sender | None:
    """None for one that takes every offer as it is."""
    if settings.kind == ALWAYS:
        return None
    makers: dict[str, Callable[..., Sender]] = {"periodic": Periodic, "event": Event}
    return makers.get(settings.kind, Checked)(settings, agent, platform)


class Checked:
    """What stands between a user's sender and the codec."""

    def __init__(self, settings: Sending, agent: int, platform: Platform) -> None:
        own = plugins.own_copy(plugins.SENDER, settings.kind)
        self._sender = guarded(own, "__init__", settings.model_copy(deep=True), agent, platform)

    def send(self, offer: Offer) -> Package | None:
        answer = guarded(self._sender, "send", offer)
        if answer is None or answer is offer.package:
            return None if answer is None else offer.package
        try:
            package = sound(answer)
            agent = offer.package.odometry.agent
            if package.odometry.agent != agent or any(
                agent not in measured[1:3] for measured in package.ranges
            ):
                raise ValueError(
                    f"a package holds only the odometry and the ranges of its sender, agent {agent}"
                )
        except (TypeError, ValueError, OverflowError) as error:
            raise blame(self._sender, "send", f"returned {answer!r:.60}: {error}") from None
        return package
