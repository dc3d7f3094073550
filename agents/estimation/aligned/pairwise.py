"""nCRL for the aligned filter: a filter of its own for each neighbor."""

import numpy as np

from agents.estimation.aligned.filter import AlignedFilter
from agents.estimation.aligned.findings import Finding, Judge
from agents.estimation.interface import Estimate, Observation
from agents.settings import Platform
from protocols.messages import POSE_COLUMNS, Blockage, Calibration, Fit, Guess


class PairwiseFilter(Judge):
    def __init__(self, host: int, platform: Platform) -> None:
        self._host, self._platform = host, platform
        self._filters: dict[int, AlignedFilter] = {}

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        self._filters[neighbor] = AlignedFilter(self._host, self._platform, indirect=False)
        self._filters[neighbor].add(neighbor, guess)

    def drop(self, neighbor: int) -> None:
        self._filters.pop(neighbor, None)

    def calibrations(self) -> dict[int, Calibration]:
        """Each pair has its own view of the host's sensors, and the first is given."""
        views = [pair.calibrations() for pair in reversed(self._filters.values())]
        return {agent: learned for view in views for agent, learned in view.items()}

    def blockages(self) -> list[Blockage]:
        return [believed for pair in self._filters.values() for believed in pair.blockages()]

    def findings(self) -> dict[int, Finding]:
        """No pair can tell whose fault a misfit is. If all of several have one, it is the host's."""
        found = [entry for pair in self._filters.values() for entry in pair.findings().items()]
        if sum(finding == Finding.LINK for _, finding in found) == len(self._filters) > 1:
            return {self._host: Finding.MISFIT}
        return dict(sorted(found))

    def settle(self) -> None:
        for pair in self._filters.values():
            pair.settle()

    def step(self, observation: Observation) -> Estimate:
        estimates = [Estimate(np.empty((0, POSE_COLUMNS)), Fit())]
        estimates += [pair.step(observation) for pair in self._filters.values()]
        tables, fits = zip(*estimates, strict=True)
        return Estimate(np.concatenate(tables), tuple(map(sum, zip(*fits, strict=True))))
