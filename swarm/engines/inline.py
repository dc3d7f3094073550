"""The inline engine: every agent in the world's own process."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from agents.agent import Agent
from agents.estimation.filter import Filter
from protocols.compiling.functions import compiled
from protocols.failures import RunError, one_line, users_traceback
from swarm.engines.flying import Engine
from swarm.world.world import World

NOBODY = -1


class InlineEngine(Engine):
    """Each agent reads its tick where the world wrote it, and the world its reply."""

    _agents: list[Agent]  # by row
    answering: int = NOBODY  # the agent that is being made or stepped, and so is to blame for an exception

    def board(self, filters: Mapping[int, Sequence[Filter]]) -> None:
        """Make the agents. Those that `filters` names run these in place of the scenario's estimators."""
        agents = []
        for agent, settings in self.world.briefings.items():
            self.answering = agent
            agents.append(Agent(settings, filters.get(agent)))
        self.answering = NOBODY
        self._agents = agents
        self.world.ports.replies = [agent.reply for agent in agents]

    @compiled
    def answer(self) -> None:
        ports = self.world.ports
        for agent in self.world.geography.present:
            self.answering = agent
            self._agents[ports.row(agent)].step(ports.tick(agent))
        self.answering = NOBODY

    def finish_window(self) -> None:
        for agent in self._agents:
            if agent.host and not agent.host.is_eager:  # An eager one that is not there yet has failed.
                agent.host.catch_up()


@contextmanager
def inline_engine(world: World, filters: Mapping[int, Sequence[Filter]] | None = None) -> Iterator[Engine]:
    engine = InlineEngine(world)
    try:
        engine.board(filters or {})
        yield engine
    except Exception as error:
        if engine.answering == NOBODY:
            raise
        failure = RunError(f"agent {engine.answering} failed with {one_line(error)}")
        if traceback := users_traceback(error):
            failure.add_note(traceback)
        raise failure from error
