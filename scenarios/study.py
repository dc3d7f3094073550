"""The points and seeds that a study's settings lay out."""

import hashlib
from collections.abc import Mapping
from itertools import product
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from protocols import plugins
from protocols.settings import InputError
from scenarios.channel import BUDGET, REACH, TRACE
from scenarios.inherited import outdated
from scenarios.loader import REPLACED_BY_A_TRACE, dump_scenario, load_scenario, locate, read_layers
from scenarios.overrides import Table, flatten, plain
from scenarios.paths import located
from scenarios.schema import Scenario
from scenarios.study_schema import MAX_TRIALS, StudySettings
from scenarios.text import as_toml, read_toml
from scenarios.validation import validate

STUDIES = Path(__file__).parent / "studies"
MAX_POINTS = 10_000
INSTRUCTIONS = "plugins/README.txt"  # in a study's folder: how to repeat it
WITHOUT = "without"  # the one key of an error budget's points

StudySource = str | PathLike[str] | Mapping[str, Any]


class Point(NamedTuple):
    values: Table  # of the swept keys
    scenario: Scenario


class Design(NamedTuple):
    """A checked study. Its trials are numbered point by point."""

    settings: StudySettings
    points: list[Point]
    warnings: tuple[str, ...] = ()

    @property
    def keys(self) -> list[str]:
        return list(self.points[0].values)

    @property
    def size(self) -> int:
        return len(self.points) * self.settings.trials

    @property
    def metrics(self) -> list[tuple[plugins.Role, str]]:
        return [(plugins.METRIC, name) for name in self.settings.metrics.values()]

    @property
    def parts(self) -> list[tuple[plugins.Role, str]]:
        """All that may be a plug-in, each once."""
        parts = [*(part for point in self.points for part in point.scenario.parts), *self.metrics]
        return list({(role.noun, name): (role, name) for role, name in parts}.values())

    def trial(self, number: int) -> Scenario:
        point, trial = divmod(number, self.settings.trials)
        scenario = self.points[point].scenario
        return scenario.model_copy(
            update={"seed": scenario.seed + (number if self.settings.fresh_seeds else trial)}
        )

    def identity(self) -> str:
        """A hash of all that decides the rows."""
        digest = hashlib.sha256(repr((self.settings.trials, self.settings.fresh_seeds, self.keys)).encode())
        for point in self.points:
            digest.update(dump_scenario(point.scenario).encode())
        if self.settings.metrics:
            digest.update(repr(self.settings.metrics).encode())
        return digest.hexdigest()

    def dump(self) -> str:
        """TOML for the same study, beside a scenario.toml that holds its first point."""
        first, replaced = self.points[0].scenario, {}
        untraced = [point.scenario for point in self.points if point.scenario.channel.kind != TRACE]
        if first.channel.kind == TRACE and untraced:  # That file has lost what the other points need.
            radio = flatten({"radio": untraced[0].radio.model_dump()})
            replaced = {key: radio[key] for key in REPLACED_BY_A_TRACE if key not in self.keys}
        return tomli_w.dumps(
            self.settings.model_dump(exclude_none=True) | {"scenario": "scenario.toml", "set": replaced}
        )


def load_study(source: StudySource, changes: Mapping[str, Any] | None = None, **own: Any) -> Design:
    """`changes` are scenario keys, or `sweep.KEY` with a list. `own` are the study's keys, where not None."""
    table, folder = source, Path()
    if not isinstance(table, Mapping):
        path = locate(table, STUDIES, "study")
        table, folder = read_toml(path), path.parent
    settings = validate(
        StudySettings, {**plain(table), **{key: value for key, value in own.items() if value is not None}}
    )
    settings = _changed(settings, changes or {}, folder)
    base = read_layers(settings.scenario, folder)
    points = []
    warnings: dict[str, str] = {}
    for values in _combinations(settings):
        changed = (
            {key: 0 for key in settings.without if key == values[WITHOUT]} if settings.without else values
        )
        try:
            points.append(Point(values, load_scenario(base, settings.set, changed)))
        except InputError as error:
            words = f"at the point {describe(values)}: {error}" if values else str(error)
            if words.endswith("--plugin") and (folder / INSTRUCTIONS).is_file():
                words += f". {folder / INSTRUCTIONS} has the command that repeats this study"
            raise InputError(words) from None
        warnings |= outdated(base, settings.set | changed, points[-1].scenario)
    kinds = {point.scenario.channel.kind for point in points}
    if kinds == {REACH, BUDGET} and not any(key.startswith("channel") for key in points[0].values):
        # Some points' obstacles have chosen the channel, and a comparison needs the others to fly on it too.
        return load_study(source, {**(changes or {}), "channel.kind": BUDGET}, **own)
    return Design(settings, points, tuple(warnings.values()))


def as_text(value: Any) -> str:
    """A value as `--set` takes it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_as_toml(key)} = {_as_toml(entry)}" for key, entry in value.items()) + "}"
    return str(value)


def describe(values: Table) -> str:
    return ", ".join(f"{key} = {as_text(value)}" for key, value in values.items())


def _as_toml(value: Any) -> str:
    return as_toml(value) if isinstance(value, str) else as_text(value)


def _changed(settings: StudySettings, changes: Mapping[str, Any], folder: Path) -> StudySettings:
    """Setting a swept key pins it to that one value."""
    fixed, sweep, *points = (
        _located(own, folder) for own in (settings.set, settings.sweep, *settings.points)
    )
    for key, value in _located(changes, Path()).items():
        swept = key.removeprefix("sweep.")
        if key != swept or key in sweep or any(key in point for point in points):
            sweep[swept] = value if key != swept else [value]
            rest = [{name: entry for name, entry in point.items() if name != swept} for point in points]
            points = [point for index, point in enumerate(rest) if point not in rest[:index]]
        else:
            fixed[key] = value
    return settings.model_copy(update={"set": fixed, "sweep": sweep, "points": points})


def _located(keys: Mapping[str, Any], folder: Path) -> Table:
    """Dotted keys whose flight paths' files are named in full, so that a stored study opens from anywhere."""
    return {key: located(key.removeprefix("sweep."), value, folder) for key, value in flatten(keys).items()}


def _combinations(settings: StudySettings) -> list[Table]:
    sweep, listed = settings.sweep, settings.points or [{}]
    if settings.without:
        if sweep or settings.points:
            raise InputError(
                "without makes an error budget, which sweeps nothing: remove sweep and points, or it"
            )
        sweep = {WITHOUT: ["nothing", *settings.without]}
    for key, values in sweep.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"sweep.{key} = {as_text(values)} lists no values: write some, like [0.0, 0.2]")
    for index, point in enumerate(listed):
        if point.keys() != listed[0].keys() or point.keys() & sweep.keys():
            raise InputError(
                f"points.{index} has other keys than points.0, or a swept one: give all the same keys"
            )
    count = len(listed) * prod(map(len, sweep.values()))
    if count > MAX_POINTS or count * settings.trials > MAX_TRIALS:
        raise InputError(
            f"the sweep has {count:,} points of {settings.trials:,} trials, and the limits are "
            f"{MAX_POINTS:,} points and {MAX_TRIALS:,} trials in all: split the study"
        )
    combinations: dict[str, Table] = {}
    for point, values in product(listed, product(*sweep.values())):
        combination = {key: point[key] for key in listed[0]} | dict(zip(sweep, values, strict=True))
        if combinations.setdefault(describe(combination), combination) is not combination:
            raise InputError(f"the sweep has {describe(combination)} twice: list each value once")
    return list(combinations.values())
