"""The reference page, made from the settings' own declarations: `python -m swarm.cli.reference`."""

from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from protocols.settings import Settings, table_of, unit_of
from scenarios.loader import SCENARIOS, bundled
from scenarios.schema import MAX_ALL_IN_REACH, MAX_TICKS, Scenario
from scenarios.study import MAX_POINTS, as_text
from scenarios.study_schema import MAX_TRIALS, StudySettings
from scenarios.text import MAX_DEPTH, MAX_TOML_BYTES, read_toml
from scenarios.units import Units
from swarm.importers.mapping import Entry, Mapping, Pose
from swarm.logs.settings import LogSettings

INTRODUCTION = f"""\
# Scenario reference

<!-- Generated from the settings' declarations. `make docs` renews it. -->

A scenario is a TOML file. `extends` names a bundled scenario or a file to start from: tables merge, and lists
replace. `--set KEY=VALUE` changes any key. It reaches into a list by number or name, as in
`--set outages.0.end=15` or `--set estimators.fcrl-mlvc.bandwidth=2`.

Each key is shown with its default, unit and range. `none` unsets an optional key, whose default is nothing or an empty
list or table. So does `auto`, unless the key takes a name or a path.

A run has at most {MAX_TICKS:,} ticks and a file at most {MAX_TOML_BYTES // 2**20} MiB, nested up to {MAX_DEPTH} deep.
Without `radio.reach`, at most {MAX_ALL_IN_REACH["ideal"]} agents fly on `ideal`
and {MAX_ALL_IN_REACH["binding"]:,} on the others.
A study has at most {MAX_POINTS:,} points and {MAX_TRIALS:,} trials.
"""
LIMITS = {"gt": ">", "ge": "≥", "le": "≤"}


def reference() -> str:
    shelf = [f"| `{name}` | {read_toml(path)['description']} |" for name, path in bundled(SCENARIOS).items()]
    lines = [INTRODUCTION, "## Bundled scenarios\n", "| Name | What it is |", "| --- | --- |", *shelf, ""]
    for title, model in (
        ("A scenario", Scenario),
        ("A study", StudySettings),
        ("A log's log.toml", LogSettings),
    ):
        lines += _sections(model, f"## {title}", "")
    lines += _sections(Mapping, "## An import's mapping", "", (LogSettings, Units, Entry, Pose))
    lines += _sections(Entry, "### Every entry", "", (Units,))
    lines += _sections(Pose, "### Entries with a pose", "", (Entry,))
    return "\n".join(lines)


def _sections(
    model: type[Settings], heading: str, prefix: str, elsewhere: tuple[type[Settings], ...] = ()
) -> Iterator[str]:
    """The tables `elsewhere` have sections of their own, and so have the keys that they pass on."""
    inherited = {name for base in elsewhere if issubclass(model, base) for name in base.model_fields}
    fields = {name: field for name, field in model.model_fields.items() if name not in inherited}
    yield from (f"{heading}\n", f"{model.__doc__}\n")
    kinds = {name: table_of(field.annotation) for name, field in fields.items()}
    tables = {name: None if kind in elsewhere else kind for name, kind in kinds.items()}
    # A table with a section of its own needs no line here, unless it has entries by default.
    lines = [_line(name, field) for name, field in fields.items() if not tables[name] or _is_filled(field)]
    yield from [*lines, ""] * bool(lines)
    for name, table in tables.items():
        if table:
            title = (
                f"[[{prefix}{name}]]"
                if _is_list(model.model_fields[name].annotation)
                else f"[{prefix}{name}]"
            )
            yield from _sections(table, f"### `{title}`", f"{prefix}{name}.", elsewhere)


def _is_list(annotation: Any) -> bool:
    return get_origin(annotation) is list or any(map(_is_list, get_args(annotation)))


def _is_filled(field: FieldInfo) -> bool:
    return not (
        field.is_required() or isinstance(field.default, Settings) or field.default in (None, "", [], {})
    )


def _line(name: str, field: FieldInfo) -> str:
    default = f"={as_text(field.default)}" if _is_filled(field) else ""
    notes = ", ".join(filter(None, ["required" * field.is_required(), unit_of(field), _range(field)]))
    return f"- `{name}{default}`{f' ({notes})' * bool(notes)}: {field.description}"


def _range(field: FieldInfo) -> str:
    kinds = [field.annotation, *get_args(field.annotation)]
    choices = [f"`{choice}`" for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
    limits = {
        key: f"{getattr(own, key):.7g}" for own in field.metadata for key in LIMITS if hasattr(own, key)
    }
    if len(limits) == 2:
        return f"{'>' * ('gt' in limits)}{limits.get('gt') or limits['ge']}…{limits['le']}"
    return ", ".join(choices or [LIMITS[key] + value for key, value in limits.items()])


if __name__ == "__main__":
    print(reference(), end="")
