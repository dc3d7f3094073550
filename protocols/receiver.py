"""How a frame's power and length decide whether a radio reads it, and what power it then reports."""

from math import exp, log, log1p, log10

from protocols.compiling.functions import portable

REFERENCE = 31  # bytes of the frame of which 1% are lost at a radio's sensitivity
CLIFF = 0.6  # dB: the scale of the logistic curve
AMPLE = 10.0  # dB above the sensitivity, from which no frame is lost
SATURATION = -79.0  # dBm: the most that the chip reports of the whole power
FIRST_PATH_SATURATION = -81.0  # and of the first path's
POWER_NOISE = 0.5  # dB: the standard deviation of a reported power, from reading to reading
NOISE = 6.0  # dB below the sensitivity, under which a frame is neither read nor disturbs another


@portable
def frame_loss(power: float, size: int, sensitivity: float) -> float:
    """1 − (1 − p)^(size/31), where p = 1/(1 + 99·exp((power − sensitivity)/0.6 dB)). `size` is in bytes."""
    odds = (sensitivity - power) / CLIFF - log(99)
    return 1 - exp(-size / REFERENCE * log1p(exp(min(odds, 700.0))))


def even_odds(sensitivity: float) -> float:
    """The power at which half of the frames of 31 bytes are lost."""
    return sensitivity - CLIFF * log(99)


@portable
def reported(power: float, ceiling: float = SATURATION) -> float:
    """What the chip makes of a power, before its noise: too little from about 9 dB below the ceiling."""
    return ceiling - 10 * log10(1 + 10 ** (min(ceiling - power, 1000.0) / 10))


def noise_floor(sensitivity: float) -> float:
    return sensitivity - NOISE
