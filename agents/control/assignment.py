"""Which follower takes which place of a shape."""

import struct
from math import isfinite, isnan, nan

import numpy as np

from agents.control.contacts import Contacts
from agents.control.settings import Offsets, Orders
from protocols.codecs.buffer import MAX_HALF
from protocols.messages import Array
from protocols.rows import as_announcement

POSITION = struct.Struct("<2e")
"""What a follower announces: how far it is ahead of the leader, and to its left."""


def nearest_places(positions: Array, places: Array) -> Array:
    """One of `places` for each of `positions`, such that the sum of horizontal distances is least.

    Seen from above, no two straight paths then cross: exchanging their ends would shorten the sum. The choice stays
    the best while agents fly those paths, at whatever speeds. A position that is NaN takes a place that is left.
    """
    from scipy.optimize import linear_sum_assignment  # Slow to import, and of no use in open loop.

    gaps = positions[:, None, :2] - places[:, :2]
    ordered: Array = places[linear_sum_assignment(np.fmax(np.hypot(gaps[..., 0], gaps[..., 1]), 0))[1]]
    return ordered


class Assignment:
    """Followers announce their positions, and each solves the same assignment. A silent one keeps its last.

    One that has yet to hear from every other follower could choose the same place as that one. So it takes the place
    of its id, and announces that it is there already, which makes the others leave it free.
    """

    def __init__(self, agent: int, orders: Orders) -> None:
        self.announcement = b"" if agent == orders.leader else POSITION.pack(nan, nan)
        self._agent, self._orders = agent, orders
        self._followers = sorted(orders.places(0).keys() - {orders.leader})
        self._announced: dict[int, tuple[float, ...]] = {}

    def note(self, contacts: Contacts) -> None:
        """Take in what each contact has announced last."""
        for agent, contact in contacts.items():
            if announcement := as_announcement(contact.announcement):
                position = POSITION.unpack(announcement)
                self._announced[agent] = position if isfinite(sum(position)) else (nan, nan)

    def announce(self, position: Array, t: float) -> None:
        """`position` is the agent's own in the leader's horizontal frame, `t` seconds into the flight."""
        told = position if self._has_heard_all() else np.array(self._orders.places(t)[self._agent])
        self.announcement = POSITION.pack(*told[:2].clip(-MAX_HALF))
        self._announced[self._agent] = POSITION.unpack(self.announcement)

    def places(self, t: float) -> Offsets:
        stage, followers = self._orders.stage(t), self._followers
        if not stage.interchangeable:
            return stage.places
        positions = np.array([self._announced.get(agent, (nan, nan)) for agent in followers])
        places = nearest_places(positions, np.array([stage.places[agent] for agent in followers]))
        return stage.places | dict(zip(followers, places.tolist(), strict=True))

    def is_open(self, t: float) -> bool:
        """Whether the places may yet change, because a follower that was heard does not know where it is."""
        unplaced = (isnan(ahead) for ahead, _ in self._announced.values())
        return self._orders.stage(t).interchangeable and any(unplaced)

    def _has_heard_all(self) -> bool:
        return all(agent in self._announced for agent in self._followers if agent != self._agent)
