"""swarm scenarios"""

from typing import Annotated

from typer import Argument, Option

from swarm.cli.terminal import print_table


def scenarios(
    name: Annotated[str | None, Argument(help="Print this one, to start your own from.")] = None,
    study: Annotated[bool, Option("--study", help="Print the study of that name, not the scenario.")] = False,
    full: Annotated[bool, Option("--full", help="Print the scenario with every setting spelt out.")] = False,
) -> None:
    """List the bundled scenarios and studies, or print one."""
    from scenarios.loader import SHELVES, bundled, dump_scenario, load_scenario, locate
    from scenarios.text import MAX_TOML_BYTES, read_text, read_toml

    if name is None:
        for kind, shelf in SHELVES.items():
            print_table(
                [kind, "what it is"],
                [[key, read_toml(path)["description"]] for key, path in bundled(shelf).items()],
            )
            print()
    elif full and not study:
        print(dump_scenario(load_scenario(name)), end="")
    else:
        kind = "study" if study else "scenario"
        print(read_text(locate(name, SHELVES[kind], kind), MAX_TOML_BYTES), end="")
