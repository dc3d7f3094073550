"""Our own senders. Each keeps a record for each peer, since a package for one tells the others nothing."""

from math import cos, dist, sin

from agents.sending.interface import Offer
from agents.settings import Platform, Sending
from protocols.package import Odometry, Package


class Periodic:
    """It takes the first chance that comes a `period` after its last."""

    def __init__(self, settings: Sending, agent: int, platform: Platform) -> None:
        self._pause = settings.period - platform.dt / 2  # Chances come with the ticks.
        self._last: dict[int | None, Odometry] = {}

    def send(self, offer: Offer) -> Package | None:
        last, now = self._last.get(offer.peer), offer.package.odometry
        if last and now.t - last.t < self._pause and not self._has_news(last, now):
            return None
        self._last[offer.peer] = now
        return offer.package

    def _has_news(self, last: Odometry, now: Odometry) -> bool:
        return False


class Event(Periodic):
    """It also sends once a receiver that keeps it at its last velocity would be off by `threshold`."""

    def __init__(self, settings: Sending, agent: int, platform: Platform) -> None:
        super().__init__(settings, agent, platform)
        self._threshold = settings.threshold

    def _has_news(self, last: Odometry, now: Odometry) -> bool:
        h, c, s = now.t - last.t, cos(last.yaw), sin(last.yaw)
        x, y = last.x + h * (c * last.vx - s * last.vy), last.y + h * (s * last.vx + c * last.vy)
        return dist((x, y, last.z + h * last.vz), (now.x, now.y, now.z)) > self._threshold
