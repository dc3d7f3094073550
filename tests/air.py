"""A scenario's radio alone: agents answer with packages of a fixed size, and estimate nothing."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from protocols.codecs.buffer import Frame
from protocols.compiling.functions import compiled
from scenarios.loader import load_scenario
from swarm.engines.flying import Engine
from swarm.setup.worlds import build_world
from swarm.world.links import Fate

TOKEN = {"radio.protocol": "binding", "radio.access": "token"}
RANDOM = {"radio.protocol": "broadcast", "radio.access": "random"}
ADAPTIVE = {"radio.protocol": "broadcast", "radio.access": "adaptive"}
RADIOS = [  # every protocol with every access
    ("ideal", "scheduled"),
    ("binding", "scheduled"),
    ("binding", "token"),
    ("broadcast", "scheduled"),
    ("broadcast", "random"),
    ("broadcast", "adaptive"),
]
CRYSTALS = {"clocks.offset": 1000, "clocks.drift": 20}


class Traffic(NamedTuple):
    packages: np.ndarray  # rows of the history's `Traffic`
    frames: np.ndarray  # and of its `Transmission`
    duration: float

    def share(self, fate, since=0.0):
        return float((self.packages["fate"][self.packages["t_sent"] >= since] == fate).mean())

    def ranged(self, sender, receiver):
        """When ranges came to the receiver with the sender's packages."""
        rows = self.packages
        own = (rows["sender"] == sender) & (rows["receiver"] == receiver) & (rows["fate"] == Fate.DELIVERED)
        return rows["t_arrived"][own & (rows["ranged"] == 1)]

    def silence(self, agents, start=0.0, end=None):
        """The longest time without a range on any link among these agents."""
        end = end or self.duration
        times = (self.ranged(*link) for link in permutations(agents, 2))
        return max(np.diff([start, *t[(t > start) & (t < end)], end]).max() for t in times)


class Parrots(Engine):
    """Agents that fill each slot with the same package."""

    package: Frame

    @compiled
    def answer(self) -> None:
        for agent in self.world.geography.present:
            tick, reply = self.world.ports.tick(agent), self.world.ports.reply(agent)
            reply.k = tick.k
            reply.packages.clear()
            for _ in tick.slots:
                reply.packages.append(self.package)


def traffic(scenario, changes, size=63):
    world = build_world(load_scenario(scenario, changes))
    parrots = Parrots(world)
    parrots.package = Frame(size)
    parrots.fly_until(world.scenario.last_tick + 1)
    return Traffic(world.history.traffic.copy(), world.history.transmissions.copy(), world.scenario.duration)
