"""A study's page: anything alarming, the answer, its picture, and then the rest."""

import re
from bisect import bisect
from collections.abc import Iterator
from itertools import accumulate, chain, islice
from typing import NamedTuple

from matplotlib.figure import Figure

from swarm.drawing.page import Page
from swarm.drawing.style import Palette, palette
from swarm.drawing.violins import trial_values, violins
from swarm.paper.page import add_paper
from swarm.record.samples import POSITION, Samples
from swarm.record.study import StudyFolder
from swarm.report import trial_figures
from swarm.report.budget import budget_bars
from swarm.report.curves import curves
from swarm.report.formation_curves import formation_curves
from swarm.report.heat_maps import heat_maps
from swarm.report.labels import Labels
from swarm.report.loss_curves import loss_curves
from swarm.report.trade_offs import telling_costs, trade_off
from swarm.studies.costs import NOUNS
from swarm.studies.findings import Findings, limits_of
from swarm.studies.names import Names
from swarm.studies.sweep import asked_columns
from swarm.studies.targets import Limits, Target
from swarm.text.wording import cautions

MOST_CURVES = 4  # figures of them
TOO_FEW = "Too few trials"
LONGEST_OPENING = 400  # characters of answers before the first picture, unless the first alone is longer


class Picture(NamedTuple):
    name: str
    figure: Figure
    caption: str


def study_page(study: StudyFolder, target: Target | None) -> Page:
    samples, summary = Samples(study.path), study.summary
    findings, limits = Findings.of(samples, summary, target), limits_of(samples, summary, target)
    page = Page(summary["name"], palette(samples.estimators.values()))
    page.say([samples.design.settings.description], "aside")
    is_stopped = samples.flown < samples.design.size
    page.alarm([*findings.alarms, "This study is not complete. The same command resumes it." * is_stopped])
    decided = [
        [sentence for sentence in sentences if not sentence.startswith(TOO_FEW)]
        for sentences in findings.answers
    ]
    leads = [sentences[0] for sentences in decided if sentences] or findings.verdicts
    answers = leads[: max(1, bisect(list(accumulate(map(len, leads))), LONGEST_OPENING))]
    page.say(answers, "answer")

    pictures, sheets = (
        _pictures(samples, page.colours, limits, is_paper="measured" in summary),
        findings.sheets,
    )
    if "measured" in summary:
        sheets = add_paper(page, samples, sheets)
    else:
        for picture in islice(pictures, 1):
            page.figure(*picture)
    if rest := [sentence for sentence in findings.verdicts if sentence not in answers]:
        page.heading("More findings")
        page.say(rest)
    page.heading("The numbers" if sheets else "All trials together")
    for sheet in sheets:
        page.table(sheet)
    for picture in pictures:
        page.figure(*picture)
    page.heading("How to read this")
    page.say([findings.progress * findings.is_whole, *findings.notes], "aside")
    return page


def _pictures(samples: Samples, colours: Palette, limits: Limits, is_paper: bool) -> Iterator[Picture]:
    """Those that answer what the user asked come first."""
    for column in asked_columns(samples, limits):
        yield from _column(samples, colours, limits, column)
    caption = "The formation that each estimator steers."
    yield from _series("formation", formation_curves(samples, colours), caption)
    if not is_paper and any(len(samples.values(name)) for name in samples.estimators):
        yield from _errors(samples, colours, limits)
    if figure := trial_figures.distribution(samples, colours, limits):
        yield Picture("distribution", figure, "The steady position errors of all estimates in all trials.")
    if figure := trial_figures.over_time(samples, colours):
        yield Picture("over-time", figure, "Over all hosts, neighbors and trials. An honest NEES is near 1.")
    if Labels(samples.design).keys and (figure := loss_curves(samples)):
        caption = (
            "Who hears whom: the mean share of packages that were lost. It is 100% if nobody was in reach."
        )
        yield Picture("loss", figure, caption)


def _column(samples: Samples, colours: Palette, limits: Limits, column: str) -> Iterator[Picture]:
    """A metric of the user's, or a column that a target names."""
    if not any(len(samples.values(name, column)) for name in samples.estimators):
        return
    name = re.sub(r"[^\w-]", "_", column)[:100]
    if Labels(samples.design).keys:
        yield from _series(name, curves(samples, colours, limits, column), f"The mean of {column}.")
    else:
        yield Picture(
            name, trial_values(samples, column, colours, limits.get(column)), f"{column} over the trials."
        )


def _errors(samples: Samples, colours: Palette, limits: Limits) -> Iterator[Picture]:
    keys = Labels(samples.design).keys
    if samples.design.settings.without:
        means = {name: samples.means(name) for name in samples.estimators}
        caption = "Mean errors with all sources of error and without each, with 95% intervals."
        yield Picture("budget", budget_bars(samples, colours), " ".join([caption, *cautions(means)]))
        return
    if not keys:
        yield Picture(
            "violins", violins(samples, list(samples.estimators), colours), "Errors over the trials."
        )
        return
    costs = telling_costs(samples)
    trade_offs = (_trade_off(samples, colours, limits, cost) for cost in costs)
    if costs and len(Names(samples.design).listed) > 2:  # So many keys that vary together make no axis.
        yield from trade_offs
        return
    along = _series("curves", curves(samples, colours, limits), "Mean errors.")
    yield from chain(along, trade_offs) if Names(samples.design).conditions else chain(trade_offs, along)
    if len(keys) == 2:
        caption = "Mean errors. White cells were not flown, or had no estimate."
        yield Picture("heat-maps", heat_maps(samples, limits), caption)


def _trade_off(samples: Samples, colours: Palette, limits: Limits, cost: str) -> Picture:
    caption = (
        f"Mean errors against {NOUNS[cost]}. Rings mark the Pareto front: under the same conditions, no other point "
        "has a lower error for no more."
    )
    return Picture(
        NOUNS[cost].replace(" ", "-"), trade_off(samples, cost, colours, limits.get(POSITION)), caption
    )


def _series(name: str, figures: Iterator[Figure], caption: str) -> Iterator[Picture]:
    drawn = list(islice(figures, MOST_CURVES + 1))
    for number, figure in enumerate(drawn[:MOST_CURVES], 1):
        rest = " The sweep has more panels than are drawn. The table holds every point."
        is_cut = number == MOST_CURVES < len(drawn)
        yield Picture(name if number == 1 else f"{name}-{number}", figure, caption + rest * is_cut)
