"""One trial, as a worker flies it. It leaves no folder."""

from collections.abc import Callable, Mapping
from math import isfinite
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from protocols import plugins
from protocols.failures import PluginError, RunError, one_line
from scenarios.loader import dump_scenario, load_scenario
from scenarios.schema import Scenario
from swarm.analysis.scores import Scores
from swarm.engines import ENGINES
from swarm.record.writer import Recorder
from swarm.setup.worlds import build_world
from swarm.studies.provenance import code_hash
from swarm.world.world import World

Outcome = dict[str, Any]
"""A run's scores with their `details` and the user's `metrics`, or else its `error`."""

RunOpener = Callable[[Path], object]
"""Opens a run's folder as users hold it."""


class Order(NamedTuple):
    """All that a worker is told of a trial."""

    scenario: Scenario
    engine: str
    code: str  # the hash of the study's own sources, which a worker has to share
    classes: bytes  # the user's, packed with the metrics
    metrics: Mapping[str, str]  # the name of each column's function
    open_run: RunOpener


def fly_trial(order: Order, scratch: str | None = None) -> Outcome:
    """Only a user's metrics need the run's tables, which are then written under `scratch` for a while."""
    if order.code != code_hash():
        raise RunError("a worker has other code than the study")
    try:
        plugins.unpack(order.classes)
        load_scenario(order.scenario)  # A worker may lack a plug-in that is installed where the study began.
        world = build_world(order.scenario)
        if order.metrics:
            with TemporaryDirectory(prefix="crl-swarm-", dir=scratch) as folder:
                return _recorded(order, world, Path(folder))
        scores = Scores(world, detailed=True)
        with ENGINES[order.engine](world) as engine:
            engine.fly(scores.add)
        return scores.summary() | {"details": scores.details()}
    except Exception as error:
        return {"error": " ".join(f"{type(error).__name__}: {error}".split())}


def _recorded(order: Order, world: World, folder: Path) -> Outcome:
    (folder / "scenario.toml").write_text(dump_scenario(world.scenario), "utf-8")
    recorder = Recorder(folder, world, {"name": "trial", "engine": order.engine}, detailed=True)
    with ENGINES[order.engine](world) as engine:
        engine.fly(recorder.add)
    recorder.close("complete")
    metrics = {
        column: _measured(column, name, order.open_run(folder)) for column, name in order.metrics.items()
    }
    return recorder.scores.summary() | {"details": recorder.scores.details(), "metrics": metrics}


def _measured(column: str, name: str, run: object) -> float:
    function = plugins.own_copy(plugins.METRIC, name)
    try:
        answer = function(run)
    except (Exception, SystemExit) as error:
        raise PluginError(f"the metric {column} raised {one_line(error)}") from None
    value = answer.as_py() if isinstance(answer, pa.Scalar) else answer
    value = value.item() if isinstance(value, np.generic | np.ndarray) and not value.ndim else value
    if not (isinstance(value, Real) and isfinite(value)):
        raise PluginError(f"the metric {column} returned {answer!r:.60}: return one finite number")
    return float(value)
