"""Samplers of the errors in UWB ranges."""

import numpy as np

from protocols.messages import Array
from protocols.streams import Sampler
from scenarios.noise import Noise


def range_errors(noise: Noise) -> Sampler:
    """The paper's model has density (G(ν; s·μ, σ) + s·γ(ν; k, λ))/(1 + s), where λ is a rate."""
    recorded = np.array(noise.errors)

    def sample(generator: np.random.Generator, count: int) -> Array:
        match noise.model:
            case "gaussian":
                return generator.normal(0.0, noise.sigma, count)
            case "student-t":
                return noise.sigma * generator.standard_t(noise.dof, count)
            case "recorded":
                return generator.choice(recorded, count)
        clear = generator.random(count) < 1 / (1 + noise.tail)
        gaussian = generator.normal(noise.tail * noise.mu, noise.sigma, count)
        return np.where(clear, gaussian, generator.gamma(noise.shape, 1 / noise.rate, count))

    return sample


def delay_density(share: Array) -> Array:
    """The paper's density of ν/r̄ at its worst case d = 3r̄: (36 − (s² + 6s − 1)²)·15/704 on [−1, 1]."""
    return (36 - (share**2 + 6 * share - 1) ** 2) * 15 / 704


def delay_errors(radius: float) -> Sampler:
    """The delay noise of an indirect range, by inverting its distribution on a fine grid."""
    edges = np.linspace(-1, 1, 2001)
    cumulative = np.concatenate([[0], delay_density((edges[1:] + edges[:-1]) / 2).cumsum()])
    return lambda generator, count: (
        radius * np.interp(generator.random(count) * cumulative[-1], cumulative, edges)
    )
