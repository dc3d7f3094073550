"""Compiling all kernels once, before agents or workers that would each do it for themselves."""

import logging
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from numba.core import event

from agents.estimation.factory import warm_up
from scenarios.loader import load_scenario
from swarm.analysis.scores import Scores
from swarm.base import interrupts
from swarm.engines.inline import inline_engine
from swarm.world.simulation import Simulation
from swarm.world.world import World

log = logging.getLogger("swarm")


class _CompileNotice(event.Listener):  # type: ignore[misc]
    given = False

    def on_start(self, _: Any) -> None:
        interrupts.check()
        if not self.given:
            log.info("Compiling the simulator. This happens once, and takes about a minute.")
            self.given = True

    def on_end(self, _: Any) -> None:
        pass


_NOTICE = _CompileNotice()


def compile_notice() -> AbstractContextManager[object]:
    """Return a context in which the user is told of a compilation, and can interrupt it."""
    notice: AbstractContextManager[object] = event.install_listener("numba:compile", _NOTICE)
    return notice


@cache
def precompile() -> None:
    """Compile what most runs need. A rarer part is compiled by the first run that has it."""
    scenario = load_scenario("paper-tdma", {"duration": 0.02, "flight.count": 2})
    world = World(scenario, Simulation(scenario))
    with compile_notice():
        warm_up(scenario.estimators)
        with inline_engine(world) as engine:
            engine.fly(Scores(world).add)
