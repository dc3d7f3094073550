"""Fitting a scenario to the log that it replays."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from protocols.settings import InputError
from scenarios.csv_reader import as_name
from scenarios.hints import suggestion
from scenarios.loader import load_scenario
from scenarios.noise import Noise
from scenarios.schema import Scenario
from scenarios.sensors import Sensors
from swarm.checking.check import screened
from swarm.logs.reader import read_log
from swarm.setup.channels import make_channel
from swarm.world.playback import Log, Playback
from swarm.world.world import World


def replay_world(scenario: Scenario) -> World:
    log, findings = screened(read_log(Path(scenario.log or "")))
    for sentence in findings:
        logging.getLogger("swarm").warning("%s", sentence)
    log = log._replace(cast=log.cast._replace(notices=(*log.cast.notices, *findings)))
    scenario = _settled(scenario, log)
    if scenario.noise != Noise(velocity=scenario.noise.velocity, yaw_rate=scenario.noise.yaw_rate):
        raise InputError(
            "noise has keys for ranges, and a log's ranges have their own: keep only noise.velocity and noise.yaw_rate"
        )
    if scenario.sensors != Sensors():
        raise InputError(
            "sensors adds errors to a simulated flight, and a log has its own: remove those keys"
        )
    scenario.check_swarm(log.cast.ids, log.cast.arms, log.cast.heights)
    source = Playback(log, scenario.start, scenario.seed, scenario.dt)
    channel = make_channel(scenario, source, log)
    if channel and channel.horizon and not log.truth.keys() >= set(log.cast.ids):
        raise InputError(
            f"{'radio.reach' if scenario.reach else 'a channel with a horizon'} needs to know where every agent is, "
            "and the log does not say: add truth.csv, or drop the key"
        )
    if scenario.start.kind == "guess" and not log.truth:
        raise InputError(
            "start.kind = 'guess' perturbs the truth, and the log has none: "
            "add truth.csv or guess.csv, or write 'unknown'"
        )
    if scenario.start.kind == "logged" and not log.guesses:
        raise InputError(
            "start.kind = 'logged' reads guess.csv, and the log has none: add it, or write 'unknown'"
        )
    return World(scenario, source, channel)


def _settled(scenario: Scenario, log: Log) -> Scenario:
    """The log decides each key that the user left alone, and agents' names become their ids."""
    stated = scenario.model_dump(exclude_unset=True, exclude_none=True)
    start = stated.get("start", {})
    kind = start.get("kind", "guess" if "level" in start else "logged" if log.guesses else "unknown")
    if kind == "guess" and log.guesses and not log.truth:
        kind = "logged"
    return load_scenario(
        log.defaults,
        _with_ids(stated, log.cast.by_name())
        | {"estimators": scenario.model_dump(exclude_none=True)["estimators"]},
        {"start.kind": kind},
    )


def _with_ids(value: Any, ids: Mapping[str, int], key: str = "") -> Any:
    if isinstance(value, dict):
        return (
            value
            if key in ("estimators", "options")
            else {name: _with_ids(entry, ids, name) for name, entry in value.items()}
        )
    if isinstance(value, list):
        return [_with_ids(entry, ids, key) for entry in value]
    if key not in ("hosts", "agent", "link", "partition"):
        return value
    if (name := as_name(str(value))) in ids:
        return ids[name]
    if isinstance(value, int) and value in ids.values():
        return value
    raise InputError(
        f"{key} names agent {value!r}, who is not in the log: {suggestion(name, list(ids)[:30])}"
    )
