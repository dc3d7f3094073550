"""swarm study"""

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from swarm.cli import options, plugins
from swarm.cli.report import report
from swarm.cli.run import print_notes
from swarm.cli.terminal import print_sheet, printable, progress

if TYPE_CHECKING:
    from swarm.studies.results import Study


def study(
    study: Annotated[str, Argument(metavar="STUDY", help="A bundled name or a TOML file.")],
    trials: Annotated[int | None, Option(metavar="N", help="At each point of the sweep.")] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Trials flown at once. By default, one a core.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Fly on this Dask cluster.")] = None,
    engine: Annotated[str | None, Option(metavar="inline|processes", help="What flies each trial.")] = None,
    changes: options.Changes = None,
    out: options.Out = None,
    target: options.Target = None,
    page: options.Report = True,
    plugin: plugins.Plugins = None,
) -> None:
    """Fly Monte Carlo trials over a sweep. The same command resumes."""
    advice = "The study was interrupted before its first trial. The same command starts it again"
    try:
        import swarm
        from scenarios.overrides import parse_assignments

        plugins.load(plugin)
        with progress("Trials") as advance:
            result = swarm.study(
                study,
                trials=trials,
                workers=workers,
                scheduler=scheduler,
                engine=engine,
                set=parse_assignments(changes or []),
                out=out,
                target=target,
                progress=advance,
            )
        advice = f"The study was interrupted after its last trial. swarm report {result.path} writes its page"
        _print_study(result)
        if page:
            report(result.path)
    except KeyboardInterrupt as interrupt:
        print(printable(getattr(interrupt, "__notes__", [advice])[0]), file=sys.stderr)
        raise Exit(130) from None
    if result.status != "complete":
        raise Exit(1)


def _print_study(result: "Study") -> None:
    from swarm.studies.findings import Findings
    from swarm.studies.results import Samples

    findings = Findings.of(Samples(result.path), result.summary)
    for sheet in findings.sheets:
        print_sheet(sheet)
    print_notes(findings.notes)
    print(*map(printable, findings.sentences), f"Results: {result.path}", sep="\n")
