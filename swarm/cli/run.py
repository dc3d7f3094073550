"""swarm run"""

from collections.abc import Callable
from functools import partial
from textwrap import fill
from typing import TYPE_CHECKING, Any

from swarm.cli import options, plugins
from swarm.cli.report import report
from swarm.cli.terminal import print_sheet, printable, progress
from swarm.formation_wording import formation_sentence
from swarm.sensor_wording import calibration_sentence
from swarm.wording import link_sentence, run_notes, run_sheet

if TYPE_CHECKING:
    from swarm.record.reader import Run


def run(
    scenario: options.Scenario = "paper-tdma",
    seed: options.Seed = None,
    engine: options.Engine = "processes",
    changes: options.Changes = None,
    out: options.Out = None,
    mqtt: options.Mqtt = None,
    realtime: options.Realtime = False,
    page: options.Report = False,
    plugin: plugins.Plugins = None,
) -> None:
    """Fly a scenario, and print each estimator's errors."""
    import swarm

    plugins.load(plugin)
    fly(
        partial(swarm.run, scenario),
        "Flying",
        changes,
        page,
        seed=seed,
        engine=engine,
        out=out,
        mqtt=mqtt,
        realtime=realtime,
    )


def fly(start: Callable[..., "Run"], label: str, changes: list[str] | None, page: bool, **more: Any) -> None:
    """Start a run or a replay, show its progress, and print its results."""
    from scenarios.overrides import parse_assignments

    with progress(label) as advance:
        result = start(set=parse_assignments(changes or []), progress=advance, **more)
    print_run(result)
    if page:
        report(result.path)


def print_run(result: "Run") -> None:
    print_sheet(run_sheet(result.summary))
    print_notes(run_notes(result.summary))
    print_notes([learned] if (learned := calibration_sentence(result.summary)) else [])
    for notice in result.summary["notices"]:
        print(f"Note: {printable(notice)}")
    if formation := formation_sentence(result.summary.get("formation")):
        print(formation)
    print(f"{link_sentence(result.summary['link'])}\nDigest: {result.digest}\nResults: {result.path}")


def print_notes(notes: list[str]) -> None:
    """How to read the table above, as a block of its own."""
    if notes:
        print(*(fill(printable(note), 100, break_on_hyphens=False) for note in notes), "", sep="\n")
