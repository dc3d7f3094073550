"""Flying a study, and its results as users hold them."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from protocols.settings import InputError
from scenarios.ignored import ignored
from scenarios.study import StudySource, load_study
from scenarios.study_schema import check_target
from swarm.api.results import Results, Run
from swarm.base.folders import Place
from swarm.engines.flying import Progress
from swarm.record.results import holds_study
from swarm.record.samples import POSITION, Samples
from swarm.record.study import StudyFolder
from swarm.setup.worlds import name_of
from swarm.studies.comparison import Choice, Comparison, compare
from swarm.studies.findings import Findings
from swarm.studies.runner import conduct_study
from swarm.studies.table import check_metrics, study_table
from swarm.studies.targets import Target, limits_of
from swarm.studies.workers import cluster_pool, local_pool
from swarm.text.display import Lines, Notes, Passage


class Study(StudyFolder, Results):
    """A study's results, complete or not."""

    def table(self) -> pa.Table:
        """A row for each point and estimator: steady means, 95% intervals, costs and marks, as in table.csv."""
        return study_table(Samples(self.path))

    def compare(self, a: Choice, b: Choice, *, at: Choice = (), column: str = POSITION) -> Comparison:
        """The steady position error of `a` minus that of `b`, trial by trial, or any other `column` of the trials.

        Each is an estimator's name or class, a point's number, a dictionary of swept values, or a tuple of
        those, and says enough to pick one row of the `table`. `at` says what holds for both.
        """
        return compare(Samples(self.path), a, b, at, column)

    def _passages(self) -> Iterator[Passage]:
        findings = Findings.of(Samples(self.path), self.summary)
        for sentences in (findings.alarms, findings.verdicts):
            yield Lines(sentences)
        yield from findings.sheets
        yield Notes([findings.progress * findings.is_whole, *findings.notes])


def load(path: Place) -> Run | Study:
    """The run or the study in a folder, whether it is complete or not."""
    return Study(path) if holds_study(path) else Run(path)


def study(
    study: StudySource,
    *,
    trials: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    engine: str | None = None,
    set: Mapping[str, Any] | None = None,
    out: Place | None = None,
    target: Target | None = None,
    metrics: Mapping[str, Callable[[Run], float] | str] | Sequence[str] | None = None,
    report: bool = False,
    progress: Progress | None = None,
) -> Study:
    """Fly a study: a bundled name, a TOML file or a mapping. The same call resumes one that was stopped.

    `target` adds to the study's `conclusions` what meets that steady error in metres, or those upper limits on
    columns, as in {"steady_p95_m": 0.5}. Each of the `metrics` is a further column: its function is given each
    trial's `Run`, and returns a number. `report` writes the study's page.
    A trial that fails does not raise. It is listed in the summary's `failures`, and the status is `failed`.
    """
    if workers is not None and workers < 1:
        raise InputError(f"--workers {workers} is below 1: write at least that")
    target = check_target(target)
    design = load_study(study, set, trials=trials, engine=engine, metrics=metrics)
    check_metrics(design)
    for asked in (target, design.settings.target):
        limits_of(design, asked)
    written = {*design.settings.set, *design.keys}
    for warning in (*ignored(written, [point.scenario for point in design.points]), *design.warnings):
        logging.getLogger("swarm").warning(warning)
    opener = partial(cluster_pool, scheduler, workers) if scheduler else partial(local_pool, workers)
    result = Study(conduct_study(design, name_of(study), out, opener, Run, target, progress))
    if report:
        result.report()
    return result
