"""Well-known ROS messages, drafted and read as their own definitions say."""

import tomllib

import numpy as np
import pytest

import swarm
from swarm.logs.reader import read_log
from tests.recordings import drafted, header, import_as_drafted, new_bag, write_rows

pytest.importorskip("rosbags")

T = np.arange(60) / 20
RATE = 0.5  # Each agent flies forward at 1 m/s, and turns left at this rate.
ODOMETRY, POSE, TWIST = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/TwistStamped",
)


def pose(t):
    yaw = 1 + RATE * t
    position = {"x": np.sin(yaw) / RATE, "y": -np.cos(yaw) / RATE, "z": 1.0}
    return {"position": position, "orientation": {"z": np.sin(yaw / 2), "w": np.cos(yaw / 2)}}


def twist(t, world=False, rate=RATE):
    yaw = (1 + RATE * t) * world
    return {"linear": {"x": np.cos(yaw), "y": np.sin(yaw)}, "angular": {"z": rate}}


def framed(t, frame):
    return {"header": header(t)["header"] | {"frame_id": frame}}


def px4(t):
    """In NED, sampled at t and sent with a delay that varies."""
    (x, y, z), yaw = pose(t)["position"].values(), 1 + RATE * t
    times = {"timestamp_sample": round(1e6 * (9 + t)), "timestamp": round(1e6 * (9 + 1.1 * t))}
    motion = {"x": x, "y": -y, "z": -z, "vx": np.cos(yaw), "vy": -np.sin(yaw), "v_xy_valid": True}
    return (
        times | motion | {"heading": -yaw, "q": [np.cos(yaw / 2), 0, 0, -np.sin(yaw / 2)], "yawspeed": -RATE}
    )


def transforms(t):
    moved = dict(zip(("translation", "rotation"), pose(t).values(), strict=True))
    links = [
        (f"uav{n}/{a}", f"uav{n}/{b}")
        for n in (1, 2)
        for a, b in (("odom", "base_link"), ("base_link", "camera"))
    ]
    return {"transforms": [framed(t, a) | {"child_frame_id": b, "transform": moved} for a, b in links]}


FORMS = {
    "a pose alone": {"/uav{}/odom": (POSE, lambda t: header(t) | {"pose": pose(t)})},
    "no angular twist": {
        "/uav{}/odom": (
            ODOMETRY,
            lambda t: header(t) | {"pose": {"pose": pose(t)}, "twist": {"twist": twist(t, True, 0)}},
        )
    },
    "a twist beside an odometry that has none": {
        "/uav{}/odom": (ODOMETRY, lambda t: header(t) | {"pose": {"pose": pose(t)}}),
        "/uav{}/velocity": (TWIST, lambda t: header(t) | {"twist": twist(t)}),
    },
    "a twist in the world's frame that names the body's": {
        "/uav{}/local_position/pose": (POSE, lambda t: header(t) | {"pose": pose(t)}),
        "/uav{}/local_position/velocity": (
            TWIST,
            lambda t: framed(t, "base_link") | {"twist": twist(t, True)},
        ),
    },
    "tf": {"/tf": ("tf2_msgs/msg/TFMessage", transforms)},
    "PX4 1.13": {
        "/uav{}/fmu/in/vehicle_visual_odometry": (
            "px4_old/msg/VehicleOdometry",
            lambda t: px4(t) | {"vx": 5},
        ),
        "/uav{}/fmu/out/vehicle_local_position": ("px4_msgs/msg/VehicleLocalPosition", px4),
        "/uav{}/fmu/out/vehicle_odometry": ("px4_old/msg/VehicleOdometry", px4),
    },
    "PX4's local position": {
        "/uav{}/fmu/out/vehicle_local_position": ("px4_msgs/msg/VehicleLocalPosition", px4)
    },
}


def bag_of(folder, topics, **options):
    with new_bag(folder / "bag", "mcap", **options) as bag:
        for pattern, (kind, fields) in topics.items():
            for topic in {pattern.format(n) for n in (1, 2)}:
                for t in T:
                    bag.write(topic, kind, t, fields(t))
    return folder / "bag"


def imported(source, kind="bag"):
    return read_log(import_as_drafted(kind, [source], source.parent / "log"), partial=True)


def assert_flies_its_circle(log):
    assert list(log.cast.names.values()) == ["uav1", "uav2"]
    for rows in log.odometry.values():
        np.testing.assert_allclose(
            rows, np.column_stack([T, np.tile([RATE, 1, 0, 0], (len(T), 1))]), atol=2e-3
        )


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_odometry_is_drafted_once_and_gives_the_same_motion(tmp_path, form):
    assert_flies_its_circle(imported(bag_of(tmp_path, FORMS[form])))


@pytest.mark.parametrize(
    ("topic", "frame_id", "frame"),
    [
        ("velocity", "base_link", "body"),
        ("velocity", "map", "world"),
        ("velocity_local", "base_link", "world"),
    ],
)
def test_with_no_pose_a_twists_names_give_its_frame(tmp_path, topic, frame_id, frame):
    bag = bag_of(
        tmp_path, {f"/uav{{}}/{topic}": (TWIST, lambda t: framed(t, frame_id) | {"twist": twist(t)})}
    )
    assert tomllib.loads(drafted("bag", [bag]))["odometry"][0]["frame"] == frame


def test_a_distance_sensor_that_faces_down_gives_heights_within_its_limits(tmp_path):
    def distance(t):
        ahead = t == 2
        limits = {"min_distance": 0.1, "max_distance": 4.0, "orientation": 0 if ahead else 25}
        return {
            "timestamp": round(1e6 * (9 + t)),
            "current_distance": 9.0 if t == 1 else 1.5 + ahead,
            **limits,
        }

    topics = {"/uav{}/fmu/out/distance_sensor": ("px4_msgs/msg/DistanceSensor", distance)}
    log = imported(bag_of(tmp_path, FORMS["PX4's local position"] | topics))
    assert (
        set(log.heights[1][:, 1]) == {1.5} and "skipped 2 readings outside their own" in log.cast.notices[0]
    )


@pytest.mark.parametrize(
    ("fixed", "names"), [([], {"1", "2", "anchor2", "anchor7"}), ([7], {"1", "2", "anchor2", "7"})]
)
def test_a_tag_and_an_anchor_of_one_id_are_two_radios(tmp_path, fixed, names):
    nodes = [{"role": role, "id": name, "dis": 3.0 + role} for role, name in ((2, 2), (1, 2), (1, 7))]
    bag = bag_of(
        tmp_path,
        {"/nodes": ("nlink_parser/msg/LinktrackNodeframe2", lambda _: {"role": 2, "id": 1, "nodes": nodes})},
    )
    entry = {"stream": "/nodes", "a": "{id}", "b": "{nodes[].id}", "range": "nodes[].dis"}
    log = swarm.import_log("bag", bag, {"ranges": [entry], "log": {"fixed": fixed}}, tmp_path / "log")
    assert set(read_log(log, partial=True).cast.names.values()) == names


@pytest.mark.parametrize("compression", ["FILE", "MESSAGE"])
def test_a_compressed_file_needs_no_metadata(tmp_path, compression):
    bag = bag_of(tmp_path, FORMS["a pose alone"], compression=compression)
    (bag / "metadata.yaml").unlink()
    assert_flies_its_circle(imported(next(bag.iterdir())))


def test_topics_that_were_echoed_to_files_are_drafted_as_topics(tmp_path):
    fields = [f"field.twist.twist.{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"]
    stamps = [1_700_000_000 * 10**9 + round(t * 1e9) for t in T]
    for n in (1, 2):
        rows = [[stamp + 10**7 * (k % 3), stamp, 1, 0, 0, 0, 0, RATE] for k, stamp in enumerate(stamps)]
        write_rows(tmp_path / f"in/uav{n}_odom.csv", ["%time", "field.header.stamp", *fields], rows)
    write_rows(
        tmp_path / "in/uwb_1_2.csv",
        ["%time", "field.data"],
        [[stamp, 3 + k] for k, stamp in enumerate(stamps)],
    )
    log = imported(tmp_path / "in", "csv")
    assert_flies_its_circle(log)
    assert len(log.ranges) == len(T)


RANGE = "sensor_msgs/msg/Range"
MOVING = (ODOMETRY, lambda t: header(t) | {"pose": {"pose": pose(t)}, "twist": {"twist": twist(t)}})
DISTANCE = (RANGE, lambda t: header(t) | {"range": 1.0 + t / 1000})


def entries(folder, topics, table):
    return tomllib.loads(drafted("bag", [bag_of(folder, {"/uav{}/odom": MOVING} | topics)])).get(table, [])


@pytest.mark.parametrize("name", ["mavros/distance_sensor/hrlv_ez4_pub", "vl53l1x/range", "sonar_1"])
def test_a_rangefinder_is_a_height_and_its_model_names_no_agent(tmp_path, name):
    mapping = tomllib.loads(
        drafted("bag", [bag_of(tmp_path, {"/uav{}/odom": MOVING, f"/uav1/{name}": DISTANCE})])
    )
    assert [entry["agent"] for entry in mapping["height"]] == ["uav1"] and "ranges" not in mapping


def test_a_rangefinder_that_looks_ahead_is_no_height(tmp_path):
    assert entries(tmp_path, {"/uav{}/sonar_front": DISTANCE}, "height") == []


def test_a_range_to_an_unknown_peer_is_refused_until_it_is_filled_in(tmp_path):
    source = bag_of(tmp_path, {"/uav{}/odom": MOVING, "/uav{}/xr4/range": DISTANCE})
    with pytest.raises(swarm.InputError, match=r'ranges\.0\.b = "\?" is not filled in'):
        imported(source)


def test_of_two_odometries_the_one_that_fits_its_pose_is_taken(tmp_path):
    def skewed(t):
        return MOVING[1](t) | {"twist": {"twist": twist(t) | {"linear": {"x": 1.0, "z": 0.3}}}}

    assert_flies_its_circle(
        imported(bag_of(tmp_path, {"/uav{}/a/local": (ODOMETRY, skewed), "/uav{}/b/odom": MOVING}))
    )


@pytest.mark.parametrize("radios", [(0, 1, 2), (1, 2, 3)])
def test_px4s_versions_and_its_nameless_first_instance_are_matched_to_their_radios(tmp_path, radios):
    topics = dict.fromkeys(("/fmu/out/odom", "/px4_1/fmu/out/odom", "/px4_2/fmu/out/odom_v1"), MOVING)
    topics |= {f"/uwb/n{radios[0]}/n{peer}/range": DISTANCE for peer in radios[1:]}
    log = imported(bag_of(tmp_path, topics))
    assert list(log.cast.names.values()) == ["px4_0", "px4_1", "px4_2"]
    assert set(map(tuple, log.ranges[:, 1:3])) == {(1, 2), (1, 3)}


def test_an_mcap_file_of_ros_1_is_refused_with_that_cause(tmp_path):
    (file,) = bag_of(tmp_path, {"/uav{}/odom": MOVING}).glob("*.mcap")
    file.write_bytes(file.read_bytes().replace(b"ros2", b"ros1", 1))
    with pytest.raises(swarm.InputError, match="another profile than ROS 2's"):
        drafted("bag", [file])
