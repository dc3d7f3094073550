"""swarm keys"""

from pathlib import Path
from typing import Annotated

from typer import Argument


def keys(
    folder: Annotated[Path, Argument(metavar="DIR", help="Keys that are there are kept.")] = Path("keys"),
) -> None:
    """Make the CURVE keys for a run across machines."""
    from protocols.security import make_keys

    print(
        f"{'Made keys in' if make_keys(folder) else 'Kept the keys in'} {folder}. Give that folder as --keys."
    )
    print("The world needs world.secret and agent.public. Each agent needs agent.secret and world.public.")
