"""swarm world"""

import logging
import signal
from typing import Annotated

from typer import Option

from swarm.cli import options, plugins
from swarm.cli.run import print_results
from swarm.cli.terminal import progress


def world(
    scenario: options.Scenario = "paper-tdma",
    bind: Annotated[str, Option(metavar="ENDPOINT", help="Where agents connect.")] = options.ENDPOINT,
    seed: options.Seed = None,
    changes: options.Changes = None,
    out: options.Out = None,
    mqtt: options.Mqtt = None,
    realtime: options.Realtime = False,
    keys: options.Keys = None,
    make_keys: Annotated[
        bool, Option("--make-keys", help="Make the --keys if missing, for others to read.")
    ] = False,
    insecure: options.Insecure = False,
    plugin: plugins.Plugins = None,
) -> None:
    """Be the world of a run whose agents are started apart, in any order."""
    from protocols import security
    from protocols.transport import WorldSocket
    from scenarios.overrides import parse_assignments
    from swarm.api.runs import conduct
    from swarm.base import interrupts
    from swarm.engines.limits import allow_open_files
    from swarm.engines.switchboard import remote_engine
    from swarm.setup.worlds import build_world, name_of, resolve

    plugins.load(plugin)
    world = build_world(resolve(scenario, seed, parse_assignments(changes or [])))
    allow_open_files(len(world.briefings))
    if keys and make_keys:
        security.make_keys(keys, shared=True)
    # The run heeds SIGTERM. Once it is over, one from a Compose that saw an agent end must not spoil its status.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with interrupts.deferred(), WorldSocket(bind, keys, insecure) as socket, progress("Flying") as report:
        logging.getLogger("swarm").info("Waiting for %d agents at %s", len(world.briefings), socket.endpoint)
        result = conduct(
            world,
            lambda _: remote_engine(world, socket),
            name_of(scenario),
            "remote",
            out,
            mqtt,
            realtime,
            report,
        )
    print_results(result)
