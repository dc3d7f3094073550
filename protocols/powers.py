"""The one byte in which a relayed range's power travels: the first path's, or else the whole."""

from math import isnan, nan

from protocols.package import Package

NO_POWERS = (nan, nan)
WEAKEST, STRONGEST = -124, -40  # dBm

LEVELS = (
    NO_POWERS,
    *((half / 2, nan) for half in range(2 * WEAKEST, 2 * STRONGEST + 1)),
    *((nan, float(whole)) for whole in range(WEAKEST, STRONGEST + 1)),
    NO_POWERS,
)
"""The `fp_power` and `rx_power` that each byte stands for."""

_FIRST_WHOLE = 2 + 2 * (STRONGEST - WEAKEST)


def level(fp_power: float, rx_power: float) -> int:
    """The byte for a range's powers. It is 0 for none, and for one that no radio reports."""
    if WEAKEST <= fp_power <= STRONGEST:
        return 1 + round(2 * (fp_power - WEAKEST))
    if isnan(fp_power) and WEAKEST <= rx_power <= STRONGEST:
        return _FIRST_WHOLE + round(rx_power - WEAKEST)
    return 0


def levels(package: Package) -> list[int]:
    """The byte of each of its ranges, or none at all if no range has a power."""
    sender, by_peer = package.odometry.agent, {peer: level(*own) for peer, *own in package.powers}
    found = [by_peer.get(measured[1] + measured[2] - sender, 0) for measured in package.ranges]
    return found if any(found) else []
