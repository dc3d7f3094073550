"""Which agent each name in a source stands for."""

from collections.abc import Sequence
from typing import Any

from protocols.settings import InputError
from scenarios.csv_reader import as_name
from swarm.importers.mapping import Agent, Entry, Ranges, Truth
from swarm.importers.series import Series


def role_of(entry: Entry) -> str:
    """The key of `[[agents]]` that holds this entry's names."""
    return "radio" if isinstance(entry, Ranges) else "truth" if isinstance(entry, Truth) else "odometry"


class Roster:
    """With no agents listed, every name is an agent's own."""

    def __init__(self, agents: Sequence[Agent]) -> None:
        self.listed = {as_name(str(agent.name)): agent for agent in agents}
        self._owners: dict[tuple[str, str], str] = {}
        for index, agent in enumerate(agents):
            for role in ("name", "odometry", "radio", "truth"):
                for name in aliases(agent, role):
                    if (role, name) in self._owners:
                        raise InputError(f"agents.{index} repeats the {role} {name!r}: give it to one agent")
                    self._owners[role, name] = as_name(str(agent.name))

    def owner(self, entry: Entry, name: str) -> str | None:
        return self._owners.get((role_of(entry), name)) if self.listed else name or None

    def owners(self, series: Series) -> tuple[str, ...]:
        """With "" for a name that is no agent's."""
        return tuple(self.owner(series.entry, name) or "" for name in series.names)


def aliases(agent: Agent, role: str) -> list[str]:
    given: Any = getattr(agent, role)
    names = given if isinstance(given, list) else [agent.name if given is None else given]
    return list(dict.fromkeys(as_name(str(name)) for name in names))
