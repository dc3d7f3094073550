"""The distribution of position errors, in memory that does not grow with their number."""

from math import log10

import numpy as np

from protocols.messages import Array
from swarm.analysis.batch import Indices

LEAST, DECADES = 1e-5, 12  # metres. An error beyond these counts as at their end
FINE, COARSE = 1000, 20  # bins in a decade: for quantiles, and for a study's figure
EDGES: Array = LEAST * 10 ** (np.arange(DECADES * COARSE + 1) / COARSE)  # of the coarse bins


class Distributions:
    """Histograms over the logarithm of the error, so that a quantile is right to about 0.1%."""

    def __init__(self, count: int) -> None:
        self._counts = np.zeros((count, DECADES * FINE), np.int64)

    def add(self, which: Indices, errors: Array) -> None:
        """Count each error into the histogram that `which` names beside it."""
        places = (np.log10(np.maximum(errors, LEAST)) - log10(LEAST)) * FINE
        bins = np.minimum(places, DECADES * FINE - 1).astype(np.int64)
        np.add.at(self._counts.reshape(-1), which * DECADES * FINE + bins, 1)

    def quantile(self, which: int, share: float) -> float | None:
        """Between the two errors that are nearest in rank, as `numpy.quantile` has it."""
        below = self._counts[which].cumsum()
        if not below[-1]:
            return None
        rank, part = divmod(share * (below[-1] - 1), 1)
        bins = below.searchsorted([rank, min(rank + 1, below[-1] - 1)], "right")
        lower, upper = LEAST * 10 ** ((bins + 0.5) / FINE)
        return float(lower + part * (upper - lower))

    def coarse(self, which: int) -> list[list[int]]:
        """Each bin between the `EDGES` that holds any errors, and how many."""
        counts = self._counts[which].reshape(len(EDGES) - 1, -1).sum(axis=1)
        return [[place, int(counts[place])] for place in np.flatnonzero(counts).tolist()]
