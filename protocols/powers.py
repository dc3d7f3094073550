"""The one byte in which a relayed range's power travels: the first path's, or else the whole."""

from math import isnan, nan

from protocols.compiling.functions import portable
from protocols.rows import RangeRow

# The first path's power goes in steps of 0.5 dB. Behind metal it is far weaker than any frame that is heard.
FIRST_LOW = -145  # dBm
FIRST_HIGH = -55
# The whole power goes in steps of 1 dB, in the bytes that are left.
WHOLE_LOW = -120
WHOLE_HIGH = -47
FIRST_WHOLE_LEVEL = 2 + 2 * (FIRST_HIGH - FIRST_LOW)


@portable
def level_of(measured: RangeRow) -> int:
    """Return the byte for a range's powers. It is 0 for none, and for one that no radio reports."""
    if FIRST_LOW <= measured.fp_power <= FIRST_HIGH:
        return 1 + round(2 * (measured.fp_power - FIRST_LOW))
    if isnan(measured.fp_power) and WHOLE_LOW <= measured.rx_power <= WHOLE_HIGH:
        return FIRST_WHOLE_LEVEL + round(measured.rx_power - WHOLE_LOW)
    return 0


@portable
def set_level(measured: RangeRow, level: int) -> None:
    """Give a range the powers that a byte stands for."""
    measured.fp_power = FIRST_LOW + (level - 1) / 2 if 0 < level < FIRST_WHOLE_LEVEL else nan
    measured.rx_power = WHOLE_LOW + level - FIRST_WHOLE_LEVEL if level >= FIRST_WHOLE_LEVEL else nan
