"""A follower's mates: the followers whose places are nearer to its own than the leader's is.

Each follower has its own error in the leader's heading, which a long lever makes into a large error of its place.
The ranges between mates show the difference of those errors well.
"""

from collections.abc import Mapping
from math import atan2, dist, hypot, remainder, tau

import numpy as np

from agents.control.settings import Offsets
from agents.control.tracks import Track, length, turning
from protocols.messages import Array

IN_PLACE = 0.7  # m from where the follower expects a mate, beyond which that one is taken to be on its way
FEWEST = 2  # mates that count: a single one would only pass on its sway


class Mates:
    """Those that are tracked and in place. There are none without a track of the leader."""

    def __init__(self, agent: int, leader: int, tracks: Mapping[int, Track], offsets: Offsets) -> None:
        self._leader, self._mine = tracks.get(leader), offsets[agent]
        self._mates: list[tuple[Track, list[float]]] = []
        if self._leader is None:
            return
        turn, lever = turning(self._leader.yaw), hypot(*self._mine[:2]) - 1e-6
        for other, track in tracks.items():
            if (place := offsets.get(other)) is None or dist(place[:2], self._mine[:2]) >= lever:
                continue
            if length(track.position - turn @ np.subtract(place, self._mine)) < IN_PLACE:
                self._mates.append((track, place))

    def ahead(self) -> Array:
        """How much further round the leader the mates have turned than the follower, as a vector along its circle."""
        if self._leader is None or len(self._mates) < FEWEST:
            return np.zeros(3)
        outward = -self._leader.position
        own = _bearing(outward) - _bearing(self._mine)
        arcs = [
            hypot(*place[:2]) * remainder(_bearing(outward + track.position) - _bearing(place) - own, tau)
            for track, place in self._mates
        ]
        return turning(_bearing(outward))[:, 1] * (sum(arcs) / len(arcs))

    def variances(self, of_place: Array) -> Array:
        """What the follower's sway can lessen. Horizontally that is its doubt about the best known mate.

        The rest of its place's variance comes from the leader's heading, which only the leader's motion shows.
        """
        if len(self._mates) < FEWEST:
            return of_place
        best = min((track for track, _ in self._mates), key=lambda track: track.std)
        return np.array([*best.covariance.diagonal()[1:3], of_place[2]])


def _bearing(position: Array | list[float]) -> float:
    return atan2(position[1], position[0])
