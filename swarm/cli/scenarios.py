"""swarm scenarios"""

from typing import Annotated

from typer import Argument, Option

from swarm.cli.terminal import print_table


def scenarios(
    name: Annotated[str | None, Argument(help="Print this scenario, to start your own from.")] = None,
    full: Annotated[bool, Option("--full", help="Print it with every setting spelt out.")] = False,
) -> None:
    """List the bundled scenarios, or print one."""
    from scenarios.loader import SCENARIOS, bundled, dump_scenario, load_scenario, locate
    from scenarios.text import MAX_TOML_BYTES, read_text, read_toml

    if name is None:
        print_table(
            ["scenario", "what it is"],
            [[key, read_toml(path)["description"]] for key, path in bundled(SCENARIOS).items()],
        )
    elif full:
        print(dump_scenario(load_scenario(name)), end="")
    else:
        print(read_text(locate(name, SCENARIOS, "scenario"), MAX_TOML_BYTES), end="")
