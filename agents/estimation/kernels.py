"""The weight that each correntropy kernel gives to a whitened error."""

from math import exp, log

from protocols.compiling.functions import inlined

LOG_VERSORIA, VERSORIA, GAUSSIAN = range(3)
KERNELS = {"mlvc": LOG_VERSORIA, "mvc": VERSORIA, "mgc": GAUSSIAN}

LEAST_WEIGHT = 1e-8


@inlined
def _log1p(x: float) -> float:
    """Most whitened errors of the state are tiny, and for those the series is exact to the last bit or two."""
    if x > 0.002:
        return log(1 + x)
    return x * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5)))))


@inlined
def inverse_weight(kernel: int, error: float, bandwidth: float) -> float:
    """One over the weight, which is floored first.

    With L = τ/(τ + ln(1 + e²)), V = τ/(τ + e²) and G = exp(−e²/τ), the weights are L²/(1 + e²), V² and G.
    """
    square = error * error
    if kernel == LOG_VERSORIA:
        inverse = (1 + _log1p(square) * (1 / bandwidth)) ** 2 * (1 + square)
    elif kernel == VERSORIA:
        inverse = (1 + square / bandwidth) ** 2
    else:
        inverse = exp(square / bandwidth)
    return min(inverse, 1 / LEAST_WEIGHT)
