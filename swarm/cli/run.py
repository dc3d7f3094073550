"""swarm run"""

from typing import TYPE_CHECKING

from swarm.cli import options
from swarm.cli.report import report
from swarm.cli.terminal import print_sheet, printable, progress
from swarm.wording import link_sentence, run_sheet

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
) -> None:
    """Fly a scenario, and print each estimator's errors."""
    import swarm
    from scenarios.overrides import parse_assignments

    with progress("Flying") as advance:
        result = swarm.run(
            scenario,
            seed=seed,
            engine=engine,
            set=parse_assignments(changes or []),
            out=out,
            mqtt=mqtt,
            realtime=realtime,
            progress=advance,
        )
    print_run(result)
    if page:
        report(result.path)


def print_run(result: "Run") -> None:
    print_sheet(run_sheet(result.summary))
    for notice in result.summary["notices"]:
        print(f"Note: {printable(notice)}")
    print(f"{link_sentence(result.summary['link'])}\nDigest: {result.digest}\nResults: {result.path}")
