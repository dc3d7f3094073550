"""swarm study"""

import sys
from typing import Annotated

from typer import Argument, Exit, Option

from swarm.cli import options, plugins
from swarm.cli.report import parse_target, report
from swarm.cli.run import print_results
from swarm.cli.terminal import progress
from swarm.text.display import printable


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
    metric: Annotated[
        list[str] | None, Option(metavar="NAME", help="Add a column, from this function of a --plugin file.")
    ] = None,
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
                target=parse_target(target),
                metrics=metric,
                progress=advance,
            )
        advice = f"The study was interrupted after its last trial. swarm report {result.path} writes its page"
        print_results(result)
        if page:
            report(result.path)
    except KeyboardInterrupt as interrupt:
        print(printable(getattr(interrupt, "__notes__", [advice])[0]), file=sys.stderr)
        raise Exit(130) from None
    if result.status != "complete":
        raise Exit(1)
