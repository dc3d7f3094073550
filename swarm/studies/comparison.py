"""One comparison that a user asks for: two estimators or points, trial by trial."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from protocols.settings import InputError
from scenarios.overrides import flatten, plain
from scenarios.study import as_text, describe
from swarm.analysis.significance import LEVEL, paired_p, plain_interval, trials_needed
from swarm.record.samples import POSITION, Entry, Samples, paired
from swarm.studies.costs import price
from swarm.studies.names import CLASS, Names
from swarm.studies.pairs import matched
from swarm.studies.targets import check_column
from swarm.text.display import Displayed, Passage
from swarm.text.wording import caveat, low_coverage, significant

Choice = str | type | int | Mapping[str, Any] | tuple[Any, ...]
"""An estimator by name or class, a point by number or by swept values, or a tuple of those."""

MOST_NAMED = 12  # choices in an error
ERRORS = (
    "_position_m",
    "_heading_deg",
    "_rmse_m",
    "_p95_m",
)  # the ends of the columns that count only what was placed


@dataclass(frozen=True)
class Comparison(Displayed):
    """Of steady errors in metres, or of another column, over the trials that have both. It prints as a sentence."""

    means: tuple[float, float]
    difference: float  # the first's mean minus the second's
    interval: tuple[float, float]  # Student's, at 95%, for the difference
    p: float  # of the sign-flip test, not adjusted for any other comparison
    trials: int
    _sentence: str = field(repr=False)

    def _passages(self) -> Iterator[Passage]:
        yield self._sentence


def compare(samples: Samples, a: Choice, b: Choice, at: Choice = (), column: str = POSITION) -> Comparison:
    check_column(samples.design, column, "compare")
    names = Names(samples.design)
    first, second = (_entry(samples, names, (choice, at)) for choice in (a, b))
    keys = [
        key
        for key in names.varied
        if key not in names.implied and names.value(key, first.point) != names.value(key, second.point)
    ]
    one, other = (
        " at ".join(filter(None, [own.estimator, names.point(own.point, keys)])) for own in (first, second)
    )
    if first == second:
        raise InputError(f"compare was given {one} twice: name two estimators, or two points")
    match = matched(samples, first, second)
    grids = (samples.grid(entry.estimator, column)[entry.point] for entry in (first, second))
    x, y = match.errors if column == POSITION else paired(*grids)
    subject = "error" if column == POSITION else column
    if not len(x):
        lacking = "an error" if column == POSITION else column
        raise InputError(f"no trial has {lacking} for both {one} and {other}: see the study's table()")
    (difference, low, high), p = plain_interval(x - y), paired_p(x, y)
    means = [samples.means(entry.estimator, entry.point) for entry in (first, second)]
    verdict = f"clearly {'lower' if difference < 0 else 'higher'}" if p < LEVEL else "not clearly different"
    verdict = f"With {one}, the {subject} is {verdict}{price(samples, [(first.point, second.point)])}."
    if column != POSITION and column.endswith(ERRORS) and any(match.lacking):
        verdict = f"They place different pairs, so {column} does not rank them."
    if column.endswith(ERRORS) and any(map(low_coverage, means)):
        verdict = "Coverage is too low to compare errors."
    elif len(x) < trials_needed(1):
        verdict = f"Too few trials to tell. That takes at least {trials_needed(1)}."

    if column == POSITION:
        amounts, unit = [f"is {values.mean():.3f} m off" for values in (x, y)], " m"
    else:
        amounts, unit = [f"has {column} = {significant(values.mean())}" for values in (x, y)], ""
    ends = f"95% interval {significant(low, 2)} to {significant(high, 2)}, " if len(x) > 1 else ""
    opening = "On the pairs that both placed, " * (column == POSITION and any(match.lacking))
    sentences = [
        f"{opening}{one} {amounts[0]}{caveat(means[0])}, and {other} {amounts[1]}{caveat(means[1])}: "
        f"a difference of {significant(difference, 2)}{unit} ({ends}p = {p:.2g}, "
        f"{len(x)} of {samples.design.settings.trials} trials).",
        verdict,
    ]
    for side, (entry, name, rival) in enumerate(((first, one, other), (second, other, one))):
        if crashed := samples.crashed(entry.point):
            sentences.insert(0, f"Crash: {name} crashed in {crashed} of its trials.")
        if match.lacking[side]:
            sentences.append(f"{name} lacks {match.lack_in_words(side)} pairs that {rival} placed.")
    return Comparison(
        (float(x.mean()), float(y.mean())), difference, (low, high), p, len(x), " ".join(sentences)
    )


def _entry(samples: Samples, names: Names, choice: Choice) -> Entry:
    entries = _narrowed(samples, names, samples.entries, choice)
    if len(points := {entry.point for entry in entries}) > 1:
        keys = [key for key in names.varied if len({names.value(key, index) for index in points}) > 1]
        example = {key: samples.design.points[min(points)].values[key] for key in keys}
        raise InputError(
            f"compare cannot tell which of {len(points)} points is meant: add {', '.join(keys)} to a side, "
            f"or to both as with at={example!r}"
        )
    if len(entries) > 1:
        raise InputError(
            f"compare cannot tell which of {_some([entry.estimator for entry in entries])} is meant: "
            f"add one to a side, or to both as with at={entries[0].estimator!r}"
        )
    return entries[0]


def _narrowed(samples: Samples, names: Names, entries: list[Entry], choice: Any) -> list[Entry]:
    """Those of the entries that fit a choice, of which there is at least one."""
    if isinstance(choice, tuple):
        for part in choice:
            entries = _narrowed(samples, names, entries, part)
        return entries
    if isinstance(choice, Mapping):
        for key, value in flatten(plain(choice)).items():
            entries = _having(samples, names, entries, key, value)
        return entries
    if isinstance(choice, Integral) and not isinstance(choice, bool):
        return _having(samples, names, entries, "point", int(choice))
    if isinstance(choice, str | type):
        name = getattr(choice, "__name__", choice)
        of_class = [own for own in entries if samples.estimators[own.estimator].filter.startswith(f"{name}@")]
        is_name = any(own.estimator == name for own in entries)
        return of_class if of_class and not is_name else _having(samples, names, entries, "estimator", name)
    raise InputError(
        f"compare cannot take {choice!r}: give an estimator's name, a point's number or a dictionary of swept values"
    )


def _having(samples: Samples, names: Names, entries: list[Entry], key: str, value: Any) -> list[Entry]:
    if key not in (known := [*samples.design.keys, *Entry._fields]):
        raise InputError(
            f"compare was given {key}, which the study does not sweep: choose from {_some(known)}"
        )
    values = [(samples.design.points[entry.point].values | entry._asdict())[key] for entry in entries]
    kept = [
        entry
        for entry, own in zip(entries, values, strict=True)
        if own == value or as_text(value) in (as_text(own), CLASS.sub(r"\1", as_text(own)))
    ]
    if not kept:
        among = " with the rest that was asked for" * (len(entries) < len(samples.entries))
        choices = _some([names.plain(as_text(own)) for own in values])
        raise InputError(f"compare finds no {describe({key: value})}{among}: choose from {choices}")
    return kept


def _some(choices: list[str]) -> str:
    distinct = list(dict.fromkeys(choices))
    return ", ".join(distinct[:MOST_NAMED]) + f", … {distinct[-1]}" * (len(distinct) > MOST_NAMED)
