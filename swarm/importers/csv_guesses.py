"""What the usual names of CSV columns stand for, in long files and in wide ones."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from swarm.importers.patterns import generalised
from swarm.importers.recording import Guess

TRUE = "(?:(?:true|truth|gt|mocap|vicon)_)?"
DISTANCE = "(?:uwb_)?(?>range|distance|dist|dis|d|r)"  # Atomic, or range_2 would be r between "ange" and 2.
SPELLINGS = {
    "time": ["t|time|timestamp|time_stamp|stamp|secs?|seconds"],
    "agent": ["agent|robot|drone|vehicle|uav|name|(?:agent_|robot_|drone_)?id"],
    "a": ["a|(?:from|source|src|initiator|requester|tag)(?:_id)?|id_?[a1]"],
    "b": ["b|(?:to|target|dst|responder|neighbou?r|peer|anchor)(?:_id)?|id_?[b2]"],
    "velocity": [f"(?:v|vel|velocity|speed|(?:twist_)*linear)_?{axis}" for axis in "xyz"],
    "gyro": [f"(?:g|w|gyro|omega|angular_velocity|(?:twist_)*angular)_?{axis}" for axis in "xyz"],
    "position": [f"{TRUE}(?:p|pos|(?:pose_)*position)?_?{axis}" for axis in "xyz"],
    "quaternion": [f"{TRUE}(?:q|quat|(?:pose_)*orientation)_?{axis}" for axis in "xyzw"],
    "roll": [f"{TRUE}roll"],
    "pitch": [f"{TRUE}pitch"],
    "yaw": [f"{TRUE}(?:yaw|heading|psi|theta)"],
    "yaw_rate": ["yaw_?rate|omega|(?:g|w|gyro|omega)_?z"],
    "height": ["height|alt|altitude|agl"],
}
"""For each key, a regular expression for each of its columns. An underscore stands for any separator."""
SUFFIX = r"(?:_(?:s|ms|us|ns|m|cm|mm|ft|deg|rad|mps))?"
AGENT = r"(?!(?:gyro|acc|mag|vel|pos|true|gt|rate|std|[vwqgp]|[mc]?m|ft|deg|rad)(?![^\W_]))[^\W_]+"
LEVEL = "_?(?:power|pwr|rssi|level)"
POWER_SPELLINGS = {
    "fp_power": f"(?:(?:fp|first_?path){LEVEL}|fpp)(?:_dbm)?",
    "rx_power": f"(?:rx{LEVEL}|rxp)(?:_dbm)?",
}
ATTITUDE = ("quaternion", "roll", "pitch", "yaw")


def guess_columns(files: Mapping[str, Sequence[str]]) -> Iterator[Guess]:
    """Files whose columns are alike share an entry. Where no column says whose a row is, the file's name does."""
    alike = defaultdict(list)
    for name, titles in files.items():
        for guess in _entries(name, titles):
            alike[json.dumps(guess)].append(name)
    for text, names in alike.items():
        table, keys, remark, _ = json.loads(text)
        ends = ("a", "b") if table == "ranges" else ("agent",)
        holes = [end for end in ends if end not in keys and f"{{{end}}}" not in text]
        for stream, owners in generalised(names, holes) if holes else [(name, {}) for name in names]:
            yield Guess(table, {"stream": stream, **owners, **keys}, remark)


def _entries(name: str, titles: Sequence[str]) -> Iterator[Guess]:
    found = {key: own for key in SPELLINGS if (own := _columns(titles, key))}
    if "quaternion" in found:
        found = {key: own for key, own in found.items() if key not in ATTITUDE[1:]}
    if "gyro" in found and found.get("yaw_rate") == found["gyro"][2]:
        del found["yaw_rate"]
    time = {"time": found.get("time", titles[0] if titles else "")}
    whose = {"agent": f"{{{found['agent']}}}"} if "agent" in found else {}

    def entry(*keys: str) -> dict[str, Any]:
        return whose | time | {key: found[key] for key in keys if key in found}

    x_title = _plain(found.get("position", [""])[0]).removeprefix("{agent}_")
    said_true = re.match(TRUE.removesuffix("?"), x_title)
    if "velocity" in found:
        pose = () if said_true else ("position", *ATTITUDE)
        doubtful = "position" in found and not said_true
        remark = "If the pose here is the truth, move it to a [[truth]]." if doubtful else ""
        frame = "body" if "gyro" in found else "horizontal"
        yield Guess("odometry", entry("velocity", "yaw_rate", "gyro", *pose) | {"frame": frame}, remark)
    if "position" in found and (said_true or "velocity" not in found):
        drifts = re.search("odom|vio|slam", name, re.IGNORECASE) and not said_true
        yield Guess("odometry" if drifts else "truth", entry("position", *ATTITUDE))
    if "height" in found:
        yield Guess("height", entry("height"))
    ends = {end: f"{{{found[end]}}}" for end in "ab" if end in found}
    ends = {"a": whose["agent"], **ends} if whose else ends
    others = [own for own in titles if not re.match(POWER_SPELLINGS["rx_power"], _plain(own), re.IGNORECASE)]
    for link in ("", rf"_?(?P<a>{AGENT})_(?P<b>{AGENT})", rf"(?:_to_|_|(?=\d))(?P<b>{AGENT})"):
        if column := _template(others, DISTANCE + link):
            ends = {end: field for end, field in ends.items() if f"{{{end}}}" not in column}
            yield Guess("ranges", ends | time | {"range": column} | power_fields(titles, after=link))
            break


def power_fields(titles: Sequence[str], before: str = "", after: str = "") -> dict[str, str]:
    """The keys for the powers whose names stand between these two regular expressions."""
    found = {key: _template(titles, before + spelling + after) for key, spelling in POWER_SPELLINGS.items()}
    return {key: field for key, field in found.items() if field}


def _columns(titles: Sequence[str], key: str) -> str | list[str] | None:
    wide = key not in ("time", "agent", "a", "b")
    columns = [
        _template(titles, spelling)
        or (wide and _template(titles, f"(?P<agent>{AGENT})_(?:{spelling})", 2))
        or (wide and _template(titles, rf"(?:{spelling})(?:_|(?=\d))(?P<agent>{AGENT})", 2))
        or ""
        for spelling in SPELLINGS[key]
    ]
    if key in ("velocity", "position") and not columns[2]:
        del columns[2]
    return None if not all(columns) else columns if len(columns) > 1 else columns[0]


def _template(titles: Sequence[str], regex: str, least: int = 1) -> str | None:
    """The commonest form of the titles that fit, with a placeholder for each named group."""
    forms = Counter[str]()
    for title in titles:
        if found := re.fullmatch(f"(?:{regex}){SUFFIX}", _plain(title), re.IGNORECASE):
            form = title
            for hole in reversed(found.groupdict()):
                form = f"{form[: found.start(hole)]}{{{hole}}}{form[found.end(hole) :]}"
            forms[form] += 1
    return next((form for form, count in forms.most_common(1) if count >= least), None)


def _plain(title: str) -> str:
    return re.sub(r"[\s./-]", "_", title)
