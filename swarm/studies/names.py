"""What sentences, tables and figures call a study's points."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from scenarios.ignored import unread
from scenarios.study import Design, as_text

CLASS = re.compile(r"(\w+)@[0-9a-f]{8}\b")  # as a user's class is stored
CHOICES = (  # the keys that an engineer is free to choose. All others say what the world is like
    *("estimators", "neighbors", "sending", "energy", "control"),
    *("channel.tx_power", "channel.band", "channel.boost"),
    *("radio.protocol", "radio.access", "radio.slot", "radio.data_rate", "radio.turnaround", "radio.period"),
    *("radio.relay", "radio.header", "radio.forward", "radio.options"),
)


class Names:
    """A user's class goes by its own name, and keeps its hash only beside another of that name."""

    def __init__(self, design: Design) -> None:
        self._points = design.points
        texts = {key: {as_text(point.values[key]) for point in design.points} for key in design.keys}
        classes = {found[0]: found[1] for own in texts.values() for found in CLASS.finditer(" ".join(own))}
        self._namesakes = Counter(classes.values())
        self.varied = [key for key in design.keys if len(texts[key]) > 1]
        self.listed = [key for key in self.varied if any(key in own for own in design.settings.points[:1])]
        """The keys that vary together, from one of the study's `points` to the next."""
        self.numeric = {
            key
            for key in design.keys
            if all(type(point.values[key]) in (int, float) for point in design.points)
        }
        self.implied = [key for key in self.varied if key.startswith("estimators") and self._parts(key)]
        """The keys that say no more than which estimators fly."""
        self.conditions = [key for key in self.varied if not key.startswith(CHOICES)]
        """The keys that vary and that nobody gets to choose, such as the loss."""

    def by_conditions(self, points: Iterable[int]) -> list[list[int]]:
        """These points in groups that fly under the same conditions, and so differ only in choices."""
        groups = defaultdict(list)
        for index in points:
            groups[tuple(self.value(key, index) for key in self.conditions)].append(index)
        return list(groups.values())

    def _parts(self, key: str) -> bool:
        """Whether no two of a key's values share an estimator."""
        companies = {
            (entry.name, as_text(point.values[key]))
            for point in self._points
            for entry in point.scenario.estimators
        }
        return len(companies) == len({name for name, _ in companies})

    def plain(self, text: str) -> str:
        return CLASS.sub(lambda found: found[int(self._namesakes[found[1]] < 2)], text)

    def value(self, key: str, point: int) -> str:
        return self.plain(as_text(self._points[point].values[key]))

    def matters(self, key: str, point: int) -> bool:
        """Listed points all have the same keys, so some have one that does nothing there."""
        is_filler = key in self.listed and len(self.listed) > 1
        return not (is_filler and key in dict(unread(self._points[point].scenario)))

    def point(self, point: int, keys: Iterable[str] | None = None) -> str:
        """By these keys, or by all that vary."""
        shown = [key for key in (self.varied if keys is None else keys) if self.matters(key, point)]
        return ", ".join(f"{key} = {self.value(key, point)}" for key in shown)

    def at(self, points: list[int], among: int, keys: list[str]) -> str:
        """Some of `among` points in words, by name if they are few, and with a space before them."""
        if len(points) == among:
            return " at every point" * (among > 1)
        if len(keys) == 1 and len(points) <= 12:
            return f" at {keys[0]} = {', '.join(self.value(keys[0], index) for index in points)}"
        if len(points) * len(keys) <= 8:
            return " at " + "; at ".join(self.point(index, keys) for index in points)
        return f" at {len(points)} of {among} points"
