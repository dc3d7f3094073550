"""What stands between a user's station and the air."""

from collections.abc import Iterator
from copy import deepcopy
from numbers import Real

from protocols import plugins
from protocols.access.station import Header, Kind, Station, Timing
from protocols.failures import blame, guarded
from protocols.messages import EVERYONE

SOONEST = 1e-6  # seconds after it was woken
SIGNALS = (Kind.TOKEN, Kind.INVITATION, Kind.JOIN)
OPENERS = {"binding": Kind.POLL, "broadcast": Kind.BROADCAST}


class Checked(Station):
    """Its alarm has to advance, and its frames have to be its own. Notes are copied as they go and come."""

    def __init__(self, name: str, agent: int, timing: Timing, chances: Iterator[float], now: float) -> None:
        super().__init__(agent, timing, chances, now)
        maker = plugins.own_copy(plugins.STATION, name)
        self._station: Station = guarded(maker, "__init__", agent, deepcopy(timing), chances, now)
        self._follow("__init__")

    def wake(self, now: float) -> Header | None:
        station, header = self._station, guarded(self._station, "wake", now)
        self._follow("wake")
        if self.alarm < now + SOONEST:
            advice = "set self.alarm to a later time, or to infinity"
            raise blame(
                station, "wake", f"left its alarm at {self.alarm:.6f} when woken at {now:.6f}: {advice}"
            )
        if header is None:
            return None
        kinds = (OPENERS[station.protocol], *SIGNALS)
        if not isinstance(header, Header) or header.kind not in kinds or header.sender != self.agent:
            advice = f"return None, or Header(kind, self.agent) with one of Kind.{', '.join(own.name for own in kinds)}"
            raise blame(station, "wake", f"returned {header!r:.80}: {advice}")
        kind, receiver = Kind(header.kind), header.receiver
        if not isinstance(receiver, Real) or (kind is Kind.POLL and receiver in (EVERYONE, self.agent)):
            raise blame(station, "wake", f"sent a {kind.name} to {receiver!r:.40}: give another agent's id")
        return Header(
            kind, self.agent, EVERYONE if kind is Kind.BROADCAST else int(receiver), deepcopy(header.note)
        )

    def hear(self, header: Header, start: float, now: float) -> None:
        guarded(self._station, "hear", header._replace(note=deepcopy(header.note)), start, now)
        self._follow("hear")

    def may_send(self, until: float) -> bool:
        return bool(guarded(self._station, "may_send", until))

    def _follow(self, method: str) -> None:
        alarm = getattr(self._station, "alarm", None)
        if not isinstance(alarm, Real) or alarm != alarm:
            raise blame(self._station, method, f"left its alarm at {alarm!r:.40}: set self.alarm to a time")
        self.alarm, self.listening = float(alarm), bool(self._station.listening)
