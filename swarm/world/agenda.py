"""The events that are still to come, the earliest first."""

from math import inf

from protocols.compiling.functions import compiled, inlined
from protocols.compiling.structs import Row, Struct
from protocols.compiling.tables import Table


class Event(Row):
    t: float
    number: int  # Of two events at one time, the one that was added first comes first.
    action: int
    subject: int
    alarm: float  # of a station that is to be woken, on its own clock


class Agenda(Struct):
    """A binary heap."""

    _events: Table[Event]
    _count: int  # of all that were ever added
    _moving: Event  # scratch
    _taken: Event

    _begins_empty = True

    @compiled
    def next_time(self) -> float:
        return self._events[0].t if self._events else inf

    @compiled
    def add(self, t: float, action: int, subject: int, alarm: float) -> None:
        event = self._moving
        event.t = t
        event.number = self._count
        event.action = action
        event.subject = subject
        event.alarm = alarm
        self._count += 1
        self._events.append(event)
        events = self._events[:]
        place = len(events) - 1
        while place and _is_before(event, events[(place - 1) // 2]):
            events[place] = events[(place - 1) // 2]
            place = (place - 1) // 2
        events[place] = event

    @compiled
    def take(self) -> Event:
        """Take out the earliest event. It is good until the next is taken."""
        events = self._events[:]
        self._taken = events[0]
        self._moving = events[-1]
        self._events.count -= 1
        place = 0
        child = 1
        while child < len(self._events):
            child += child + 1 < len(self._events) and _is_before(events[child + 1], events[child])
            if _is_before(self._moving, events[child]):
                break
            events[place] = events[child]
            place = child
            child = 2 * place + 1
        events[place] = self._moving
        return self._taken


@inlined
def _is_before(event: Event, other: Event) -> bool:
    return event.t < other.t or (event.t == other.t and event.number < other.number)
