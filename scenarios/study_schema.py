"""A study's settings."""

from collections.abc import Mapping
from math import isfinite
from numbers import Real
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, field_validator

from protocols import plugins
from protocols.settings import InputError, Settings, setting
from scenarios.overrides import listed
from scenarios.schema import FORMAT, check_format

MAX_TRIALS = 1_000_000


def check_target(target: Any) -> Any:
    """The same target in Python's own numbers. Whether its columns exist is for a study to say."""
    if target is None:
        return None
    if not isinstance(target, Mapping):
        if not _is_number(target) or target <= 0:
            raise InputError(f"the target {target!r} is not an error in metres: write one such as 0.3")
        return float(target)
    for column, limit in target.items():
        if not _is_number(limit):
            raise InputError(
                f"the target on {column} is {limit!r}, which is no number: write its upper limit"
            )
    return {str(column): float(limit) for column, limit in target.items()} or None


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)


def _named_metrics(metrics: Any) -> dict[str, str]:
    """For each column, the name under which its function is offered."""
    if not isinstance(metrics, Mapping):
        entries = listed(metrics) or []
        metrics = {entry if isinstance(entry, str) else plugins.name_of(entry): entry for entry in entries}
        if len(metrics) < len(entries):
            raise InputError(
                "two metrics have the same name: give a dictionary, with a column's name for each"
            )
    named = {}
    for column, metric in metrics.items():
        if not (isinstance(column, str) and column.isprintable() and column[:1].isalpha()) or "=" in column:
            raise InputError(f"{column!r} cannot name a metric: begin with a letter, and use no equals sign")
        if not (isinstance(metric, str) or callable(metric)):
            raise InputError(f"the metric {column} is {metric!r:.40}: give a function that takes a run")
        named[column] = metric if isinstance(metric, str) else plugins.offer(metric)
        try:
            plugins.check(plugins.METRIC, named[column], ())
        except ValueError as error:
            raise InputError(f"{named[column]} {error}") from None
    return named


class StudySettings(Settings):
    """Monte Carlo trials of a scenario, at each point of a sweep."""

    format: int = setting(FORMAT, "Version of this file's format", ge=1)
    description: str = setting("", "One line about it")
    scenario: str = setting("paper-tdma", "A bundled name, or a path from the study's own folder")
    trials: int = setting(20, "At each point. Seeds count up from the scenario's", ge=1, le=MAX_TRIALS)
    fresh_seeds: bool = setting(False, "Give each point seeds of its own, rather than the same flights")
    engine: Literal["inline", "processes"] = setting("inline", "What flies each trial")
    analysis: Literal["sweep", "paper"] = setting(
        "sweep", "`paper` adds the paper's tables, tests and claims"
    )
    target: Annotated[float | dict[str, float] | None, BeforeValidator(check_target)] = setting(
        None,
        "A steady error in metres, or a table of upper limits on columns of `trials.csv`. The cheapest point and the "
        "worst radio that meet it are named",
    )
    metrics: Annotated[dict[str, str], BeforeValidator(_named_metrics)] = setting(
        {},
        "Functions of a run that `--plugin` offers, each a further column: a list of them, or a table by column",
    )
    set: dict[str, Any] = setting({}, "Scenario keys, changed for every point")
    sweep: dict[str, Any] = setting({}, "Scenario keys, each with a list of values. All combinations are run")
    points: list[dict[str, Any]] = setting([], "Combinations listed one by one, each crossed with `sweep`")
    without: list[str] = setting(
        [],
        "An error budget, in place of a sweep: the scenario as it is, then with each of these keys at zero",
    )

    _known_format = field_validator("format")(check_format)
