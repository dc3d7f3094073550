"""Which links a channel leaves clear, blocks or puts out of reach along a planned flight."""

from collections import Counter
from collections.abc import Iterable, Sequence
from enum import IntEnum
from itertools import combinations
from math import comb, dist, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.messages import Array
from protocols.receiver import even_odds
from swarm.observability.ranks import Instant
from swarm.world.channels.interface import Channel, Site

MOST_PATHS = 300_000  # that are followed to judge the whole swarm


class State(IntEnum):
    CLEAR = 0
    BLOCKED = 1
    UNHEARD = 2


class Forecast(NamedTuple):
    times: Array
    own: dict[int, NDArray[np.int8]]  # the state at those times of each other agent's link to the host
    swarm: Counter[State]  # of all pairs, at some of the times
    pairs: dict[State, set[tuple[int, int]]]  # those that are clear, and blocked, at any of them
    samples: int  # how many times those are


class Hearing:
    """A link is unheard if its power loses over half of the frames, or if it is sure to fade or be lost."""

    def __init__(self, channel: Channel, sensitivity: float, ids: Sequence[int]) -> None:
        self._channel, self._least, self._ids = channel, even_odds(sensitivity), ids

    def at_host(self, t: float, poses: Array, host: int) -> list[State]:
        """For each row of the poses, its link to the row `host`."""
        sites = self._sites(poses)
        return [State.UNHEARD if own is sites[host] else self._state(t, own, sites[host]) for own in sites]

    def forecast(self, flight: Iterable[Instant], count: int) -> Forecast:
        """From a flight of `count` instants. A pair has the state of the first direction that is heard."""
        stride = 1 + count * comb(len(self._ids), 2) // MOST_PATHS
        times, own = [], []
        swarm: Counter[State] = Counter()
        pairs: dict[State, set[tuple[int, int]]] = {State.CLEAR: set(), State.BLOCKED: set()}
        for index, (t, poses, _, host, _) in enumerate(flight):
            times.append(t)
            own.append(np.array(self.at_host(t, poses, host), np.int8))
            for a, b in () if index % stride else combinations(self._sites(poses), 2):
                if (state := self._state(t, a, b)) is State.UNHEARD:
                    state = self._state(t, b, a)
                swarm[state] += 1
                if state in pairs:
                    pairs[state].add((a.id, b.id))
        links = dict(zip(self._ids, np.transpose(own), strict=True))
        del links[self._ids[host]]
        return Forecast(np.array(times), links, swarm, pairs, len(times[::stride]))

    def _sites(self, poses: Array) -> list[Site]:
        return list(map(Site, self._ids, poses[:, 1:].tolist()))

    def _state(self, t: float, sender: Site, receiver: Site) -> State:
        if dist(sender.position, receiver.position) > (self._channel.horizon or inf):
            return State.UNHEARD
        power, _, blocked, fade, loss, _ = self._channel.path(t, sender, receiver)
        if max(fade, loss) >= 1 or (power is not None and power < self._least):
            return State.UNHEARD
        return State.BLOCKED if blocked else State.CLEAR
