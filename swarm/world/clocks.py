"""A tick as an agent's own clock and radio see it."""

from collections.abc import Iterable

from protocols.clocks import Clocks
from protocols.messages import Stamps, Tick
from protocols.package import WRAP, Range
from swarm.world.air import Mail


class OwnClocks:
    def __init__(self, settings: Clocks, seed: int, ids: Iterable[int]) -> None:
        self._clocks = {agent: settings.of(agent, seed) for agent in ids}

    def read(self, agent: int, tick: Tick, mail: Mail) -> Tick:
        """Both radios stamp a frame as it passes their antennas, so `latency` and `jitter` are not in the stamps."""
        clocks, own = self._clocks, self._clocks[agent].read
        return tick._replace(
            t=own(tick.t),
            ranges=[Range(own(measured.t), *measured[1:]) for measured in tick.ranges],
            stamps=[Stamps(clocks[sender].read(t) % WRAP, own(t)) for (sender, _), _, t in mail.origins],
        )
