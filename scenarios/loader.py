"""From a bundled name, a file or a mapping to a checked scenario, and back to TOML."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from protocols.plugins import is_only_reading
from protocols.settings import InputError, is_unset
from scenarios.channel import BUDGET, CHANNELS, REACH, TRACE
from scenarios.energy import CHIPS, Chip
from scenarios.hints import suggestion
from scenarios.overrides import Table, flatten, overlay, plain
from scenarios.paths import located, with_points
from scenarios.schema import DEFAULT_ESTIMATORS, Scenario
from scenarios.text import read_toml
from scenarios.validation import validate

SCENARIOS = Path(__file__).parent / "bundled"
MAX_BASES = 32
REPLACED_BY_A_TRACE = ("radio.loss", "radio.frame_loss")  # unless they are set with it, or after it

SHELVES = {"scenario": SCENARIOS, "study": SCENARIOS.with_name("studies")}
COMMANDS = {"scenario": "swarm run", "study": "swarm study", "log": "swarm replay"}
SPELT_OUT = {
    "format",
    "description",
    "seed",
    "dt",
    "noise",
    "start",
    "radio",
    "neighbors",
    "record",
    "faults",
}
"""The keys by which to know what `dump_scenario` wrote, in any release."""


class Layer(NamedTuple):
    """The keys of one file, or one set of changes."""

    table: Mapping[str, Any]
    folder: Path = Path()  # where its paths start


ScenarioSource = str | PathLike[str] | Mapping[str, Any] | Scenario | list[Layer]


def load_scenario(source: ScenarioSource, *changes: Mapping[str, Any] | None) -> Scenario:
    """The scenario with each layer of `changes`, whose keys may be dotted. Raises `InputError` at any fault."""
    return load_with_keys(source, *changes)[0]


def load_with_keys(source: ScenarioSource, *changes: Mapping[str, Any] | None) -> tuple[Scenario, set[str]]:
    """The same, and the dotted keys that the user wrote: not those of a bundled or a spelt-out scenario."""
    layers = [*read_layers(source), *(Layer(layer or {}) for layer in changes)]
    table: Table = {"estimators": DEFAULT_ESTIMATORS}
    for layer in layers:
        table = _apply(table, *layer)
    if table.get("obstacles") and _channel_kind(table) is None:
        table = overlay(table, {"channel.kind": BUDGET})
    flight = table.get("flight", {})
    if (
        isinstance(flight, dict)
        and is_unset(flight.get("count"))
        and is_unset(flight.get("agents"))
        and is_unset(table.get("log"), is_name=True)
    ):
        table = overlay(table, {"flight.agents": read_toml(SCENARIOS / "paper.toml")["flight"]["agents"]})
    if isinstance(flight, dict) and isinstance(flight.get("agents"), list):
        duration = table.get("duration", Scenario.model_fields["duration"].default)
        table = table | {"flight": flight | {"agents": with_points(flight["agents"], duration)}}
    own = [layer for layer in layers if layer.folder != SCENARIOS and not layer.table.keys() >= SPELT_OUT]
    return validate(Scenario, table), {key for layer in own for key in flatten(layer.table)}


def dump_scenario(scenario: Scenario) -> str:
    """TOML that states every setting, so that later defaults cannot change the run."""
    return tomli_w.dumps(scenario.model_dump(exclude_none=True))


def bundled(shelf: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(shelf.glob("*.toml"), key=lambda path: path.stem)}


def locate(name: str | PathLike[str], shelf: Path, kind: str, folder: Path = Path()) -> Path:
    """The bundled file of that name, or else the file at that path from `folder`."""
    names = bundled(shelf)
    if isinstance(name, str) and name in names:
        return names[name]
    path = folder / name
    try:
        if (path / f"{kind}.toml").is_file():
            return path / f"{kind}.toml"
        for other, command in COMMANDS.items():
            if (path / ("ranges.csv" if other == "log" else f"{other}.toml")).is_file():
                raise InputError(f"{path} holds a {other} and no {kind}.toml: give it to {command}")
        if path.exists():
            return path
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}): check the path") from None
    for other, others in SHELVES.items():
        if name in bundled(others):
            raise InputError(f"{name!r} is a bundled {other}, not a {kind}: try {COMMANDS[other]} {name}")
    raise InputError(f"{str(name)!r} is neither a file nor a bundled {kind}: {suggestion(str(name), names)}")


def read_layers(source: ScenarioSource, folder: Path = Path(), bases: int = 0) -> list[Layer]:
    """A scenario, after all that it extends."""
    if isinstance(source, list):
        return source
    if isinstance(source, Scenario):
        return [Layer(source.model_dump(exclude_none=True))]
    if not isinstance(source, Mapping):
        path = locate(source, SCENARIOS, "scenario", folder)
        source, folder = read_toml(path), path.parent
    own = dict(source)
    base = plain(own.pop("extends", None))
    if base is None:
        return [Layer(_with_a_real_chip(own) if own.keys() >= SPELT_OUT else own, folder)]
    if not isinstance(base, str):
        raise InputError(f"extends = {base!r} is not text: write a scenario's name or path in quotes")
    if bases == MAX_BASES:
        raise InputError(
            f"extends = {base!r} leads in a circle: end the chain at a scenario that extends none"
        )
    return [*read_layers(base, folder, bases + 1), Layer({"description": ""} | own, folder)]


def _with_a_real_chip(stored: Table) -> Table:
    """A stored scenario may have flown a dw3000 on a band or at a rate that it lacks. It then repeats as it flew.

    That was as a dw1000 which draws a dw3000's currents. Where the band had no effect, it is only dropped.
    """
    keys, dw3000 = flatten(stored), CHIPS["dw3000"][5]
    is_unchecked = "channel.boost" not in keys  # All that states this key was checked when it was written.
    if keys.get("energy.chip") != "dw3000" or not is_unchecked or is_only_reading():
        return stored
    is_on_band_2 = keys.get("channel.band") == 2
    if keys.get("radio.data_rate") == "110k" or (is_on_band_2 and keys.get("channel.kind") == BUDGET):
        currents = {name: getattr(dw3000, name) for name in Chip._fields if name != "sensitivities"}
        return stored | {"energy": currents | stored["energy"] | {"chip": "dw1000"}}
    return overlay(stored, {"channel.band": 5}) if is_on_band_2 else stored


def _apply(base: Table, layer: Mapping[str, Any], folder: Path) -> Table:
    """One more layer. Its kind of flight replaces the base's, and its files are found from its own folder."""
    changes = {key: located(key, value, folder) for key, value in flatten(layer).items()}
    if "extends" in changes:
        raise InputError("extends cannot be set from outside a file: name that scenario instead")
    if isinstance(changes.get("log"), str) and not is_unset(changes["log"], is_name=True):
        changes["log"] = str((folder / changes["log"]).resolve())
    if isinstance(base.get("flight"), dict) and not all(
        is_unset(changes.get(key)) for key in ("flight.count", "flight.agents")
    ):
        base = base | {
            "flight": {key: value for key, value in base["flight"].items() if key not in ("count", "agents")}
        }
    changes = _implied_channel(base, changes) | changes
    if changes.get("channel.kind") == TRACE:
        changes = dict.fromkeys(REPLACED_BY_A_TRACE, 0.0) | changes
    return overlay(base, changes)


def _channel_kind(table: Table) -> Any:
    """None if no layer has named one."""
    return table["channel"].get("kind") if isinstance(table.get("channel"), dict) else None


def _implied_channel(base: Table, changes: Table) -> Table:
    """Naming a trace chooses the kind `trace`, and unsetting it gives that up. A user's own channel stays."""
    kind = _channel_kind(base) or REACH
    if "channel.trace" not in changes or kind not in CHANNELS:
        return {}
    if is_unset(changes["channel.trace"], is_name=True):
        return {"channel.kind": REACH} if kind == TRACE else {}
    return {"channel.kind": TRACE}
