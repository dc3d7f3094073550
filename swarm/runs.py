"""One run, from its scenario to its folder."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from protocols.settings import InputError
from protocols.transport import RunError
from scenarios.loader import Source, dump_scenario, load_scenario
from scenarios.schema import Scenario
from swarm.engines import ENGINES, Engine, interrupts
from swarm.engines.flying import Watcher, fly
from swarm.engines.rehearsal import rehearse
from swarm.logs.replays import EXAMPLE, replay_world
from swarm.record.folders import Place, claim
from swarm.record.reader import Run
from swarm.record.writer import Recorder
from swarm.world.simulation import Simulation
from swarm.world.world import World

Progress = Callable[[int, int], None]
"""Is told how many steps are done, and of how many."""


def run(
    scenario: Source = "paper-tdma",
    *,
    seed: int | None = None,
    engine: str = "processes",
    set: Mapping[str, Any] | None = None,
    out: Place | None = None,
    progress: Progress | None = None,
) -> Run:
    """Fly a scenario: a bundled name, a TOML file or a mapping. `set` changes its keys, as `--set` does.

    Raises `InputError` before anything starts, or `RunError` once what was recorded is safe in the folder.
    """
    if engine not in ENGINES:
        raise InputError(f"--engine {engine} is not an engine: choose {' or '.join(ENGINES)}")
    world = build_world(resolve(scenario, seed, set))
    return conduct(
        world, ENGINES[engine], name_of(world.scenario.log or scenario), out, {"engine": engine}, progress
    )


def replay(log: Place, *, set: Mapping[str, Any] | None = None, **options: Any) -> Run:
    """Run the agents on a log folder, or on the bundled "example". It takes the same options as `run`."""
    folder = EXAMPLE if log == "example" and not Path(log).exists() else log
    return run({"log": folder}, set=set, **options)


def resolve(scenario: Source, seed: int | None, changes: Mapping[str, Any] | None) -> Scenario:
    return load_scenario(scenario, {**(changes or {}), **({} if seed is None else {"seed": seed})})


def name_of(source: object) -> str:
    return Path(source).stem if isinstance(source, str | Path) else "scenario"


def build_world(scenario: Scenario) -> World:
    return replay_world(scenario) if scenario.log else World(scenario, Simulation(scenario))


def conduct(
    world: World,
    engine: Engine,
    name: str,
    out: Place | None,
    facts: dict[str, Any],
    progress: Progress | None = None,
    watchers: Sequence[Watcher] = (),
) -> Run:
    """Record a flight. However it ends, the folder opens and its status is true."""
    folder = claim(out, name, "scenario.toml", dump_scenario(world.scenario))
    if progress:
        total = world.scenario.last_tick + 1
        watchers = [*watchers, lambda frame: progress(frame.k + 1, total)]
    recorder = None
    with interrupts.deferred():
        try:
            recorder = Recorder(folder, world, {"name": name, **facts})
            rehearse()
            with engine(world) as crew:
                fly(world, crew, recorder.add, watchers)
                recorder.close("complete")
        except BaseException as error:
            cause = _cause(error, folder)
            if recorder:
                with suppress(OSError):  # On a full disk the summary may have to stay at "running".
                    recorder.close("interrupted" if isinstance(error, KeyboardInterrupt) else "failed", cause)
            if isinstance(error, OSError | RunError):
                raise RunError(f"{cause}. What was recorded is in {folder}") from error
            raise
    return Run(folder)


def _cause(error: BaseException, folder: Path) -> str:
    if isinstance(error, OSError):
        return f"the system refused the run in {folder}: {error.strerror or error}"
    return str(error) or type(error).__name__
