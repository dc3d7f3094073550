"""Swept keys and their values, in words that fit a figure."""

from collections.abc import Collection, Iterable
from string import ascii_uppercase

from scenarios.study import Design, as_text
from swarm.drawing.style import short
from swarm.studies.names import Names
from swarm.text.quantities import quantity

LONGEST_VALUE = 14  # characters. Longer values go by a letter, which the caption explains
MOST_EXPLAINED = 12


def axis_label(key: str) -> str:
    words, unit = quantity(key)
    return short(words, 50) + f" ({unit})" * bool(unit)


class Labels:
    """The values of a study's keys: in which order they stand, and what a figure calls them.

    A key that only says whose curve a point is on needs no axis, unless no other varies. Such are the `implied`,
    and `estimators` where no two of its values share an estimator.
    """

    def __init__(self, design: Design, implied: Collection[str] = ()) -> None:
        self._points, names = design.points, Names(design)
        shown = [key for key in names.varied if key not in (*implied, *names.implied)] or names.varied
        self.numeric, self._plain = names.numeric, names.plain
        self.levels: dict[str, list[str]] = {}
        self._letters: dict[tuple[str, str], str] = {}
        for key in shown:
            values = [point.values[key] for point in design.points]
            levels = list(dict.fromkeys(map(as_text, sorted(values) if key in self.numeric else values)))
            self.levels[key] = levels
            longest = max(len(self._plain(level)) for level in levels)
            for level in levels if key not in self.numeric and longest > LONGEST_VALUE else ():
                lap, letter = divmod(len(self._letters), len(ascii_uppercase))
                self._letters[key, level] = f"{ascii_uppercase[letter]}{lap or ''}"
        self.keys = sorted(shown, key=lambda key: (key not in self.numeric, -len(self.levels[key])))
        """Those that vary, the best for an x axis first."""

    def place(self, key: str, point: int) -> int:
        """Where a point's value stands among the key's levels."""
        return self.levels[key].index(as_text(self._points[point].values[key]))

    def ticks(self, key: str) -> list[str]:
        if key in self.numeric:
            return [f"{float(level):g}" for level in self.levels[key]]
        return [self._letters.get((key, level)) or short(self._plain(level)) for level in self.levels[key]]

    def tick(self, key: str, point: int) -> str:
        return self.ticks(key)[self.place(key, point)]

    def amount(self, key: str, point: int) -> str:
        """A point's value, with any unit."""
        unit = quantity(key)[1]
        return self.tick(key, point) + f" {unit}" * (key in self.numeric and unit not in ("", "share", "q"))

    def named(self, key: str, point: int) -> str:
        """A point's value, with the key's words unless it speaks for itself."""
        speaks = isinstance(self._points[point].values[key], str)
        return f"{short(quantity(key)[0])} " * (not speaks) + self.amount(key, point)

    def title(self, keys: Iterable[str], point: int) -> str:
        """A line for each key, with the point's value."""
        return "\n".join(f"{short(quantity(key)[0], 50)}: {self.amount(key, point)}" for key in keys)

    def explanations(self) -> list[str]:
        """What the letters stand for."""
        lines = [
            f"{letter}: {key} = {short(self._plain(level), 240)}"
            for (key, level), letter in self._letters.items()
        ]
        more = ["The other letters follow the order of the table."] * (len(lines) > MOST_EXPLAINED)
        return lines[:MOST_EXPLAINED] + more
