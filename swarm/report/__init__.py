"""Figures and pages."""

from pathlib import Path

from protocols.settings import InputError
from scenarios.study_schema import check_target
from swarm.base.folders import Place, claim
from swarm.drawing.page import Page
from swarm.drawing.style import check_width, laid_out, styled
from swarm.record.results import holds_study
from swarm.record.run import RunFolder
from swarm.record.samples import Samples
from swarm.record.study import StudyFolder
from swarm.report.animation import animated, write_animation
from swarm.report.run_page import run_page
from swarm.report.study_page import study_page
from swarm.studies.table import write_tables
from swarm.studies.targets import Target, limits_of

__all__ = ["write_report"]


def write_report(
    folder: Place,
    target: Target | None = None,
    out: Place | None = None,
    animate: bool = False,
    width: str = "page",
) -> Path:
    """Write report.html and figures/ for a run or a study, into its folder or a new one. Returns the page's path.

    `animate` adds figures/flight.gif, for a run with truth. `width` is "page" or "column", of an IEEE paper.
    A study also gets its table.csv and table.tex.
    """
    check_target(target)
    check_width(width)
    results = open_results(folder)
    if target is not None and isinstance(results, RunFolder):
        raise InputError(f"--target picks among a study's radios, and {folder} is one run: drop the option")
    if isinstance(results, StudyFolder) and target is not None:
        limits_of(Samples(results.path).design, target)
    flight = animated(results) if animate else None
    home = results.path if out is None else claim(out, "", "report.html", "")
    if flight:
        (home / "figures").mkdir(exist_ok=True)
        with styled():
            write_animation(flight, home / "figures" / "flight.gif")
    if isinstance(results, StudyFolder):
        write_tables(Samples(results.path), home)
    return page_of(results, target, width).write(home)


def page_of(results: RunFolder | StudyFolder, target: Target | None = None, width: str = "page") -> Page:
    """The report with all its figures, not yet written."""
    with styled(), laid_out(width):
        return run_page(results) if isinstance(results, RunFolder) else study_page(results, target)


def open_results(folder: Place) -> RunFolder | StudyFolder:
    return StudyFolder(folder) if holds_study(folder) else RunFolder(folder)
