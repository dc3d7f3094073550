"""A simulated swarm, written as each kind of recording with that kind's own conventions."""

import csv
import struct
import zlib
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import swarm
from swarm.export.formats import export_log
from swarm.logs.reader import read_log
from tests.flights import summary

DATA = Path(__file__).parents[2] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public recordings are absent")

CHEAP = {"estimators": ["fcrl-aligned"], "hosts": [1]}
EPOCH, BAG_LAG = 1_700_000_000, 50 * 86_400  # seconds: the first stamp, and how far the bag's time is ahead
NED = Rotation.from_rotvec(np.pi * np.array([1, 1, 0]) / np.sqrt(2))  # from east, north, up
FRD = Rotation.from_rotvec([np.pi, 0, 0])

PX4_ODOMETRY = """uint64 timestamp
uint8 VELOCITY_FRAME_BODY_FRD = 3
float32[3] position
float32[4] q
uint8 velocity_frame
float32[3] velocity
float32[3] angular_velocity
uint8 reset_counter"""
PX4_MOTION = "uint64 timestamp\nuint64 timestamp_sample\n" + "\n".join(
    f"float32 {name}" for name in ("x", "y", "z", "vx", "vy", "vz")
)
CUSTOM = {
    "px4_msgs/msg/VehicleOdometry": PX4_ODOMETRY,
    "nlink_parser/msg/LinktrackNode2": "uint8 role\nuint8 id\nfloat32 dis",
    "nlink_parser/msg/LinktrackNodeframe2": "uint8 role\nuint8 id\nLinktrackNode2[] nodes",
    "px4_old/msg/VehicleOdometry": f"{PX4_MOTION}\nfloat32[4] q\nuint8 velocity_frame\n"
    + "\n".join(f"float32 {axis}speed" for axis in ("roll", "pitch", "yaw")),
    "px4_msgs/msg/VehicleLocalPosition": f"{PX4_MOTION}\nfloat32 heading\nbool v_xy_valid",
    "px4_msgs/msg/DistanceSensor": "uint64 timestamp\nuint8 orientation\n"
    + "\n".join(f"float32 {which}_distance" for which in ("min", "max", "current")),
}


class Track(NamedTuple):
    """One agent's odometry in every form. It tilts, and its world is its own."""

    t: np.ndarray
    position: np.ndarray
    attitude: Rotation
    world: np.ndarray  # velocity
    body: np.ndarray
    gyro: np.ndarray
    truth: np.ndarray  # t, yaw, x, y, z


class Flight(NamedTuple):
    tracks: dict[int, Track]
    ranges: np.ndarray  # t, a, b, range
    error: float  # of a replay of the original


@cache
def flight(duration=3.0):
    """The paper's five agents. Ranges bear the time of their tick, as a logger that samples them must give it."""
    with TemporaryDirectory() as folder:
        run = swarm.run(
            "paper-tdma", engine="inline", set=CHEAP | {"duration": duration}, out=f"{folder}/run"
        )
        original = export_log(run, f"{folder}/log")
        (original / "guess.csv").unlink()
        t, *rest = np.loadtxt(original / "ranges.csv", delimiter=",", skiprows=1).T
        rows = np.column_stack([np.ceil(100 * t - 1e-6) / 100, *rest])
        write_rows(original / "ranges.csv", ["t", "a", "b", "range"], rows)
        log = read_log(original)
        tracks = {agent: _track(rows, log.truth[agent], agent) for agent, rows in log.odometry.items()}
        return Flight(tracks, log.ranges[:, :4], replay_error(original))


def replay_error(log):
    replay = summary({"log": log}, CHEAP | {"start.kind": "guess"})
    return replay["estimators"]["fcrl-aligned"]["steady"]["position_m"]


def _track(rows, truth, agent):
    t, rate, velocity = rows[:, 0], rows[:, 1], rows[:, 2:5]
    steps = np.diff(t, prepend=t[0])[:, None]
    yaw = agent + np.cumsum(np.roll(rate, 1) * steps[:, 0])
    roll, pitch = 0.3 * np.sin(2 * t + agent), 0.2 * np.cos(3 * t)
    attitude = Rotation.from_euler("ZYX", np.column_stack([yaw, pitch, roll]))
    world = Rotation.from_euler("Z", yaw[:, None]).apply(velocity)
    roll_rate, pitch_rate = 0.6 * np.cos(2 * t + agent), -0.6 * np.sin(3 * t)
    gyro = attitude.inv().apply(np.outer(rate, [0, 0, 1])) + np.column_stack(
        [roll_rate, pitch_rate * np.cos(roll), -pitch_rate * np.sin(roll)]
    )
    position = np.cumsum(np.roll(world, 1, axis=0) * steps, axis=0)
    return Track(t, position, attitude, world, attitude.inv().apply(world), gyro, truth)


class Bag:
    """Writes messages that are given as nested dictionaries. Fields that they lack are zero."""

    def __init__(self, writer, store, ros1):
        self.writer, self.store, self.ros1, self.connections = writer, store, ros1, {}
        self.messages = []

    def write(self, topic, kind, t, fields):
        if topic not in self.connections:
            self.connections[topic] = self.writer.add_connection(topic, kind, typestore=self.store)
        serialize = self.store.serialize_ros1 if self.ros1 else self.store.serialize_cdr
        data = fields if isinstance(fields, bytes) else serialize(self._message(kind, fields), kind)
        self.messages.append((self.connections[topic], (EPOCH + BAG_LAG) * 10**9 + round(t * 1e9), data))

    def _message(self, kind, fields):
        described = self.store.fielddefs[kind][1]
        return self.store.types[kind](*(self._value(*own, fields.get(name)) for name, own in described))

    def _value(self, node, detail, value):
        if node.name == "BASE":
            return value or ("" if detail[0] == "string" else 0)
        if node.name == "NAME":
            return self._message(detail, value or {})
        (inner, what), length = detail
        if inner.name == "NAME":
            return [self._message(what, entry) for entry in value or []]
        return np.array([0] * length if value is None else value, what[0])


@cache
def _typestore(release):
    """It compiles each type once."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores[release])
    store.register(
        {key: own for name, text in CUSTOM.items() for key, own in get_types_from_msg(text, name).items()}
    )
    return store


@contextmanager
def new_bag(path, storage="sqlite3", release="ROS2_HUMBLE", compression=None):
    from rosbags import rosbag1, rosbag2

    ros1 = storage == "ros1"
    store = _typestore("ROS1_NOETIC" if ros1 else release)
    if ros1:
        writer = rosbag1.Writer(path)
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        yield (bag := Bag(writer, store, ros1))
        for message in sorted(bag.messages, key=lambda message: message[1]):  # as a recorder meets them
            writer.write(*message)


def header(t):
    seconds, rest = divmod(round(t * 1e9), 10**9)
    return {"header": {"stamp": {"sec": EPOCH + seconds, "nanosec": rest}}}


def _axes(values):
    return dict(zip("xyzw", values, strict=False))


def _pose(position, quaternion):
    return {"pose": {"position": _axes(position), "orientation": _axes(quaternion)}}


def write_bag(path, flown, storage, odometry="body"):
    """Odometry is nav_msgs with a `body` or `world` twist or a `pose` alone, or it is `px4` or `px4-body`.

    Radio, odometry and motion capture each have their own names. Beside PX4 the ranges are unstamped lists, and
    else stamped topics under both orders of their ids.
    """
    with new_bag(path, storage) as bag:
        for agent, track in flown.tracks.items():
            (_write_px4 if odometry.startswith("px4") else _write_nav)(bag, agent, track, odometry)
            for t, yaw, *position in track.truth:
                fields = header(t) | _pose(position, [0, 0, np.sin(yaw / 2), np.cos(yaw / 2)])
                bag.write(f"/vrpn_client_node/body{agent}/pose", "geometry_msgs/msg/PoseStamped", t, fields)
        for t, a, b, distance in flown.ranges:
            if odometry.startswith("px4"):
                fields = {"id": int(a), "nodes": [{"id": int(b), "dis": distance}, {"id": 9, "dis": 3.0}]}
                bag.write("/nlink_linktrack_nodeframe2", "nlink_parser/msg/LinktrackNodeframe2", t, fields)
                continue
            for first, second in ((a, b), (b, a)):
                topic = f"/uwb/n_{first:.0f}/n_{second:.0f}/distance"
                bag.write(topic, "sensor_msgs/msg/Range", t, header(t) | {"range": distance})
    return [path]


def _write_nav(bag, agent, track, frame):
    linear = {"body": track.body, "world": track.world, "pose": 0 * track.body}[frame]
    for t, position, quaternion, velocity, gyro in zip(
        track.t, track.position, track.attitude.as_quat(), linear, track.gyro * (frame != "pose"), strict=True
    ):
        twist = {"twist": {"linear": _axes(velocity), "angular": _axes(gyro)}}
        fields = header(t) | {"pose": _pose(position, quaternion), "twist": twist}
        bag.write(f"/uav{agent:02}/odom", "nav_msgs/msg/Odometry", t, fields)


def _write_px4(bag, agent, track, form):
    in_body = form == "px4-body"
    columns = {
        "timestamp": [round((t + 100 * agent) * 1e6) for t in track.t],
        "position": NED.apply(track.position),
        "q": np.roll((NED * track.attitude * FRD).as_quat(), 1, axis=1),
        "velocity": FRD.apply(track.body) if in_body else NED.apply(track.world),
        "angular_velocity": FRD.apply(track.gyro),
    }
    for t, *values in zip(track.t, *columns.values(), strict=True):
        fields = dict(zip(columns, values, strict=True)) | {"velocity_frame": 3 if in_body else 1}
        bag.write(f"/px4_{agent}/fmu/out/vehicle_odometry", "px4_msgs/msg/VehicleOdometry", t, fields)


def usd_bytes(events, version=2):
    """`events` gives for each name its times in seconds, and its columns by `name(letter)`."""
    data, records = struct.pack("<BHH", 0xBC, version, len(events)), []
    for key, (name, (times, columns)) in enumerate(events.items()):
        data += struct.pack("<H", key) + name.encode() + b"\0" + struct.pack("<H", len(columns))
        data += b"".join(variable.encode() + b"\0" for variable in columns)
        layout = f"<H{'IQ'[version - 1]}{''.join(variable[-2] for variable in columns)}"
        for t, *values in zip(times, *columns.values(), strict=True):
            records.append((t, struct.pack(layout, key, round(t * 1000**version), *values)))
    data += b"".join(record for _, record in sorted(records))
    return data + struct.pack("<I", zlib.crc32(data))


def _firmware(flown, agent, body):
    """Blocks of variables at each tick. Ranges are held, as Li et al. log them: millimetres, with a metre added."""
    track = flown.tracks[agent]
    yaw, pitch, roll = np.degrees(track.attitude.as_euler("ZYX")).T
    names = (
        [f"kalman.stateP{axis}" for axis in "XYZ"] if body else [f"stateEstimate.v{axis}" for axis in "xyz"]
    )
    motion = dict(zip(names, (track.body if body else track.world).T, strict=True))
    motion |= {"stateEstimate.roll": roll, "stateEstimate.pitch": -pitch, "stateEstimate.yaw": yaw}
    ranging = {}
    for other in flown.tracks.keys() - {agent}:
        own = flown.ranges[(flown.ranges[:, 1:3] == sorted([agent, other])).all(axis=1)]
        values = np.append(0, np.round(1000 * own[:, 3] + 1000)).astype(int)
        ranging[f"ranging.distance{other}"] = values[own[:, 0].searchsorted(track.t + 1e-9)]
    gyro = {f"gyro.{axis}": column for axis, column in zip("xyz", np.degrees(track.gyro).T, strict=True)}
    return {"motion": motion, "gyro": gyro, "ranging": ranging}


def write_usd(folder, flown, version, rate=None):
    """Each drone's clock counts from its own boot, at this rate or else at the firmware's."""
    rate = rate or {1: 1, 2: 84 / 85}[version]
    for agent, track in flown.tracks.items():
        blocks, t = _firmware(flown, agent, body=version == 2), 7 * agent + rate * track.t
        periodic = {f"{name}(f)": own for name, own in blocks["motion"].items()}
        periodic |= {f"{name}(H)": own for name, own in blocks["ranging"].items()}
        gyro = {f"{name}(f)": own for name, own in blocks["gyro"].items()}
        (folder / f"cf{agent}").mkdir(parents=True)
        events = {"fixedFrequency": (t, periodic), "estGyroscope": (t, gyro)}
        (folder / f"cf{agent}" / "log00").write_bytes(usd_bytes(events, version))
    return [folder, _write_truth(folder, flown)]


def write_client(folder, flown):
    """A file for each block. The counter of milliseconds wraps in flight."""
    for agent, track in flown.tracks.items():
        stamps = (np.round(1000 * track.t).astype(int) + 2**24 - 700 * agent) % 2**24
        for block, columns in _firmware(flown, agent, body=False).items():
            rows = zip(stamps, *columns.values(), strict=True)
            write_rows(folder / f"{block}-cf{agent}-20240531T14-03-27.csv", ["Timestamp", *columns], rows)
    return [folder, _write_truth(folder, flown)]


def write_long(folder, flown):
    """Milliseconds, centimetres and degrees, of which the headers state some."""
    rows = [
        [1000 * t, f"robot {agent}", *(100 * velocity), *np.degrees([*gyro, *angles])]
        for agent, track in flown.tracks.items()
        for t, velocity, gyro, angles in zip(
            track.t, track.body, track.gyro, track.attitude.as_euler("ZYX"), strict=True
        )
    ]
    titles = [f"Vel {axis} (cm/s)" for axis in "XYZ"] + [f"Gyro {axis} [deg/s]" for axis in "XYZ"]
    write_rows(folder / "motion.csv", ["time_ms", "Robot", *titles, "Yaw", "Pitch", "Roll"], rows)
    rows = [[1000 * t, int(a), int(b), 1000 * distance] for t, a, b, distance in flown.ranges]
    write_rows(folder / "uwb.csv", ["time_ms", "from", "to", "distance"], rows)
    return [folder, _write_truth(folder, flown)]


def write_wide(folder, flown):
    """One file with columns for each agent and each pair. A range's cell is empty until the next."""
    t = flown.tracks[1].t
    columns = {"t": t}
    for agent, track in flown.tracks.items():
        yaw = np.unwrap(track.attitude.as_euler("ZYX")[:, 0])
        level = Rotation.from_euler("Z", -yaw[:, None]).apply(track.world)
        values = [*level.T, np.append(np.diff(yaw) / np.diff(t), 0)]
        columns |= {
            f"{name}_{agent}": own for name, own in zip(["vx", "vy", "vz", "yaw_rate"], values, strict=True)
        }
    for when, a, b, distance in flown.ranges:
        column = columns.setdefault(f"range_{a:.0f}_{b:.0f}", [""] * len(t))
        column[min(t.searchsorted(when - 1e-9), len(t) - 1)] = distance
    write_rows(folder / "flight.csv", columns, zip(*columns.values(), strict=True))
    return [folder, _write_truth(folder, flown)]


def _write_truth(folder, flown):
    rows = [
        [t, agent, *place, yaw] for agent, track in flown.tracks.items() for t, yaw, *place in track.truth
    ]
    return write_rows(folder / "mocap.csv", ["t", "id", "x", "y", "z", "yaw (rad)"], rows)


def write_rows(path, titles, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([titles, *rows])
    return path


FORMS = {
    "ROS 1": ("bag", lambda folder, flown: write_bag(folder.with_suffix(".bag"), flown, "ros1")),
    "sqlite3, world twist": ("bag", lambda folder, flown: write_bag(folder, flown, "sqlite3", "world")),
    "MCAP, pose only": ("bag", lambda folder, flown: write_bag(folder, flown, "mcap", "pose")),
    "MCAP, PX4 NED": ("bag", lambda folder, flown: write_bag(folder, flown, "mcap", "px4")),
    "sqlite3, PX4 FRD": ("bag", lambda folder, flown: write_bag(folder, flown, "sqlite3", "px4-body")),
    "uSD 1": ("crazyflie", lambda folder, flown: write_usd(folder, flown, 1)),
    "uSD 2": ("crazyflie", lambda folder, flown: write_usd(folder, flown, 2)),
    "client CSV": ("crazyflie", write_client),
    "long CSV": ("csv", write_long),
    "wide CSV": ("csv", write_wide),
}
"""For each form of recording, its importer, and what writes it and returns the sources."""


def drafted(kind, sources):
    """The text of the mapping that --draft writes."""
    from swarm.importers.draft import draft
    from swarm.importers.imports import opened, read_mapping

    with opened(kind, sources, read_mapping({})) as source:
        return draft(source, {})[0]


def import_as_drafted(kind, sources, out):
    mapping = Path(f"{out}.toml")
    mapping.write_text(drafted(kind, sources), "utf-8")
    return swarm.import_log(kind, sources, mapping, out)


def import_real_crazyflie(folder):
    """The public flight with its motion capture, as a log of one agent. The capture began with the active markers."""
    capture = np.load(DATA / "crazyflie" / "flight_carpet_mocap03.npy")[::3]
    forward = capture[:, 10:12] - capture[:, 4:6]  # from the rear marker to the front one
    rows = np.column_stack([capture[:, :4], np.arctan2(forward[:, 1], forward[:, 0])])
    write_rows(folder / "source" / "mocap.csv", ["t (ms)", "x", "y", "z", "yaw"], rows)
    (folder / "source" / "log03").symlink_to(DATA / "crazyflie" / "flight_carpet_log03")
    odometry = {
        "stream": "log03:fixedFrequency",
        "agent": 1,
        "position": [f"stateEstimate.{axis}" for axis in "xyz"],
        "gyro": [f"gyro.{axis}" for axis in "xyz"],
        "units": {"angle": "deg"},
    }
    truth = {"stream": "mocap.csv", "agent": 1, "time": "t", "position": ["x", "y", "z"], "yaw": "yaw"}
    mapping = {
        "odometry": [odometry],
        "truth": [truth | {"time_offset": 13.045 - float(capture[0, 0]) / 1000}],
        "log": {"velocity_noise": 0.1},
    }
    return swarm.import_log("crazyflie", folder / "source", mapping, folder / "log")
