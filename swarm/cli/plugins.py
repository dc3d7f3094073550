"""The option --plugin."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Option

Plugins = Annotated[
    list[Path] | None,
    Option(
        "--plugin",
        metavar="FILE",
        help="Run this Python file, whose classes and functions can then be named as filters, metrics and so on.",
    ),
]


def load(files: Iterable[Path] | None) -> None:
    for file in files or ():
        from protocols.plugins import offer_file

        names = ", ".join(offer_file(file)) or "no class that could be a part"
        logging.getLogger("swarm").info("%s offers %s.", file, names)
