"""The channel `reach`: links fade evenly over the last fifth of a distance."""

from math import inf

from protocols.compiling.functions import compiled
from swarm.world.channels.interface import Channel, Path, SiteRow, Surroundings

FADE_FROM = 0.8  # of the reach


class Reach(Channel):
    _reach: float

    def __init__(self, settings: Surroundings, seed: int) -> None:
        super().__init__(settings.reach, has_powers=False)
        self._reach = settings.reach or inf

    @compiled
    def propagate(self, t: float, sender: SiteRow, receiver: SiteRow, path: Path) -> None:
        share = path.distance / self._reach
        if share > FADE_FROM:
            path.fade = min((share - FADE_FROM) / (1 - FADE_FROM), 1.0)
