"""Which of a study's points meet a target, and the cheapest and the worst of them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from protocols.settings import InputError
from scenarios.hints import suggestion
from scenarios.study import Design
from scenarios.study_schema import check_target
from swarm.analysis.scores import FIGURES
from swarm.analysis.significance import LEVEL, interval, trials_needed
from swarm.record.samples import POSITION, Entry, Samples, mean_and_interval, shared_columns
from swarm.studies.costs import AIR, ALIKE, POWER, amount, differ
from swarm.studies.names import Names
from swarm.studies.pairs import placing_fewer
from swarm.text.wording import LEAST_COVERAGE, caveat, low_coverage

Target = float | Mapping[str, float]
"""A steady position error in metres, or an upper limit for each of some columns of trials.csv."""

Limits = dict[str, float]
"""A target in the second form."""

MOST_CONDITIONS = 6  # under each of which the cheapest point is named


def limits_of(design: Design, target: Any) -> Limits:
    """Raises `InputError` unless it is a `Target` on this study's columns, or None."""
    target = check_target(target)
    limits: Limits = {POSITION: target} if isinstance(target, float) else target or {}
    for column in limits:
        check_column(design, column, "the target")
    return limits


def check_column(design: Design, column: str, asker: str) -> None:
    if column not in (known := [*FIGURES, *shared_columns(design)]):
        raise InputError(
            f"{asker} names {column}, which is no column of this study: {suggestion(column, known)}"
        )


def in_words(limits: Limits) -> str:
    if list(limits) == [POSITION]:
        return f"{limits[POSITION]:g} m"
    return " and ".join(f"{column} ≤ {limit:g}" for column, limit in limits.items())


class Standings:
    """How each of one estimator's points stands against a target.

    A point clearly meets it if the interval of each column's mean lies within its limit, even when widened for the
    number of points (Bonferroni), and nothing speaks against it.
    """

    def __init__(self, samples: Samples, name: str, limits: Limits) -> None:
        self._samples, self._name, self._limits = samples, name, limits
        self._names, self._fewer = Names(samples.design), placing_fewer(samples)
        self._points = samples.running(name)
        self._doubts = {index: self._doubt(index) for index in self._points if self._is_within(index)}
        self.meeting = [index for index, doubt in self._doubts.items() if not doubt]

    def verdicts(self) -> Iterator[str]:
        """Where the conditions vary, the cheapest choice under each follows in a verdict of its own."""
        yield f"{self._name}: {' '.join(self._sentences())}"
        names, choices = self._names, self._choices()
        keys = [key for key in names.varied if key not in names.conditions]
        if len(choices) > MOST_CONDITIONS:
            choices = [good for good in choices if self._worst() in good]
        for good in choices if names.conditions else ():
            cheapest = self._cheapest(good, lambda index: names.point(index, keys))
            where = names.point(good[0], names.conditions)
            yield f"{self._name}: for {in_words(self._limits)} at {where}, the {cheapest}"

    def _values(self, column: str, index: int) -> Any:
        return self._samples.values(self._name, column, index)

    def _is_within(self, index: int) -> bool:
        """Whether every mean is."""
        return all(
            len(values := self._values(column, index)) and values.mean() <= limit
            for column, limit in self._limits.items()
        )

    def _doubt(self, index: int) -> str:
        """What speaks against a point whose means are within the target, if anything."""
        samples = self._samples
        if samples.crashed(index):
            return "with a crash"
        if low_coverage(samples.means(self._name, index)):
            return f"at a coverage below {LEAST_COVERAGE:g}"
        if Entry(index, self._name) in self._fewer:
            return "with fewer neighbors placed than at another point"
        for column, limit in self._limits.items():
            values = self._values(column, index)
            if samples.failed(index) or len(values) < trials_needed(1):
                return "not clearly"
            if len(values) < len(self._values("steady_neighbors", index)):
                return f"some trials have no {column}"
            if not interval(values, LEVEL / len(samples.design.points))[2] <= limit:
                return "not clearly"
        return ""

    def _sentences(self) -> Iterator[str]:
        target, count = in_words(self._limits), len(self._points)
        if self.meeting:
            worst = self._worst()
            yield f"the worst radio that clearly meets {target} is {self._point(worst)}."
            for good in () if self._names.conditions else self._choices():
                yield "The " + self._cheapest(
                    good, lambda index: "that same point" if index == worst else self._point(index)
                )
            if count > 1:
                yield f"It is clearly met at {len(self.meeting)} of {count} points."
        elif any(map(self._samples.crashed, self._points)):
            yield f"{target} is met at no point."
        else:
            yield f"no point clearly meets {target}."
        for doubt in dict.fromkeys(filter(None, self._doubts.values())):
            points = [index for index, found in self._doubts.items() if found == doubt]
            place = self._names.at(points, count, self._names.varied)
            yield f"The mean is within it, but {doubt}{place and ','}{place}."

    def _point(self, index: int) -> str:
        figures = []
        for column in self._limits:
            mean, span = mean_and_interval(
                self._values(column, index), ".3f" if column == POSITION else ".4g"
            )
            figure = f"{mean} m" if list(self._limits) == [POSITION] else f"{column} = {mean}"
            figures.append(f"{figure}, 95% interval {span}")
        place = self._names.point(index, self._samples.design.keys) or "this one"
        return f"{place}, with {' and '.join(figures)}{caveat(self._samples.means(self._name, index))}"

    def _choices(self) -> list[list[int]]:
        """Under each of the conditions that leave a choice of cost, the points that meet the target, if any do."""
        air, power = self._samples.cost(AIR), self._samples.cost(POWER)
        groups = self._names.by_conditions(self._points)
        return [
            good
            for group in groups
            if differ(air[group]) or differ(power[group])
            if (
                good := [
                    index
                    for index in group
                    if index in self.meeting and np.isfinite(air[index] + power[index])
                ]
            )
        ]

    def _cheapest(self, good: list[int], name: Callable[[int], str]) -> str:
        """The end of a sentence that begins with "the"."""
        air, power = self._samples.cost(AIR), self._samples.cost(POWER)

        def priced(index: int) -> str:
            return f"{name(index)}, for {amount(AIR, air[index])} air time and {amount(POWER, power[index])}."

        quietest = min(good, key=lambda index: (air[index], power[index], index != self._worst()))
        leanest = min(good, key=lambda index: power[index])
        if power[quietest] <= ALIKE * power[leanest]:
            return f"cheapest that meets it is {priced(quietest)}"
        return f"cheapest by air time is {priced(quietest)} By power it is {priced(leanest)}"

    def _worst(self) -> int:
        """The point that meets the target on the oldest information: loss, slots, latency and crowding all age it."""
        ages = np.nan_to_num(self._samples.point_means("link_mean_age_s")).round(6)
        return max(self.meeting, key=lambda index: (ages[index], index))


def target_verdicts(samples: Samples, limits: Limits) -> list[str]:
    """For each estimator, the worst radio and the cheapest point that clearly meet a target. The best comes first."""
    if samples.design.settings.trials < (needed := trials_needed(1)):
        return [f"Too few trials to tell what meets {in_words(limits)}. That takes at least {needed}."]
    standings = [Standings(samples, name, limits) for name in samples.estimators]
    standings.sort(key=lambda standing: -len(standing.meeting))
    return [verdict for standing in standings for verdict in standing.verdicts()]
