"""Writing a draft of a mapping, with comments on what to check."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from textwrap import wrap
from typing import Any

import numpy as np

from protocols.settings import InputError
from scenarios.hints import listed
from scenarios.schema import FORMAT
from scenarios.text import assignments
from swarm.importers.mapping import UNKNOWN
from swarm.importers.meanings import ANCHOR
from swarm.importers.patterns import PX4_FIRST, matches, number_in
from swarm.importers.recording import Recording
from swarm.importers.roster import role_of
from swarm.importers.series import Series
from swarm.importers.trials import tried
from swarm.logs.settings import LogSettings
from swarm.text.display import printable

PREFACE = """Each entry below is a guess: check it, and delete what is not wanted. In a stream or a field, * stands \
for any text and {agent}, {a} or {b} for a name. A minus before a field changes its sign."""
BLANKS: dict[str, dict[str, Any]] = {
    "odometry": {"stream": "", "agent": "", "velocity": ["", "", ""], "frame": "body", "yaw_rate": ""},
    "ranges": {"stream": "", "a": "", "b": "", "range": ""},
}


def draft(source: Recording, types: dict[str, str]) -> tuple[str, set[str]]:
    """The text of a mapping, which ends with all that the source holds, and the streams that were considered."""
    trials = tried(source)
    everything = [series for _, found in trials for series in found]
    lines = [*_comment(PREFACE), f"format = {FORMAT}"]
    for guess, found in trials:
        lines += _section(f"[[{guess.table}]]", guess.keys, guess.remark, live=bool(found))
        if not found:
            source.account.warn(f"{guess.keys['stream']} is commented out as {guess.table}. {guess.remark}")
    for table, keys in BLANKS.items():
        if not any(guess.table == table for guess, _ in trials):
            remark = f"A replay needs {table}, and nothing looks like that."
            lines += _section(f"[[{table}]]", keys, remark, live=False)
    lines += _agents(everything, source)
    lines += _log(everything) + (_section("[types]", types) if types else [])
    considered = {name for guess, _ in trials for name, _ in matches(guess.keys["stream"], source.streams)}
    return "\n".join([*lines, "", *_contents(source), ""]), considered


def _agents(everything: Sequence[Series], source: Recording) -> list[str]:
    """Names are matched by their numbers. Where the names and clocks agree, no agent needs listing."""
    names: dict[str, set[str]] = defaultdict(set)
    starts: dict[str, float] = defaultdict(lambda: np.inf)
    rates, boot_clocks = {}, source.boot_clocks
    for series in everything:
        role = role_of(series.entry)
        names[role] |= set(series.names) - {UNKNOWN}
        if role != "truth" and series.t is not None:
            rates[series.names[0]] = round(source.clock_rate(series.stream), 6)
            starts[series.names[0]] = float(np.fmin(series.t[0], starts[series.names[0]]))
    if not (own := names.get("odometry") or names.get("radio")):
        return []
    if not boot_clocks and all(own <= others for others in names.values()):
        return []
    remark = "Names are matched by their numbers, which may be wrong. "
    remark += " ".join(f"In the {role}: {listed(sorted(found))}." for role, found in names.items())
    remark += " Each offset takes the logs to begin at one moment, and swarm check tests that." * boot_clocks
    remark += " The microseconds of a version 2 uSD log run at 84/85." * (set(rates.values()) - {1} != set())
    lines: list[str] = []
    for name in sorted(own):
        keys: dict[str, Any] = {"name": name}
        radios, bodies = (_namesakes(name, names.get(role, set()), own) for role in ("radio", "truth"))
        if radios and radios != [name]:
            keys["radio"] = radios if len(radios) > 1 else radios[0]
        if bodies and name not in bodies:
            keys["truth"] = bodies[0]
        if boot_clocks and np.isfinite(starts[name]):
            keys |= {"offset": round(0 - starts[name], 6), "rate": rates[name]}
        lines += _section("[[agents]]", keys, "" if lines else remark)
    return lines


def _namesakes(name: str, candidates: set[str], agents: set[str]) -> list[str]:
    """The name itself, and those of its number that are no other agent's and have the commonest form."""
    if len(agents) == len(candidates) == 1:
        return list(candidates)
    others = sorted(name for name in candidates - agents if not name.startswith(ANCHOR))
    forms = Counter(re.sub(r"\d+", "0", other) for other in others)
    usual = [other for other in others if forms[re.sub(r"\d+", "0", other)] == max(forms.values())]
    number = _numbers(agents - candidates, usual).get(name, number_in(name))
    return [name] * (name in candidates) + [other for other in usual if number_in(other) == number != ""]


def _numbers(agents: set[str], others: list[str]) -> dict[str, str]:
    """The number by which some agents go among other names, where that is not their own.

    One side may count from 0 and the other from 1. Or else PX4's nameless instance takes the number that is left.
    """
    numbers, theirs = {agent: number_in(agent) for agent in agents}, set(map(number_in, others)) - {""}
    unmatched = [agent for agent, number in numbers.items() if number not in theirs]
    for step in (1, -1) if unmatched and all(numbers.values()) else ():
        shifted = {agent: str(int(number) + step) for agent, number in numbers.items()}
        if set(shifted.values()) <= theirs and "0" in {*numbers.values(), *shifted.values()}:
            return shifted
    spare = theirs - set(numbers.values())
    return {unmatched[0]: spare.pop()} if len(unmatched) == len(spare) == 1 and PX4_FIRST in unmatched else {}


def _log(everything: Sequence[Series]) -> list[str]:
    keys = LogSettings().model_dump(include={"velocity_noise", "yaw_rate_noise"})
    climbs = [own.values.get(name, 0) for own in everything for name in ("z", "vz", "height")]
    if any("vx" in own.values for own in everything) and not any(np.nan_to_num(own).any() for own in climbs):
        keys["planar"] = True
    return _section("[log]", keys, "For log.toml. The noise is the default: swarm fit-noise measures it.")


def _contents(source: Recording) -> Iterator[str]:
    """The streams, grouped by their fields."""
    alike = defaultdict(list)
    for name, stream in source.streams.items():
        try:
            fields = ", ".join(source.fields(name))
        except InputError as error:
            fields = f"It {str(error).removeprefix(name).strip()}"
        alike[stream.type, fields].append(name if stream.rows is None else f"{name} ({stream.rows})")
    yield "# The source holds:"
    for (kind, fields), streams in alike.items():
        yield from ["#", *_comment(f"{kind}: {', '.join(streams)}"), *_comment(fields, "#     ")]


def _section(title: str, keys: dict[str, Any], remark: str = "", live: bool = True) -> list[str]:
    lines = [title, *assignments(keys)]
    return ["", *_comment(remark), *(lines if live else (f"# {line}" for line in lines))]


def _comment(text: str, mark: str = "# ") -> list[str]:
    return wrap(printable(text), 110, initial_indent=mark, subsequent_indent=mark, break_on_hyphens=False)
