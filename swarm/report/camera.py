"""A view that follows a swarm smoothly."""

import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter1d

from protocols.messages import Array

STEADINESS = 0.7  # seconds over which the view's motion is smoothed


def steadied(values: Array, times: Array) -> Array:
    """Values (instants, ...) without their quick changes."""
    period = times[1] - times[0] if len(times) > 1 else STEADINESS
    smooth: Array = gaussian_filter1d(values, STEADINESS / period, axis=0, mode="nearest")
    return smooth


def centres(paths: Array, times: Array) -> Array:
    """The middle (instants, 4) of poses (agents, instants, 4). It carries on where none is known."""
    middle = (np.fmin.reduce(paths) + np.fmax.reduce(paths)) / 2
    known = np.isfinite(middle).all(axis=1)
    if not known.any():
        return np.zeros(middle.shape)
    return steadied(np.column_stack([np.interp(times, times[known], own) for own in middle[known].T]), times)


def grid_step(span: float, most: int) -> float:
    """A round length, of which at most so many cover a span."""
    return float(np.diff(MaxNLocator(most, steps=[1, 2, 5]).tick_values(0, span))[0].round(6))
