"""A ranging protocol as a chain of frames, which a medium plays by a schedule or as stations ask."""

from protocols.access.interface import HeaderRows
from protocols.access.station import Kind
from protocols.compiling.functions import compiled
from protocols.compiling.structs import Struct, overridable
from protocols.compiling.tables import Table
from swarm.world.air import Air, Sending
from swarm.world.channels.interface import Path
from swarm.world.history import Reading
from swarm.world.links import Burst, Fate
from swarm.world.source import Source


class Exchange(Struct):
    """All that follows from one frame which an agent begins. The protocol and the medium fill it in by turns."""

    began: float

    # The protocol says which frame is next.
    header: HeaderRows
    beacon: int  # the bytes of a beacon that goes just before its package
    earlier: int  # the fate of an earlier frame that failed. With such a fate, this one is never sent

    # The medium says what became of that frame.
    burst: Burst
    sending: Sending
    paths: Table[Path]  # to each agent that it was for, with its fate there
    broken: int  # why a frame that answers it is never sent, or DELIVERED

    # What the protocol keeps from one frame to the next.
    poll: Path
    has_range: bool
    ranged: Reading
    answered: Table[int]  # the agents whose timestamps a beacon carries

    _begins_empty = True

    @compiled
    def begin(self, t: float) -> None:
        """Begin with the frame that the `header` has."""
        self.began = t
        self.beacon = 0
        self.earlier = Fate.DELIVERED
        self.has_range = False

    @compiled
    def has_package(self) -> bool:
        """Return whether the present frame is of a kind that carries a package."""
        kind = self.header.kind
        return kind == Kind.REPORT or kind == Kind.RETURN or kind == Kind.BROADCAST


class Ranging(Struct):
    """A way to measure ranges and exchange packages. It knows nothing of who has the air."""

    _source: Source
    _air: Air

    def __init__(self, source: Source, air: Air) -> None:
        self._source = source
        self._air = air

    @overridable
    def rearrange(self) -> None:
        """Follow a new survey of the swarm."""
        raise NotImplementedError

    @overridable
    def begin(self, exchange: Exchange) -> None:
        """Make the first frame of an exchange ready to be sent."""
        raise NotImplementedError

    @overridable
    def advance(self, exchange: Exchange) -> bool:
        """Take in what became of a frame. Return whether another follows, and if so make that ready."""
        raise NotImplementedError
