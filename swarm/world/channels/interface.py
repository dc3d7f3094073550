"""What every channel takes and gives."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from protocols.airtime import DataRate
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


CLEAR = Propagation()

Path = tuple[int, float, Propagation | None]
"""From a sender: the receiver, its true distance, and the propagation if there is a channel."""


class Channel(Protocol):
    """It is made from the `Surroundings` and the run's seed."""

    # Metres beyond which nothing is heard or disturbed, if any.
    # It may also have a shorter `reach`, within which coverage expects a host to have found its neighbors.
    horizon: float | None

    def path(self, t: float, sender: Site, receiver: Site) -> Propagation:
        """A pure function of the seed, the time and the two ends."""


def gives_powers(channel: Channel, ids: Sequence[int]) -> bool:
    """Whether slots need room for powers. Unless the channel `has_powers`, or has not, a metre's path decides."""
    if (stated := getattr(channel, "has_powers", None)) is not None:
        return bool(stated)
    try:
        path = channel.path(0.0, Site(ids[0], (0.0, 0.0, 1.0)), Site(ids[-1], (1.0, 0.0, 1.0)))
    except PluginError:  # Its map may not hold these places.
        return True
    return path.power_dbm is not None
