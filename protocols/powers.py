"""The one byte in which a relayed range's power travels: the first path's, or else the whole."""

from math import isnan, nan

from protocols.package import Package

NO_POWERS = (nan, nan)
FIRST_LOW, FIRST_HIGH = -145, -55  # dBm. Behind metal a first path is far weaker than any frame that is heard
WHOLE_LOW, WHOLE_HIGH = -120, -47

LEVELS = (
    NO_POWERS,
    *((half / 2, nan) for half in range(2 * FIRST_LOW, 2 * FIRST_HIGH + 1)),
    *((nan, float(whole)) for whole in range(WHOLE_LOW, WHOLE_HIGH + 1)),
)
"""The `fp_power` and `rx_power` that each byte stands for."""

_FIRST_WHOLE = 2 + 2 * (FIRST_HIGH - FIRST_LOW)


def level(fp_power: float, rx_power: float) -> int:
    """The byte for a range's powers. It is 0 for none, and for one that no radio reports."""
    if FIRST_LOW <= fp_power <= FIRST_HIGH:
        return 1 + round(2 * (fp_power - FIRST_LOW))
    if isnan(fp_power) and WHOLE_LOW <= rx_power <= WHOLE_HIGH:
        return _FIRST_WHOLE + round(rx_power - WHOLE_LOW)
    return 0


def levels(package: Package) -> list[int]:
    """The byte of each of its ranges, or none at all if no range has a power."""
    sender, by_peer = package.odometry.agent, {peer: level(*own) for peer, *own in package.powers}
    found = [by_peer.get(measured[1] + measured[2] - sender, 0) for measured in package.ranges]
    return found if any(found) else []
