"""swarm replay"""

from functools import partial
from typing import Annotated

from typer import Argument

from swarm.cli import options, plugins
from swarm.cli.run import fly


def replay(
    log: Annotated[str, Argument(metavar="LOG", help='A log folder, or "example" for the bundled one.')],
    seed: options.Seed = None,
    engine: options.Engine = "processes",
    changes: options.Changes = None,
    out: options.Out = None,
    mqtt: options.Mqtt = None,
    realtime: options.Realtime = False,
    page: options.Report = False,
    plugin: plugins.Plugins = None,
) -> None:
    """Run the agents on a recorded flight, over any radio."""
    import swarm

    plugins.load(plugin)
    fly(
        partial(swarm.replay, log),
        "Replaying",
        changes,
        page,
        seed=seed,
        engine=engine,
        out=out,
        mqtt=mqtt,
        realtime=realtime,
    )
