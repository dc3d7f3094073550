"""One study, from its settings to its folder."""

import logging
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from protocols.failures import RunError
from protocols.settings import InputError
from scenarios.study import Design
from scenarios.text import from_system
from swarm.base import interrupts
from swarm.base.folders import HOME, Place, write_json
from swarm.engines.flying import Progress
from swarm.engines.precompilation import precompile
from swarm.paper import measurements
from swarm.paper import tables as paper
from swarm.record.samples import Samples
from swarm.record.study import FORMAT, StudyFolder
from swarm.setup.worlds import build_world, needs_a_world_to_check
from swarm.studies.findings import Findings
from swarm.studies.journal import Journal
from swarm.studies.repeating import keep
from swarm.studies.table import write_tables
from swarm.studies.targets import Target
from swarm.studies.trial import RunOpener
from swarm.studies.workers import Opener, outcomes

log = logging.getLogger("swarm")

UNVOUCHED = (
    "An earlier release flew these trials, and left no record of its code and logs. None was flown again."
)


def conduct_study(
    design: Design,
    name: str,
    out: Place | None,
    opener: Opener,
    open_run: RunOpener,
    target: Target | None,
    progress: Progress | None,
) -> Path:
    """Fly the trials that the study's folder lacks, and conclude. Returns the folder."""
    notices: dict[str, None] = {}
    for index, point in enumerate(design.points):
        if needs_a_world_to_check(point.scenario):
            world = build_world(point.scenario)
            design.points[index] = point._replace(scenario=world.scenario)
            notices |= dict.fromkeys(world.cast.notices)
    folder = HOME / f"{name}-study-{design.identity()[:8]}" if out is None else Path(out)
    summary: dict[str, Any] = {
        "name": from_system(name),
        "trials": design.size,
        "notices": list(notices),
        "target": target,
    }

    def summarise(status: str) -> None:
        write_json(folder / "summary.json", {"format": FORMAT, "status": status, **summary})

    with interrupts.deferred(), opener() as pool, Journal(folder, design) as journal:
        try:
            if journal.vouched:
                summary["notices"] += keep(folder, design, resumed=bool(journal.finished.any()))
            else:
                summary["notices"].append(UNVOUCHED)
                with suppress(InputError, KeyError):
                    summary["measured"] = StudyFolder(folder).summary["measured"]
            summarise("running")
            if kept := int(journal.finished.sum()):
                log.info("Resuming in %s: %d of %d trials are done.", folder, kept, design.size)
            precompile()
            numbers = map(int, np.flatnonzero(~journal.finished))
            with closing(outcomes(design, numbers, pool, opener, open_run)) as coming:
                for done, (number, outcome) in enumerate(coming, kept + 1):
                    journal.add(number, outcome)
                    if progress:
                        progress(done, design.size)
            journal.sort_table()
            samples = Samples(folder)
            summary |= {"failed": len(samples.failures), "failures": samples.failures}
            flew_all = paper.has_methods(design) and all(len(samples.values(name)) for name in paper.NEEDED)
            if flew_all and "measured" not in summary:
                summary["measured"] = measurements.measure(design.trial(0))
            summary["conclusions"] = Findings.of(samples, summary).conclusions
            write_tables(samples, folder)
            summarise("failed" if samples.failures else "complete")
        except BaseException as error:
            with suppress(OSError):
                summarise("interrupted" if isinstance(error, KeyboardInterrupt) else "failed")
                journal.sort_table()
            advice = f"The finished trials are in {folder}, and the same command resumes"
            if isinstance(error, KeyboardInterrupt):
                count = f"after {journal.finished.sum()} of {design.size} trials"
                error.add_note(f"The study was {str(error) or 'interrupted'} {count}. {advice}")
            if isinstance(error, OSError | RunError):
                raise RunError(f"{error}. {advice}") from error
            raise
    return folder
