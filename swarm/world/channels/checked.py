"""What stands between a user's channel and the air."""

from math import inf, isfinite
from numbers import Real

import numpy as np

from protocols import plugins
from protocols.failures import blame, guarded
from swarm.world.channels.interface import Propagation, Site, Surroundings


class Checked:
    """It is given each position as an array of its own."""

    def __init__(self, settings: Surroundings, seed: int) -> None:
        own = plugins.own_copy(plugins.CHANNEL, settings.kind)
        self._channel = guarded(own, "__init__", settings.model_copy(deep=True), seed)
        self.horizon, self.reach = (_distance(self._channel, name) for name in ("horizon", "reach"))
        self.reach = self.horizon and min(self.reach or inf, self.horizon)
        self.has_powers = getattr(self._channel, "has_powers", None)

    def path(self, t: float, sender: Site, receiver: Site) -> Propagation:
        ends = (Site(end.id, np.array(end.position)) for end in (sender, receiver))  # type: ignore[arg-type]
        answer = guarded(self._channel, "path", t, *ends)
        try:
            return _sound(answer)
        except (TypeError, ValueError) as error:
            link = f"from agent {sender.id} to {receiver.id} at t = {t:.3f} s"
            raise blame(self._channel, "path", f"returned {answer!r:.120} {link}: {error}") from None


def _distance(channel: object, name: str) -> float | None:
    distance = getattr(channel, name, None)
    if distance is not None and not (isinstance(distance, Real) and float(distance) > 0):
        raise blame(channel, name, f"is {distance!r:.40}: give a distance in metres, or None")
    return None if distance in (None, inf) else float(distance)


def _sound(answer: object) -> Propagation:
    if not isinstance(answer, Propagation):
        raise TypeError("return a swarm.Propagation")
    power, first = (None if own is None else float(own) for own in (answer.power_dbm, answer.first_path_dbm))
    own = Propagation(
        power, float(answer.excess_m), bool(answer.blocked), float(answer.fade), float(answer.loss), first
    )
    if not (isfinite(own.excess_m) and (power or 0) < inf and (first or 0) < inf):
        raise ValueError("its powers and excess_m have to be finite numbers, or a power −inf for nothing")
    if not (0 <= own.fade <= 1 and 0 <= own.loss <= 1):
        raise ValueError("fade and loss are chances, from 0 to 1")
    return own
