"""Names with wildcards and placeholders, such as /uwb/n_{a}/n_{b}/*: matching them, and finding one for many names."""

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any

from swarm.importers.mapping import PLACEHOLDER, QUANTITIES, UNKNOWN

INDEX = re.compile(r"\[(?:\d{1,6}|#)\]")
ID = re.compile(r"(?P<stem>[A-Za-z]*)[ _-]?(?P<number>\d+)")
SENSORS = (
    "distance_sensor|range_?finder|lidar|laser|sonar|ultraso|altimeter|teraranger|tfmini|tf_?luna|vl53|hrlv"
)
NO_AGENTS = f"v|px|dw|dwm|ros|.*({SENSORS})"
PEERS = (
    "|to|from|vs|id|n|a|t|node|tag|anchor|beacon|radio|peer|target|uwb|uav|drone|robot|agent|cf|dist.*|range"
)
PX4_FIRST = "px4_0"  # PX4's first instance has no namespace, and the next is px4_1

Captured = dict[str, str]
"""The text that each placeholder stands for."""


def matches(pattern: str, names: Collection[str]) -> list[tuple[str, Captured]]:
    """The very name, or else all that fit. Case, and spaces for underscores, make no difference."""
    if pattern in names or INDEX.sub("[]", pattern) in names:
        return [(pattern, {})]
    if pattern.endswith("[#]") and any(name.startswith(INDEX.sub("[]", pattern)) for name in names):
        return [(pattern, {})]
    parts, holes = [], list[str]()
    for index, text in enumerate(PLACEHOLDER.split(pattern)):
        if index % 2:
            parts.append(f"(?P=h{holes.index(text)})" if text in holes else f"(?P<h{len(holes)}>[^/]+?)")
            holes += [text] * (text not in holes)
        else:
            parts += [".*?".join(map(_loosely, text.split("*")))]
    regex = re.compile("".join(parts), re.IGNORECASE)
    found = ((name, regex.fullmatch(name)) for name in names)
    return [(name, dict(zip(holes, match.groups(), strict=True))) for name, match in found if match]


def fits(keys: Mapping[str, Any], fields: Collection[str]) -> bool:
    """Whether all the fields that the keys of an entry name are there."""
    named = [value for key, value in keys.items() if key in (*QUANTITIES, "time")]
    paths = [path for value in named for path in (value if isinstance(value, list) else [value])]
    paths += [keys[end].strip("{}") for end in ("agent", "a", "b") if end in keys]
    return all(matches(path.removeprefix("-"), fields) for path in paths)


def filled(pattern: str, captured: Mapping[str, str]) -> str:
    return PLACEHOLDER.sub(lambda hole: captured.get(hole[1], hole[0]), pattern)


def number_in(name: str) -> str:
    """Its last, without leading zeros. Empty if it has none."""
    digits: list[str] = re.findall(r"\d+", name)
    return digits[-1].lstrip("0") or "0" if digits else ""


def generalised(names: Sequence[str], holes: Sequence[str]) -> Iterator[tuple[str, Captured]]:
    """Patterns that cover these names, and a guess for each placeholder that a pattern has no place for."""
    alike = defaultdict(list)
    for name in names:
        parts = re.split(r"(/|\.\w+$)", name)
        alike[len(parts), *re.findall(r"_v\d+$", name)].append(
            parts
        )  # A message's version is no agent's name.
    for group in alike.values():
        varying = [place for place, texts in enumerate(zip(*group, strict=True)) if len(set(texts)) > 1]
        if len(varying) == len(holes):
            marks = {
                place: _marked([parts[place] for parts in group], hole)
                for place, hole in zip(varying, holes, strict=True)
            }
            yield "".join(marks.get(place, text) for place, text in enumerate(group[0])), {}
        else:
            yield from dict(_alone(parts, holes) for parts in group).items()


def _marked(texts: list[str], hole: str) -> str:
    """A placeholder for these texts. Words that all share stand beside it, if it is left a name such as uav1."""
    words = [re.split(r"([_-])", text) for text in texts]
    varying = [place for place, own in enumerate(zip(*words, strict=False)) if len(set(own)) > 1]
    if len(varying) == len(set(map(len, words))) == 1 and re.fullmatch(r"\D+\d+", words[0][varying[0]]):
        return "".join(f"{{{hole}}}" if place in varying else word for place, word in enumerate(words[0]))
    return f"{{{hole}}}"


def _alone(parts: list[str], holes: Sequence[str]) -> tuple[str, Captured]:
    """Two agents are a name's last two ids. One is its last part with an id, or else its first."""
    name, words = "".join(parts), [part for part in parts if part and part[0] not in "/."] or [UNKNOWN]
    if len(holes) == 2 and len(ids := _ids(name)) >= 2 and _is_a_peer(*ids[-2:]):
        first, second = ids[-2:]
        between = name[first.end() : second.start("number")]
        return (
            f"{name[: first.start('number')]}{{{holes[0]}}}{between}{{{holes[1]}}}{name[second.end() :]}",
            {},
        )
    ends = list(accumulate(map(len, parts)))
    numbered = [part for match in _ids(name) if (part := parts[bisect(ends, match.start("number"))]) in words]
    owner = PX4_FIRST if words[0] == "fmu" else (numbered or words[:1])[-1]
    return name, dict(zip(holes, [owner, UNKNOWN], strict=False))


def _ids(name: str) -> list[re.Match[str]]:
    """The numbers in a name that may be an agent's: not those of a version, or of a sensor and its model."""
    sensor = re.search(rf"/[^/]*({SENSORS})", name, re.IGNORECASE)
    found = ID.finditer(
        name, 0, sensor.start() if sensor and re.search(r"\d", name[: sensor.start()]) else len(name)
    )
    return [match for match in found if not re.fullmatch(NO_AGENTS, match["stem"], re.IGNORECASE)]


def _is_a_peer(first: re.Match[str], second: re.Match[str]) -> bool:
    """Whether the second of two ids is known to name another radio, rather than some part of the first robot."""
    return second["stem"] == first["stem"] or bool(re.fullmatch(PEERS, second["stem"], re.IGNORECASE))


def _loosely(text: str) -> str:
    return r"[\s_-]+".join(map(re.escape, re.split(r"[\s_-]+", text)))
