"""What stands between a user's station and the air."""

from copy import deepcopy
from math import isnan
from numbers import Real

from protocols import plugins
from protocols.access.interface import Access, HeaderRows
from protocols.access.station import Header, Kind, Station, Timing
from protocols.failures import blame, guarded
from protocols.messages import EVERYONE
from protocols.settings import MAX_ID
from protocols.streams import Purpose, draws, uniform

SOONEST = 1e-6  # seconds after it was woken
SIGNALS = (Kind.TOKEN, Kind.INVITATION, Kind.JOIN)
OPENERS = {"binding": Kind.POLL, "broadcast": Kind.BROADCAST}


class Checked(Access):
    """Its alarm has to advance, and its frames have to be its own. Notes are copied as they go and come."""

    def __init__(self, name: str, agent: int, timing: Timing, seed: int, now: float) -> None:
        super().__init__(agent, timing, seed, now)
        maker = plugins.own_copy(plugins.STATION, name)
        chances = draws(uniform, seed, Purpose.ACCESS, agent)
        self._station: Station = guarded(maker, "__init__", agent, deepcopy(timing), chances, now)
        self._follow("__init__")

    def wake(self, now: float, header: HeaderRows) -> bool:
        station = self._station
        answer = guarded(station, "wake", now)
        self._follow("wake")
        if self.alarm < now + SOONEST:
            advice = "set self.alarm to a later time, or to infinity"
            raise blame(
                station, "wake", f"left its alarm at {self.alarm:.6f} when woken at {now:.6f}: {advice}"
            )
        if answer is None:
            return False
        kinds = (OPENERS[station.protocol], *SIGNALS)
        if not isinstance(answer, Header) or answer.kind not in kinds or answer.sender != self.agent:
            names = ", ".join(kind.name for kind in kinds)
            advice = f"return None, or Header(kind, self.agent) with one of Kind.{names}"
            raise blame(station, "wake", f"returned {answer!r:.80}: {advice}")
        kind = Kind(answer.kind)
        receiver = EVERYONE if kind is Kind.BROADCAST else answer.receiver
        is_an_address = isinstance(receiver, Real) and EVERYONE <= receiver <= MAX_ID
        if not is_an_address or (kind is Kind.POLL and receiver in (EVERYONE, self.agent)):
            raise blame(station, "wake", f"sent a {kind.name} to {receiver!r:.40}: give another agent's id")
        header.address(kind, self.agent, int(receiver))
        header.has_note = True
        header.note = deepcopy(answer.note)
        return True

    def hear(self, header: HeaderRows, start: float, now: float) -> None:
        note = deepcopy(header.note) if header.has_note else None
        guarded(
            self._station, "hear", Header(Kind(header.kind), header.sender, header.receiver, note), start, now
        )
        self._follow("hear")

    def may_send(self, until: float) -> bool:
        return bool(guarded(self._station, "may_send", until))

    def _follow(self, method: str) -> None:
        """Take over the alarm and the listening that a call has left."""
        alarm = getattr(self._station, "alarm", None)
        if not isinstance(alarm, Real) or isnan(alarm):
            raise blame(self._station, method, f"left its alarm at {alarm!r:.40}: set self.alarm to a time")
        self.alarm = float(alarm)
        self.listening = bool(self._station.listening)
