"""The parent of a local run's agents: `python -m agents.launcher`, with a pickled `Launch` on standard input.

Where it may fork, it loads the compiled code once for all agents, who then start at once and share that memory.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from multiprocessing.process import BaseProcess
from pathlib import Path
from threading import Thread
from typing import Any, NamedTuple

import numpy as np

from agents.agent import compile_for
from agents.collector import collect_seldom
from agents.process import serve
from agents.settings import AgentSettings
from agents.signals import end_on_signals
from protocols import plugins
from protocols.failures import RunError
from protocols.transport import AgentSocket

LOOK = 0.2  # seconds between two looks at who has ended
LAST_WORDS = 1.0  # seconds in which the agents may end by themselves, and so flush what a plug-in wrote


class Traces(NamedTuple):
    """The files by which the world learns an agent's fate. Neither exists while all is well."""

    traceback: Path
    ended: Path


class Launch(NamedTuple):
    """What the world tells the launcher."""

    endpoint: str
    token: str
    agents: Mapping[int, Traces]
    host: AgentSettings  # of one that runs all that any of them does
    classes: bytes  # the user's own, packed
    fork: bool


def main() -> None:
    """It ends with all its agents when its input does: the run is over, or the world has died."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    launch: Launch = pickle.load(sys.stdin.buffer)
    lifeline = _take_input()
    if launch.fork:
        _load_for_all(launch.host)
    context: Any = multiprocessing.get_context("fork" if launch.fork else "spawn")
    processes = {
        traces.ended: context.Process(target=_be_agent, args=(agent, launch))
        for agent, traces in launch.agents.items()
    }
    try:
        for process in processes.values():
            process.start()
        _watch(processes, lifeline)
    finally:
        _end_agents()
    os._exit(0)  # The world waits, and unloading the compiler is slow.


def _take_input() -> int:
    """Standard input under another number. On Windows, agents that inherit it cannot start while it is read."""
    lifeline = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return lifeline


def _load_for_all(host: AgentSettings) -> None:
    """The user's classes are left to each agent: what they import may not survive a fork."""
    collect_seldom()
    compile_for(host)
    gc.freeze()  # A collection would write to every object, and so make each agent copy the pages.


def _watch(processes: Mapping[Path, BaseProcess], lifeline: int) -> None:
    """Leave each process's file once it has ended, until the input ends."""
    world = Thread(target=os.read, args=(lifeline, 1), daemon=True)
    world.start()
    while world.is_alive():
        for ended, process in processes.items():
            if not process.is_alive():
                with suppress(OSError):
                    ended.touch()
        world.join(LOOK)


def _end_agents() -> None:
    deadline = time.monotonic() + LAST_WORDS
    for process in multiprocessing.active_children():
        process.join(max(deadline - time.monotonic(), 0))
        process.kill()
        process.join()


def _be_agent(agent: int, launch: Launch) -> None:
    end_on_signals(agent)
    collect_seldom()
    Thread(target=_follow_launcher, daemon=True).start()
    with suppress(OSError):
        Path("/proc/self/comm").write_bytes(b"agent %d" % agent)  # The name that Linux's `top` shows.
    np.random.seed()  # Or else a plug-in would draw the same numbers in every forked agent.
    plugins.unpack(launch.classes)
    with suppress(RunError), AgentSocket(launch.endpoint) as socket:  # The world reports it.
        serve(socket, agent, launch.token, show=partial(_leave, launch.agents[agent].traceback))


def _follow_launcher() -> None:
    if launcher := multiprocessing.parent_process():
        launcher.join()
        os._exit(1)


def _leave(path: Path, traceback: str) -> None:
    """All hosts tend to fail alike, and the world shows one of their tracebacks."""
    with suppress(OSError), path.open("x", encoding="utf-8", errors="backslashreplace") as file:
        file.write(traceback)


if __name__ == "__main__":
    main()
