"""swarm compose"""

from pathlib import Path
from typing import Annotated

from typer import Option

from swarm.cli import options


def compose(
    scenario: options.Scenario = "paper-tdma",
    seed: options.Seed = None,
    changes: options.Changes = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write a whole project here, rather than print the file.")
    ] = None,
) -> None:
    """Write the Docker Compose file for a scenario, with a container for each agent."""
    from protocols.settings import InputError
    from scenarios.overrides import parse_assignments
    from swarm import runs
    from swarm.deploy import START, compose_file, is_plain_path, write_project

    world = runs.build_world(runs.resolve(scenario, seed, parse_assignments(changes or [])))
    if out:
        print(f"Run it with: cd {write_project(world, out)} && {START}")
    elif changes or seed is not None or world.scenario.log or not is_plain_path(scenario):
        raise InputError(
            "a container could not find this scenario by its name: add --out DIR, which writes it out"
        )
    else:
        print(compose_file(scenario, world.cast.ids, "."), end="")
