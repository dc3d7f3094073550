"""The sums by which a filter's innovations are judged."""

from math import copysign, sqrt

from protocols.compiling.functions import inlined

Innovations = tuple[float, float, float]
"""Σ r, Σ r² and Σ r²/S, for innovations r whose predicted variances are S."""

CLIP = 3.0  # standard deviations. It takes half a percent off a Gaussian's mean square


@inlined
def count_innovation(sums: Innovations, innovation: float, variance: float) -> Innovations:
    """The sums with one more innovation, clipped so that a few outliers cannot own them."""
    if innovation * innovation > CLIP**2 * variance:
        innovation = copysign(CLIP * sqrt(variance), innovation)
    square = innovation * innovation
    return sums[0] + innovation, sums[1] + square, sums[2] + square / variance
