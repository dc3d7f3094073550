"""swarm replay"""

from typing import Annotated

from typer import Argument

from swarm.cli import options
from swarm.cli.report import report
from swarm.cli.run import print_run
from swarm.cli.terminal import progress


def replay(
    log: Annotated[str, Argument(metavar="LOG", help='A log folder, or "example" for the bundled one.')],
    seed: options.Seed = None,
    engine: options.Engine = "processes",
    changes: options.Changes = None,
    out: options.Out = None,
    mqtt: options.Mqtt = None,
    realtime: options.Realtime = False,
    page: options.Report = False,
) -> None:
    """Run the agents on a recorded flight, over any radio."""
    import swarm
    from scenarios.overrides import parse_assignments

    with progress("Replaying") as advance:
        result = swarm.replay(
            log,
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
