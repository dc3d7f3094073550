"""nCRL for the aligned filter: a filter of its own for each neighbor."""

from agents.estimation.aligned.filter import AlignedFilter
from agents.estimation.aligned.findings import Finding, Judge
from agents.estimation.tape import Span, Tape
from agents.settings import Platform
from protocols.compiling.functions import compiled
from protocols.messages import Blockage, Calibration, Guess
from protocols.ticks import Estimates


class PairwiseFilter(Judge):
    _pairs: list[AlignedFilter]  # the `_filters`, for compiled code

    def __init__(self, host: int, platform: Platform) -> None:
        self._host, self._platform = host, platform
        self._filters: dict[int, AlignedFilter] = {}
        self._pairs = []

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        self._filters[neighbor] = AlignedFilter(self._host, self._platform, indirect=False)
        self._filters[neighbor].add(neighbor, guess)
        self._pairs = list(self._filters.values())

    def drop(self, neighbor: int) -> None:
        self._filters.pop(neighbor, None)
        self._pairs = list(self._filters.values())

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

    @compiled
    def step(self, tape: Tape, span: Span, estimates: Estimates) -> None:
        for pair in self._pairs:
            pair.step(tape, span, estimates)
