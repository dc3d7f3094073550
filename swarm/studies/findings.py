"""All that a study found, as tables and sentences."""

from typing import Any, NamedTuple

from scenarios.study import describe
from swarm.paper import tables as paper
from swarm.record.samples import Samples
from swarm.studies import budget, formation, sweep, targets, verdicts
from swarm.studies.names import Names
from swarm.studies.targets import Limits, Target
from swarm.text.crashes import what_happened
from swarm.text.display import Sheet
from swarm.text.formation import DEFINITIONS
from swarm.text.wording import BOUND, CAUTIONS, caution

TEST = (
    "Each p is of a paired sign-flip test over the trials, with Holm's adjustment for the other comparisons "
    "that the same question takes. Clear means p < 0.05, and what is not clear may still be so."
)
TESTED = ("(p ", ", p = ", "no clear", "not clearly different")  # in a sentence that rests on that test
MOST_FAILURES = 5  # causes that are told


class Findings(NamedTuple):
    crash: str  # if there was any
    progress: str  # how many trials were flown
    troubles: list[str]  # notices, and why trials failed
    answers: list[list[str]]  # to each question that has any, the one that the user asked first
    sheets: list[Sheet]
    notes: list[str]  # on how to read the rest
    is_whole: bool  # whether all trials were flown, and none failed

    @classmethod
    def of(cls, samples: Samples, summary: dict[str, Any], target: Target | None = None) -> "Findings":
        is_paper = "measured" in summary
        answers = _answers(samples, limits_of(samples, summary, target), is_paper)
        if is_paper:
            sheets, formations = paper.sheets(samples, summary["measured"]), []
        else:
            formations = formation.formation_sheets(samples)
            sheets = [sweep.error_sheet(samples), *formations]
        notes = {
            DEFINITIONS: bool(formations),
            CAUTIONS: is_paper or any(caution(samples.means(name, point)) for point, name in samples.entries),
            BOUND: any(len(samples.values(name, "steady_bound_m")) for name in samples.estimators),
            TEST: is_paper or any(mark in " ".join(sentences) for sentences in answers for mark in TESTED),
        }
        return cls(
            crash=_crash(samples),
            progress=f"{samples.flown} of {samples.design.size} trials were flown, and {len(samples.failures)} failed.",
            troubles=[*(f"Note: {notice}" for notice in summary["notices"]), *_failures(samples)],
            answers=answers,
            sheets=[*sheets, *sweep.column_sheets(samples, limits_of(samples, summary, target))],
            notes=[note for note, needed in notes.items() if needed],
            is_whole=samples.flown == samples.design.size and not samples.failures,
        )

    @property
    def alarms(self) -> list[str]:
        """What a reader has to know before any answer."""
        return list(filter(None, [self.crash, "" if self.is_whole else self.progress, *self.troubles]))

    @property
    def verdicts(self) -> list[str]:
        return [sentence for sentences in self.answers for sentence in sentences]

    @property
    def conclusions(self) -> list[str]:
        return list(filter(None, [self.crash, self.progress, *self.troubles, *self.verdicts]))


def limits_of(samples: Samples, summary: dict[str, Any], asked: Target | None) -> Limits:
    """Of the target that is asked for now, or that the study was flown with, or that its file has."""
    return targets.limits_of(samples.design, asked or summary.get("target") or samples.design.settings.target)


def _crash(samples: Samples) -> str:
    if not samples.crashes:
        return ""
    names, first = Names(samples.design), samples.crashes[0]
    points = sorted({crash["point"] for crash in samples.crashes})
    place = names.at(points, len(samples.design.points), names.varied)
    example = " at ".join(
        filter(None, [f"seed {first['seed']}", names.point(first["point"]) * (len(points) > 1)])
    )
    return (
        f"Crash: agents crashed in {len(samples.crashes)} of {samples.flown} trials{place and ','}{place}. "
        f"With {example}, {what_happened(first)}."
    )


def _failures(samples: Samples) -> list[str]:
    """The first trial that failed for each cause."""
    names, by_cause = Names(samples.design), dict[str, list[dict[str, Any]]]()
    for failure in samples.failures:
        by_cause.setdefault(failure["error"], []).append(failure)
    sentences = []
    for cause, (first, *others) in list(by_cause.items())[:MOST_FAILURES]:
        place = f" at {names.plain(describe(first['point']))}" if first["point"] else ""
        alike = f" ({len(others)} more failed alike)" if others else ""
        sentences.append(f"The trial with seed {first['seed']}{place} failed: {cause}{alike}")
    more = len(by_cause) - MOST_FAILURES
    return sentences + [f"The column error of trials.csv has {more} more causes."] * (more > 0)


def _answers(samples: Samples, limits: Limits, is_paper: bool) -> list[list[str]]:
    has_errors = any(len(samples.values(name)) for name in samples.estimators)
    answers = [targets.target_verdicts(samples, limits) if limits else []]
    answers += [verdicts.sweep_verdicts(samples, metric) for metric in samples.design.settings.metrics]
    answers.append(formation.formation_verdicts(samples))
    if has_errors:
        answers.append(verdicts.estimator_verdicts(samples, twins=not is_paper))
    if samples.design.settings.without:
        answers.append(budget.budget_verdicts(samples))
    elif has_errors:
        answers.append(verdicts.sweep_verdicts(samples))
    return [sentences for sentences in answers if sentences]
