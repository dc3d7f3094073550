"""What every channel takes and gives."""

from collections.abc import Sequence
from math import dist, isnan, nan
from typing import NamedTuple

from protocols.airtime import DataRate
from protocols.compiling.structs import Row, Struct, overridable
from protocols.failures import PluginError
from scenarios.channel import ChannelSettings
from scenarios.energy import CHIPS, Band
from scenarios.obstacles import Obstacle


class Surroundings(ChannelSettings):
    """What a channel is made from: the scenario's `[channel]`, and what else in it may matter."""

    reach: float | None = None  # `radio.reach`
    band: Band = 2
    data_rate: DataRate = "6.8M"
    chip: str = "dw1000"
    boost_db: float = 0.0  # that the radio's frames are short enough to add, under `boost`
    obstacles: Sequence[Obstacle] = ()

    @property
    def sensitivity(self) -> float:
        return CHIPS[self.chip][self.band].sensitivities[self.data_rate]


class Site(NamedTuple):
    """One end of a path."""

    id: int
    position: Sequence[float]  # true x, y, z in the world's frame


class Propagation(NamedTuple):
    """What a path does to a frame, and to a range that is measured along it."""

    power_dbm: float | None = None  # at the receiver. None: it is ample
    excess_m: float = 0.0  # by which a range is too long
    blocked: bool = False  # whether the straight line is
    fade: float = 0.0  # the chance that the frame is too weak, for a channel that has no power to give
    loss: float = 0.0  # the chance that a package is lost with its range, as under `radio.loss`
    first_path_dbm: float | None = None  # the power that comes by the shortest way. None: all of it


class SiteRow(Row):
    """A `Site`."""

    id: int
    x: float
    y: float
    z: float


class Path(Row):
    """The way from a sender to one receiver. It begins as a clear one, and a channel fills in its `Propagation`."""

    receiver: int
    distance: float = nan  # the true one
    power_dbm: float = nan  # NaN in place of None, as is the first path's
    first_path_dbm: float = nan
    excess_m: float
    fade: float
    loss: float
    blocked: bool
    has_collided: bool  # whether another frame has spoilt the one that takes it
    fate: int  # of that frame, or of its package


class Channel(Struct):
    """Says what the space between two agents does. Ours are compiled, and `checked.py` stands in for a user's."""

    def __init__(
        self, horizon: float | None, reach: float | None = None, has_powers: bool | None = None
    ) -> None:
        self.horizon = horizon  # m beyond which nothing is heard or disturbed, if any
        self.reach = reach or horizon  # m within which coverage expects a host to have found its neighbors
        self.has_powers = has_powers  # None if only its paths can tell

    @overridable
    def propagate(self, t: float, sender: SiteRow, receiver: SiteRow, path: Path) -> None:
        """Fill in a path that has its distance, as a pure function of the seed, the time and the two ends."""
        raise NotImplementedError

    def path(self, t: float, sender: Site, receiver: Site) -> Propagation:
        """Return the same as a user's channel would."""
        path = Path(receiver.id, dist(sender.position, receiver.position), nan, nan)
        self.propagate(
            t, SiteRow(sender.id, *sender.position), SiteRow(receiver.id, *receiver.position), path
        )
        power, first_path = (None if isnan(dbm) else dbm for dbm in (path.power_dbm, path.first_path_dbm))
        return Propagation(power, path.excess_m, path.blocked, path.fade, path.loss, first_path)


def gives_powers(channel: Channel, ids: Sequence[int]) -> bool:
    """Whether slots need room for powers. Unless the channel `has_powers`, or has not, a metre's path decides."""
    if channel.has_powers is not None:
        return channel.has_powers
    try:
        path = channel.path(0.0, Site(ids[0], (0.0, 0.0, 1.0)), Site(ids[-1], (1.0, 0.0, 1.0)))
    except PluginError:  # Its map may not hold these places.
        return True
    return path.power_dbm is not None
