"""One run, from its scenario to its folder."""

import logging
import os
from collections.abc import Mapping
from typing import Any

from protocols.failures import RunError
from protocols.settings import InputError
from scenarios.loader import ScenarioSource, dump_scenario
from scenarios.text import from_system
from swarm.analysis.batch import Batch
from swarm.api.results import Run
from swarm.base import interrupts
from swarm.base.folders import Place, claim
from swarm.engines import ENGINES, EngineMaker
from swarm.engines.flying import WINDOW_SECONDS, Progress
from swarm.engines.precompilation import compile_notice
from swarm.logs.reader import folder_of
from swarm.record.writer import Recorder
from swarm.setup.worlds import build_world, name_of, resolve
from swarm.world.world import World


def run(
    scenario: ScenarioSource = "paper-tdma",
    *,
    seed: int | None = None,
    engine: str = "processes",
    set: Mapping[str, Any] | None = None,
    out: Place | None = None,
    mqtt: str | None = None,
    realtime: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Fly a scenario: a bundled name, a TOML file or a mapping. `set` changes its keys, as `--set` does.

    Raises `InputError` before anything starts, or `RunError` once what was recorded is safe in the folder.
    """
    if engine not in ENGINES:
        raise InputError(f"--engine {engine} is not an engine: choose {' or '.join(ENGINES)}")
    world = build_world(resolve(scenario, seed, set))
    name = name_of(world.scenario.log or scenario)
    return conduct(world, ENGINES[engine], name, engine, out, mqtt, realtime, progress)


def replay(log: Place, *, set: Mapping[str, Any] | None = None, **options: Any) -> Run:
    """Run the agents on a log folder, or on the bundled "example". It takes the same options as `run`."""
    return run({"log": folder_of(log).absolute()}, set=set, **options)


def conduct(
    world: World,
    make_engine: EngineMaker,
    name: str,
    engine_name: str,
    out: Place | None,
    mqtt: str | None,
    realtime: bool,
    progress: Progress | None,
) -> Run:
    """Record a flight. However it ends, the folder opens and its status is true."""
    if mqtt:
        from swarm.telemetry.broker import Broker
        from swarm.telemetry.publisher import Publisher

        broker = Broker.at(mqtt)
    with interrupts.deferred():
        folder = claim(out, name, "scenario.toml", dump_scenario(world.scenario))
        publisher = Publisher(broker, world, folder.resolve().name) if mqtt else None
        recorder, status, cause = None, "complete", None

        def take(batch: Batch) -> None:
            assert recorder
            recorder.add(batch)
            if publisher:
                publisher.watch(batch)
            if progress:
                progress(world.k, world.scenario.last_tick + 1)

        try:
            recorder = Recorder(folder, world, {"name": from_system(name), "engine": engine_name})
            with compile_notice(), make_engine(world) as engine:
                engine.fly(take, realtime, publisher.period if publisher else WINDOW_SECONDS)
                recorder.close(status)
        except BaseException as error:
            status, cause = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed", _cause(error)
            if recorder:
                recorder.salvage(status, cause)
            if isinstance(error, OSError | RunError):
                failure = RunError(f"{cause}. What was recorded is in {folder}")
                failure.__notes__ = vars(error).pop("__notes__", [])  # An estimator's traceback comes last.
                raise failure from error
            logging.getLogger("swarm").info("The run was %s. What was recorded is in %s", cause, folder)
            raise
        finally:
            if publisher:
                scores = recorder.scores.summary() if recorder else {"digest": None}
                ending = {key: scores[key] for key in ("digest", "formation") if key in scores}
                publisher.close(status, error=cause, **ending)
    return Run(folder)


def _cause(error: BaseException) -> str:
    if isinstance(error, OSError):
        return f"stopped by the system: {os.strerror(error.errno) if error.errno else error}"
    return str(error) if isinstance(error, KeyboardInterrupt | RunError) else f"stopped by {error!r}"
