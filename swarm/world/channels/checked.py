"""What stands between a user's channel and the air."""

from math import inf, isfinite, nan
from numbers import Real

import numpy as np

from protocols import plugins
from protocols.failures import blame, guarded
from swarm.world.channels.interface import Channel, Path, Propagation, Site, SiteRow, Surroundings


class Checked(Channel):
    """It is given each position as an array of its own."""

    def __init__(self, settings: Surroundings, seed: int) -> None:
        maker = plugins.own_copy(plugins.CHANNEL, settings.kind)
        self._channel = guarded(maker, "__init__", settings.model_copy(deep=True), seed)
        horizon, reach = (_distance(self._channel, name) for name in ("horizon", "reach"))
        has_powers = getattr(self._channel, "has_powers", None)
        super().__init__(
            horizon, horizon and min(reach or inf, horizon), None if has_powers is None else bool(has_powers)
        )

    def propagate(self, t: float, sender: SiteRow, receiver: SiteRow, path: Path) -> None:
        ends = (Site(end.id, np.array((end.x, end.y, end.z))) for end in (sender, receiver))  # type: ignore[arg-type]
        answer = guarded(self._channel, "path", t, *ends)
        try:
            _take(answer, path)
        except (TypeError, ValueError) as error:
            link = f"from agent {sender.id} to {receiver.id} at t = {t:.3f} s"
            raise blame(self._channel, "path", f"returned {answer!r:.120} {link}: {error}") from None


def _distance(channel: object, name: str) -> float | None:
    distance = getattr(channel, name, None)
    if distance is not None and not (isinstance(distance, Real) and float(distance) > 0):
        raise blame(channel, name, f"is {distance!r:.40}: give a distance in metres, or None")
    return None if distance in (None, inf) else float(distance)


def _take(answer: object, path: Path) -> None:
    """Write a sound answer into a path."""
    if not isinstance(answer, Propagation):
        raise TypeError("return a swarm.Propagation")
    powers = [None if dbm is None else float(dbm) for dbm in (answer.power_dbm, answer.first_path_dbm)]
    path.power_dbm, path.first_path_dbm = (nan if dbm is None else dbm for dbm in powers)
    path.excess_m = float(answer.excess_m)
    path.blocked = bool(answer.blocked)
    path.fade = float(answer.fade)
    path.loss = float(answer.loss)
    if not (isfinite(path.excess_m) and all((dbm or 0) < inf for dbm in powers)):
        raise ValueError("its powers and excess_m have to be finite numbers, or a power −inf for nothing")
    if not (0 <= path.fade <= 1 and 0 <= path.loss <= 1):
        raise ValueError("fade and loss are chances, from 0 to 1")
