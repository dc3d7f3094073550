"""All that a study found, as tables and sentences."""

from typing import Any, NamedTuple

from scenarios.study import describe
from swarm.studies import paper, sweep
from swarm.studies.results import Samples
from swarm.wording import Sheet


class Findings(NamedTuple):
    sheets: list[Sheet]
    sentences: list[str]

    @classmethod
    def of(cls, samples: Samples, summary: dict[str, Any], target: float | None = None) -> "Findings":
        sentences = [
            f"{samples.flown} of {samples.design.size} trials were flown, and {len(samples.failures)} failed."
        ]
        sentences += [f"Note: {notice}" for notice in summary["notices"]]
        for failure in samples.failures:
            place = f" at {describe(failure['point'])}" if failure["point"] else ""
            sentences.append(f"The trial with seed {failure['seed']}{place} failed: {failure['error']}")
        if target := target or samples.design.settings.target:
            sentences += sweep.target_verdicts(samples, target)
        if "measured" in summary:
            return cls(paper.sheets(samples, summary["measured"]), sentences)
        return cls(
            [sweep.error_sheet(samples)],
            sentences + sweep.protocol_verdicts(samples) + sweep.indirect_verdicts(samples),
        )
