"""What a study concludes between its estimators and along its sweep.

Each question is a `Contest`: one family of comparisons, with a chance of `LEVEL` of any false conclusion in it.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from agents.settings import FILTERS
from protocols.messages import Array
from protocols.radio import SCHEDULED
from swarm.analysis.significance import LEVEL, holm, paired_p, trials_needed
from swarm.record.samples import POSITION, Entry, Samples, paired
from swarm.studies.costs import price, span
from swarm.studies.names import Names
from swarm.studies.pairs import Matched, matched, placing_fewer
from swarm.text.wording import low_coverage, overconfidence, significant

ACCESS = "radio.access"
MOST_RIVALS = 3  # that each get a sentence
NOTICEABLE = 0.01  # the share of a rival's pairs from which their lack is told


class Gap(NamedTuple):
    first: float  # the mean of each side
    second: float
    p: float  # adjusted for its family

    @property
    def saving(self) -> float:
        """The share of the second's mean that the first saves."""
        return 1 - self.first / self.second if self.second else 0.0

    @property
    def sign(self) -> int:
        """1 where the first is clearly lower, -1 where the second is, and else 0."""
        return int(np.sign(self.second - self.first)) if self.p < LEVEL else 0


def gaps(rivals: Iterable[tuple[Array, Array]], family: int = 0) -> list[Gap]:
    """Comparisons of two rows of errors each, trial by trial. Those of a larger `family` count as p = 1."""
    pairs = [paired(a, b) for a, b in rivals]
    adjusted = holm([paired_p(a, b) for a, b in pairs] + [1.0] * (family - len(pairs)))
    return [
        Gap(float(a.sum()) / max(len(a), 1), float(b.sum()) / max(len(b), 1), p)
        for (a, b), p in zip(pairs, adjusted, strict=False)
    ]


Duel = tuple[Entry, Entry]
Sides = dict[str, dict[str, Entry]]
"""For each rival by name, its entry at each setting of the keys in which the rivals do not differ."""


class Contest:
    """The rival with the lowest error against each other one, setting by setting.

    As the errors pick that leader, p is adjusted for all pairs of rivals. A `metric` takes the error's place.
    """

    def __init__(
        self, samples: Samples, names: Names, sides: Sides, keys: list[str], metric: str = ""
    ) -> None:
        self._samples, self._names, self._sides, self._keys = samples, names, sides, keys
        self._metric, self._fewer = metric, placing_fewer(samples)
        self._subject = f"the mean {metric or 'error'}"
        self._matched = cache(self._match)
        shared = set.intersection(*map(set, sides.values()))
        self.leader, *rest = sorted(sides, key=lambda side: self._standing(side, shared or sides[side]))
        self.rivals = [side for side in rest if self._duels(side)]
        family = sum(len(a.keys() & b.keys()) for a, b in combinations(sides.values(), 2))
        self._needed = trials_needed(family)
        duels = [duel for side in self.rivals for duel in self._duels(side) if not self._obstacle(duel)]
        self._gaps = dict(zip(duels, gaps(map(self._errors, duels), family), strict=True))

    def sentences(self, question: str, whose: str = "", featured: Iterable[str] = ()) -> list[str]:
        """One for each rival. Of many, one for the nearest, the farthest and the `featured`, and a tally."""
        if not self.rivals:
            return []
        if self._samples.design.settings.trials < self._needed:
            return [f"Too few trials to compare {question}. That takes at least {self._needed}."]
        ends = {self.rivals[0], self.rivals[-1], *featured}
        shown = [side for side in self.rivals if side in ends or len(self.rivals) <= MOST_RIVALS]
        said = [f"{self.leader} against {side}{whose}: {self._verdict(side)}" for side in shown]
        if len(said) < len(self.rivals):
            said.append(f"{self.leader} against all {len(self.rivals)} others{whose}: {self._tally()}")
        return said

    def _tally(self) -> str:
        beaten = [
            side
            for side in self.rivals
            if all(duel in self._gaps and self._gaps[duel].sign > 0 for duel in self._duels(side))
        ]
        everywhere = " at every point" * (len(self._sides[self.leader]) > 1)
        if not beaten:
            return f"none is shown to have a higher {self._metric or 'error'}{everywhere}."
        costs = price(self._samples, [(a.point, b.point) for side in beaten for a, b in self._duels(side)])
        return f"{self._subject} is clearly lower than with {len(beaten)} of them{everywhere}{costs}."

    def _standing(self, side: str, settings: Iterable[str]) -> tuple[bool, int, int, float]:
        """One that crashes, never covers its neighbors or places fewer of them comes last, however low its error."""
        samples, entries = self._samples, [self._sides[side][setting] for setting in sorted(settings)]
        values = [samples.values(name, self._metric or POSITION, point) for point, name in entries]
        means = [trials.mean() for trials in values if len(trials)]
        return (
            all(low_coverage(samples.means(name, point)) for point, name in entries),
            sum(samples.crashed(entry.point) for entry in entries),
            sum(
                entry in self._fewer or not len(trials) for entry, trials in zip(entries, values, strict=True)
            ),
            float(np.mean(means)) if means else np.inf,
        )

    def _duels(self, side: str) -> list[Duel]:
        own = self._sides[side]
        return [(entry, own[at]) for at, entry in self._sides[self.leader].items() if at in own]

    def _errors(self, duel: Duel) -> tuple[Array, Array]:
        return self._matched(duel).errors

    def _match(self, duel: Duel) -> Matched:
        if self._metric:
            return Matched(paired(*(self._samples.shared(self._metric)[entry.point] for entry in duel)))
        return matched(self._samples, *duel)

    def _obstacle(self, duel: Duel) -> str:
        if not self._metric and any(low_coverage(self._samples.means(name, point)) for point, name in duel):
            return "coverage is too low to compare errors"
        return f"too few trials have both {'values' if self._metric else 'errors'}" * (
            len(self._errors(duel)[0]) < self._needed
        )

    def _verdict(self, side: str) -> str:
        duels = self._duels(side)

        def at(own: list[Duel]) -> str:
            return self._names.at([a.point for a, _ in own], len(duels), self._keys)

        outcomes: dict[int | str, list[Duel]] = {1: [], -1: [], 0: []}
        for duel in duels:
            outcomes.setdefault(self._obstacle(duel) or self._gaps[duel].sign, []).append(duel)
        first, *rest = (
            f"{outcome}{at(own)}." if isinstance(outcome, str) else self._finding(outcome, own, at(own))
            for outcome, own in outcomes.items()
            if own
        )
        said = [first, *(sentence[0].upper() + sentence[1:] for sentence in rest)]
        compared = [duel for duel in duels if duel in self._gaps]
        rivals = self.leader, side
        for place, rival in enumerate(rivals):
            if own := [duel for duel in duels if self._matched(duel).lack(place) >= NOTICEABLE]:
                said.append(
                    f"{rival} lacks {self._lack(own, place)} pairs that {rivals[1 - place]} placed{at(own)}."
                )
            if own := [duel for duel in compared if self._is_overconfident(duel[place])]:
                said.append(f"{rival} is overconfident{at(own)}.")
            if own := [
                duel
                for duel in duels
                if duel[0].point != duel[1].point and self._samples.crashed(duel[place].point)
            ]:
                said.append(f"{rival} crashes{at(own)}.")
        trials = self._samples.design.settings.trials
        if own := [duel for duel in compared if len(self._errors(duel)[0]) < trials]:
            said.append(f"Trials that failed or lack an error are left out{at(own)}.")
        return " ".join(said)

    def _lack(self, duels: list[Duel], place: int) -> str:
        if len(duels) == 1:
            return self._matched(duels[0]).lack_in_words(place)
        shares = np.percentile([self._matched(duel).lack(place) for duel in duels], [0, 100])
        return f"{span(f'{share:.0%}' for share in shares)} of the"

    def _is_overconfident(self, entry: Entry) -> bool:
        return not self._metric and bool(overconfidence(self._samples.means(entry.estimator, entry.point)))

    def _finding(self, sign: int, duels: list[Duel], place: str) -> str:
        found, figures = [self._gaps[duel] for duel in duels], []
        shares = span(f"{end:.1%}" for end in np.percentile([abs(gap.saving) for gap in found], [0, 100]))
        size = shares if all(min(gap.first, gap.second) > 0 for gap in found) else "clearly"
        effect = f"{size} {'lower' if sign > 0 else 'higher'}" if sign else "not clearly different"
        if len(duels) == 1:
            a, b = (
                significant(mean) if self._metric else f"{mean:.3f} m"
                for mean in (found[0].first, found[0].second)
            )
            figures = [f"{a} against {b}", f"p = {found[0].p:.2g}"]
        elif sign:
            figures = [f"p ≤ {max(gap.p for gap in found):.2g}"]
        test = f" ({', '.join(figures)})" if figures else ""
        place = place if sign else place.replace(" at every point", " at any point")
        costs = price(self._samples, [(a.point, b.point) for a, b in duels])
        pairs = " on the pairs that both placed" * any(any(self._matched(duel).lacking) for duel in duels)
        return f"{self._subject}{pairs} is {effect}{place}{test}{costs}."


def estimator_verdicts(samples: Samples, twins: bool = True) -> list[str]:
    """Between all estimators. With `twins`, also between each fCRL estimator and the same filter under hCRL."""
    names, sides = Names(samples.design), defaultdict[str, dict[str, Entry]](dict)
    keys = [key for key in names.varied if key not in names.implied]
    for entry in samples.entries:
        sides[entry.estimator][_setting(names, entry.point, keys)] = entry
    entries = samples.estimators.values()
    own = [entry.name for entry in entries if entry.filter not in FILTERS]
    contest = Contest(samples, names, sides, keys)
    said = contest.sentences("the estimators", featured=own)
    for full in entries if twins else ():
        for half in entries:
            pair = full.name, half.name
            if half.scheme != "hcrl" or half.model_copy(update={"scheme": "fcrl", "name": full.name}) != full:
                continue
            if not any(line.startswith(f"{a} against {b}:") for line in said for a, b in (pair, pair[::-1])):
                twin = Contest(samples, names, {name: sides[name] for name in pair}, keys)
                said += twin.sentences(" with ".join(pair)) if len(sides) > 2 else []
    return said


def sweep_verdicts(samples: Samples, metric: str = "") -> list[str]:
    """Along the listed points, and along each key of the sweep: of the error, or of a user's metric."""
    names, said = Names(samples.design), []
    for along in [names.listed, *([key] for key in names.varied if key not in names.listed)]:
        if set(along) <= set(() if metric else names.implied):
            continue
        keys = [key for key in names.varied if key not in along]
        options = {name: _sides(samples, names, along, keys, name) for name in [*samples.estimators, None]}
        affected = (
            name for name, sides in options.items() if name and not metric and _is_affected(samples, sides)
        )
        name = next(affected, None)
        if len(sides := options[name]) > 1:
            question = f"the values of {along[0]}" if len(along) == 1 else "the listed points"
            whose = f", with {name}" if name and len(samples.estimators) > 1 else ""
            shown = [key for key in keys if not name or key not in names.implied]
            said += Contest(samples, names, sides, shown, metric).sentences(
                question + f" by {metric}" * bool(metric), whose
            )
    return said


def _sides(samples: Samples, names: Names, along: list[str], keys: list[str], name: str | None) -> Sides:
    """For one estimator, or else for each point's first.

    Nobody can fly the world's schedule, so it is no rival where the agents have two ways of their own.
    """
    points, sides = samples.design.points, defaultdict[str, dict[str, Entry]](dict)
    real = {point.scenario.radio.access for point in points} - {SCHEDULED}
    for index in samples.running(name) if name else range(len(points)):
        scenario = points[index].scenario
        if ACCESS not in along or len(real) < 2 or scenario.radio.access in real:
            entry = Entry(index, name or scenario.estimators[0].name)
            sides[names.point(index, along)][_setting(names, index, keys)] = entry
    return sides


def _setting(names: Names, point: int, keys: list[str]) -> str:
    return repr([names.value(key, point) for key in keys])


def _is_affected(samples: Samples, sides: Sides) -> bool:
    """Not so an estimator beside the one whose own setting is swept."""
    rows = {
        (setting, samples.errors(entry).tobytes()) for own in sides.values() for setting, entry in own.items()
    }
    return len(rows) > len({setting for setting, _ in rows})
