"""What the fields of well-known ROS messages stand for. Types are told by their fields, never by their names."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from numpy.typing import NDArray

from protocols.settings import InputError
from scenarios.csv_header import NAME
from swarm.importers.csv_guesses import power_fields
from swarm.importers.mapping import QUANTITIES
from swarm.importers.patterns import SENSORS, fits, generalised
from swarm.importers.recording import Guess, Recording, Request

PX4_BODY_FRAME = 3  # Its NED and FRD frames are fixed to the world
PX4_DOWNWARD = 25  # of a distance sensor's orientations
ODOMETRY_ONLY = ("velocity", "frame", "gyro", "resets")
PX4 = {"time": "timestamp", "clock": "recorder", "units": {"time": "us"}}
NED = PX4 | {"z": "down", "frame": "world"}
PLAIN_NED = NED | {"velocity": ["vx", "vy", "vz"], "position": ["x", "y", "z"]}
RESETS = ("reset_counter", "heading_reset_counter")
CAPTURE = "truth|mocap|vicon|vrpn|optitrack|qualisys"
SIDEWAYS = "front|forward|back|rear|left|right|[/_]up(ward)?(?![a-z])"
WORLD = f"map|odom|world|earth|enu|local_origin|{CAPTURE}"  # of frames' ids
PARENT, CHILD = "transforms[].header.frame_id", "transforms[].child_frame_id"


def _axes(stem: str, axes: str = "xyz") -> list[str]:
    return [f"{stem}[{axis}]" if axis.isdigit() else f"{stem}.{axis}" for axis in axes]


def _pose(stem: str, place: str = "position", turn: str = "orientation") -> dict[str, Any]:
    return {"position": _axes(stem + place), "quaternion": _axes(stem + turn, "xyzw")}


def _twist(stem: str) -> dict[str, Any]:
    return {"velocity": _axes(f"{stem}linear"), "frame": "body", "gyro": _axes(f"{stem}angular")}


LAYOUTS = [
    Guess("odometry", _twist("twist.twist.") | _pose("pose.pose.")),
    Guess("odometry", _twist("twist.twist.")),
    Guess("odometry", _twist("twist.")),
    Guess(
        "odometry",
        NED
        | {"velocity": _axes("velocity", "012"), "position": _axes("position", "012")}
        | {"quaternion": _axes("q", "1230"), "gyro": _axes("angular_velocity", "012")},
    ),
    Guess(
        "odometry",
        PLAIN_NED | {"quaternion": _axes("q", "1230"), "gyro": ["rollspeed", "pitchspeed", "yawspeed"]},
    ),
    Guess("odometry", PLAIN_NED | {"yaw": "heading"}),
    Guess("odometry", PLAIN_NED | {"yaw": "yaw"}),
    Guess("height", PX4 | {"height": "current_distance", "frame": "body"}),
    Guess("truth", _pose("pose.pose.")),
    Guess("truth", _pose("pose.")),
    Guess("truth", _pose("transform.", "translation", "rotation")),
    Guess("truth", {"agent": "{poses[].name}"} | _pose("poses[].pose.")),
    Guess("ranges", {"a": "{id}", "b": "{nodes[].id}", "range": "nodes[].dis"}),
    Guess("ranges", {"a": "{requester_id}", "b": "{responder_id}", "range": "distance"}),
    Guess("ranges", PX4 | {"a": "{mac}", "b": "{mac_dest}", "range": "distance"}),
    *(Guess("ranges", {"range": field}) for field in ("range", "distance", "data")),
]


def guess_topics(source: Recording, topics: Sequence[str], prefix: str = "") -> Iterator[Guess]:
    """The fullest layouts come first. `prefix` stands before each field's name in the source."""
    alike = defaultdict(list)
    for topic in topics:
        try:
            fields = source.fields(topic) if source.streams[topic].rows != 0 else []
            fields = [field.removeprefix(prefix) for field in fields]
            index = next((index for index, layout in enumerate(LAYOUTS) if fits(layout.keys, fields)), None)
            if CHILD in fields and "static" not in topic:
                yield from _transforms(source, topic)
            elif index is not None and (guess := _fitted(LAYOUTS[index], source, topic, fields, prefix)):
                # One robot's several topics of a type are no several robots.
                *path, last = topic.split("/")
                twin = (
                    last if guess.table in ("odometry", "height") and re.search(r"\d", "".join(path)) else ""
                )
                alike[index, json.dumps(guess), twin].append(topic)
        except InputError as error:
            source.account.warn(f"not drafted: {error}")
    for (_, text, _), names in sorted(alike.items(), key=lambda item: item[0][0]):
        table, keys, remark, spare = json.loads(text)
        holes = [end for end in (("a", "b") if table == "ranges" else ("agent",)) if end not in keys]
        for pattern, owners in generalised(names, holes) if holes else [(topic, {}) for topic in names]:
            yield Guess(table, {"stream": pattern, **owners, **keys}, remark, spare)


def _fitted(layout: Guess, source: Recording, topic: str, fields: list[str], prefix: str) -> Guess | None:
    """A layout as this topic's name, its other fields and their values make it."""

    def values(field: str, kind: str = "length") -> NDArray[Any]:
        return source.read([Request(topic, {prefix + field: kind})])[0].columns[prefix + field]

    if not (table := _table(layout, topic, source.streams[topic].type)):
        return None
    keys: dict[str, Any] = {"time": "header.stamp"} if "header.stamp" in fields else {}
    keys |= layout.keys | next(({"resets": field} for field in RESETS if field in fields), {})
    if "timestamp_sample" in fields and values("timestamp_sample").any():
        keys["time"] = "timestamp_sample"
    if "velocity_frame" in fields and "velocity" in keys:
        keys["frame"] = "body" if (values("velocity_frame") == PX4_BODY_FRAME).mean() > 0.5 else "world"
    elif "twist.linear.x" in fields and "header.frame_id" in fields:
        # ROS 1's mavros gives its velocity_local, which is in the world's frame, the body's frame_id.
        named = re.search(WORLD, " ".join(values("header.frame_id", NAME)[:1]), re.IGNORECASE)
        keys["frame"] = "world" if named or "velocity_local" in topic else "body"
    if "current_distance" in fields and "orientation" in fields:
        if not (downward := values("orientation") == PX4_DOWNWARD).any():
            raise InputError(f"{topic} does not face down, so it is no height")
        keys |= {} if downward.all() else {"where": {"orientation": PX4_DOWNWARD}}
    if table == "ranges":
        keys |= power_fields(fields, r"nodes\[\]_" * keys["range"].startswith("nodes"))
    elif table == "truth":
        keys = {key: value for key, value in keys.items() if key not in ODOMETRY_ONLY}
    elif "range" in keys:
        keys |= {"height": keys.pop("range"), "frame": "body"}
    # What is sent to PX4 is one of the things that its own odometry is made from.
    return Guess(table, _prefixed(keys, prefix), spare=table == "odometry" and "fmu/in/" in topic)


def _prefixed(keys: dict[str, Any], prefix: str) -> dict[str, Any]:
    def renamed(key: str, value: Any) -> Any:
        if key in ("agent", "a", "b"):
            return value.replace("{", "{" + prefix)
        if key in QUANTITIES or key == "time":
            return [prefix + own for own in value] if isinstance(value, list) else prefix + value
        return value

    return ({"time": "time"} if prefix else {}) | {key: renamed(key, value) for key, value in keys.items()}


def _table(layout: Guess, topic: str, kind: str) -> str | None:
    """The topic's name tells a command from a measurement, truth from odometry, and a height from a range."""

    def says(words: str) -> bool:
        return bool(re.search(words, topic, re.IGNORECASE))

    if says("cmd|command|setpoint|goal|target|initialpose") or kind.endswith("/String"):
        return None
    if layout.table == "height" or "a" in layout.keys:
        return layout.table
    if layout.table != "ranges":
        if says(CAPTURE):
            return "truth" if "position" in layout.keys else None
        return "odometry" if says("odom|vio|slam|local_position") else layout.table
    if says("height|down|altitude") or (says(SENSORS) and not says("uwb")):
        if says(SIDEWAYS) and not says("down"):
            raise InputError(f"{topic} does not face down, so it is no height")
        return "height"
    return "ranges" if says("uwb|range|dist|tof") else None


def _transforms(source: Recording, topic: str) -> Iterator[Guess]:
    """Of /tf, each body's pose in an odom frame is its odometry, and in another fixed frame its truth."""
    columns = source.read([Request(topic, {PARENT: NAME, CHILD: NAME})])[0].columns
    for parent, child in sorted(set(zip(columns[PARENT], columns[CHILD], strict=True))):
        last, agent = (
            child.rpartition("/")[2],
            re.sub(r"[/_]?base(_?link|_footprint)?$", "", child.strip("/")),
        )
        if re.search(WORLD, parent, re.IGNORECASE) and not re.search("map|odom|world", last, re.IGNORECASE):
            name = agent.rpartition("/")[2] or topic.strip("/").partition("/")[0]
            keys = {"stream": topic, "agent": name, "where": {PARENT: parent, CHILD: child}}
            keys |= {"time": "transforms[].header.stamp"} | _pose(
                "transforms[].transform.", "translation", "rotation"
            )
            yield Guess("odometry" if "odom" in parent.lower() else "truth", keys, spare=True)
