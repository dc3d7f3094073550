"""swarm study"""

from typing import Annotated

from typer import Argument, Exit, Option

from swarm.cli import options
from swarm.cli.report import report
from swarm.cli.terminal import print_sheet, printable, progress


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
) -> None:
    """Fly Monte Carlo trials over a sweep. The same command resumes."""
    import swarm
    from scenarios.overrides import parse_assignments
    from swarm.studies.findings import Findings
    from swarm.studies.results import Samples

    with progress("Trials") as advance:
        result = swarm.study(
            study,
            trials=trials,
            workers=workers,
            scheduler=scheduler,
            engine=engine,
            set=parse_assignments(changes or []),
            out=out,
            progress=advance,
        )
    findings = Findings.of(Samples(result.path), result.summary, target)
    for sheet in findings.sheets:
        print_sheet(sheet)
    print(*map(printable, findings.sentences), f"Results: {result.path}", sep="\n")
    if page:
        report(result.path, target=target)
    if result.status != "complete":
        raise Exit(1)
