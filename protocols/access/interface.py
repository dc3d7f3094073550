"""A station as the air steps it. Ours are compiled, and `checked.py` puts a user's in the same place."""

from typing import Annotated, Any

from protocols.access.station import Kind, Needs, Timing
from protocols.compiling.functions import portable
from protocols.compiling.structs import Byte, Row, Struct, overridable
from protocols.streams import Draws, Purpose, uniform

MOST_SLOTS = 96  # in a cycle of adaptive access, as a beacon has a bit for each


class Share(Row):
    """The slots of a cycle that one station has: the one at `place`, and each that is an `interval` later."""

    place: int
    interval: int


class Slots(Row):
    """Any set of the slots of a cycle."""

    has: Annotated[list[Byte], MOST_SLOTS]  # 1 for each that is in it


class SlotNote(Row):
    """What a beacon says under adaptive access."""

    number: int  # of slots since the swarm's time began, up to this one
    length: float  # of a slot, on the sender's clock
    stamp: float  # the beacon's own timestamp
    share: Share  # that the sender has from now on
    heard: Slots  # those of its neighbors


class HeaderRows(Struct):
    """A `Header`: what a station sees of a frame."""

    kind: int
    sender: int
    receiver: int
    has_note: bool  # Only the frame that a station itself sends can have one.
    slot_note: SlotNote

    _begins_empty = True

    def __init__(self) -> None:
        self.note: Any = None  # of a user's station

    @portable
    def address(self, kind: Kind, sender: int, receiver: int) -> None:
        """Make this the header of a frame with no note."""
        self.kind = kind
        self.sender = sender
        self.receiver = receiver
        self.has_note = False


class Access(Struct, Needs):
    """It has the methods of a `Station`, and all its times are on its agent's clock."""

    agent: int
    alarm: float  # when it next wants to be woken
    listening: bool = True  # or else its radio sleeps between its own frames
    _chances: Draws

    def __init__(self, agent: int, timing: Timing, seed: int, now: float) -> None:
        """It is switched on at `now`."""
        self.agent = agent
        self._chances = Draws(uniform, seed, Purpose.ACCESS)

    @overridable
    def wake(self, now: float, header: HeaderRows) -> bool:
        """The alarm has gone, so set the next. Return whether to send a frame now, and if so fill in its header."""
        raise NotImplementedError

    @overridable
    def hear(self, header: HeaderRows, start: float, now: float) -> None:
        """A frame that began at `start` has arrived whole."""
        raise NotImplementedError

    @overridable
    def may_send(self, until: float) -> bool:
        """Return whether it could send a package before `until`, so that its agent should compose a fresh one."""
        raise NotImplementedError

    @portable
    def _chance(self) -> float:
        """Return a random number from 0 to 1."""
        return self._chances.of_agent(self.agent)
