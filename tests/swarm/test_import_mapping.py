"""What a mapping can say and what it is told when wrong, on CSV sources."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import swarm
from swarm.logs.reader import read_log
from tests.recordings import drafted, write_rows

T = np.arange(21) / 10
ODOMETRY = {"stream": "{agent}.csv", "velocity": ["u", "v"], "yaw_rate": "r"}
RANGES = {"stream": "{a}.csv", "range": "to {b}"}


@pytest.fixture
def source(tmp_path):
    for name, other in (("alpha", "bravo"), ("bravo", "alpha")):
        rows = [[t, 1, 0.5, 0.25, 3 + t // 0.5, 1500 if t < 1 else "", 0.5] for t in T]
        write_rows(
            tmp_path / "source" / f"{name}.csv", ["t", "u", "v", "r", f"to {other}", "h (mm)", "tilt"], rows
        )
    return tmp_path / "source"


def imported(source, **keys):
    mapping = {"odometry": [ODOMETRY], "ranges": [RANGES]} | keys
    return read_log(swarm.import_log("csv", source, mapping, source.parent / "log"), partial=True)


def test_a_range_that_is_held_and_logged_at_both_ends_counts_once(source):
    log = imported(source, ranges=[RANGES | {"held": True, "range_offset": 1.0}])
    assert log.ranges[:, [0, 3]].tolist() == [[0, 2], [0.5, 3], [1, 4], [1.5, 5], [2, 6]]


def test_z_down_turns_the_sideways_velocity_and_the_yaw_rate(source):
    assert imported(source, odometry=[ODOMETRY | {"z": "down"}]).odometry[1][0].tolist() == [
        0,
        -0.25,
        1,
        -0.5,
        0,
    ]


def test_a_height_along_a_tilted_body_is_levelled_and_ends_with_its_last_value(source):
    height = {"stream": "{agent}.csv", "height": "h", "frame": "body"}
    rows = imported(source, odometry=[ODOMETRY | {"roll": "tilt"}], height=[height]).heights[1]
    assert rows[-1, 0] == 0.9 and np.allclose(rows[:, 1], 1.5 * np.cos(0.5))


def test_a_reset_of_the_pose_is_no_motion(tmp_path):
    path = write_rows(
        tmp_path / "vio.csv", ["t", "x", "y", "yaw", "n"], [[t, t + 9 * (t > 1), 0, 0, int(t > 1)] for t in T]
    )
    entry = {"stream": "*", "agent": 1, "position": ["x", "y"], "yaw": "yaw", "resets": "n"}
    assert np.allclose(imported(path, odometry=[entry], ranges=[]).odometry[1][:, 2], 1)


def test_a_counter_that_wraps_counts_on(tmp_path):
    path = write_rows(
        tmp_path / "r.csv", ["t", "a", "b", "range"], [[(65_000 + 1000 * t) % 2**16, 1, 2, 2 + t] for t in T]
    )
    entry = {"stream": "*", "range": "range", "time_bits": 16, "units": {"time": "ms"}}
    assert np.allclose(imported(path, odometry=[], ranges=[entry]).ranges[:, 0], T)


def test_an_agents_several_radios_are_its_antennas(source):
    write_rows(
        source.parent / "uwb.csv",
        ["t", "a", "b", "range"],
        [[0.5, 10, 20, 3], [1, 11, 20, 4], [1, 10, 11, 1]],
    )
    mapping = {
        "odometry": [ODOMETRY | {"stream": "source/{agent}.csv"}],
        "ranges": [{"stream": "uwb.csv", "range": "range"}],
        "agents": [{"name": "alpha", "radio": [10, 11]}, {"name": "bravo", "radio": 20}],
        "log": {"antennas": {"10": [0.1, 0, 0], "11": [-0.1, 0, 0]}},
    }
    log = swarm.import_log("csv", source.parent, mapping, source.parent / "log")
    assert read_log(log).ranges[:, 3:5].tolist() == [[3, 0.1], [4, -0.1]]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"format": 2}, "format = 2 is newer than this release's 1"),
        ({"odometry": [], "ranges": []}, "nothing is mapped"),
        ({"odometry": [ODOMETRY | {"frme": "body"}]}, "did you mean odometry.0.frame?"),
        (
            {"odometry": [ODOMETRY | {"velocity": ["u", "w"]}]},
            "alpha.csv has no field 'w': choose from t, u, v",
        ),
        (
            {"odometry": [ODOMETRY | {"yaw_rate": None}]},
            "the odometry of agent alpha has nothing that tells its turns",
        ),
        ({"odometry": [ODOMETRY | {"time": "when"}]}, "odometry.0.time: alpha.csv has no field 'when'"),
        ({"odometry": [ODOMETRY | {"clock": "recorder"}]}, "only a bag has a recorder's clock"),
        ({"odometry": [ODOMETRY | {"stream": "*a*a*a*a*a"}]}, "has more than 4 wildcards"),
        ({"odometry": [ODOMETRY, ODOMETRY | {"frame": "world"}]}, "has vx in two frames"),
        (
            {"agents": [{"name": "alpha", "radio": 7}]},
            "agents.0.radio = '7' is not in the source: choose from alpha",
        ),
        (
            {"agents": [{"name": "alpha"}, {"name": "b", "radio": "alpha"}]},
            "agents.1 repeats the radio 'alpha'",
        ),
        ({"agents": [{"name": "alpha"}, {"name": "brava"}]}, "agents.1.name = 'brava' is not in the source"),
        ({"agents": [{"name": "alpha"}]}, "no range joins two agents"),
    ],
)
def test_a_wrong_mapping_is_told_the_cause_and_leaves_nothing(source, keys, words):
    with pytest.raises(swarm.InputError, match=re.escape(words)):
        imported(source, **keys)
    assert not (source.parent / "log").exists()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"yaw": "big"}, 'looks like deg: .* units.angle = "deg"'),
        ({"velocity": ["big", "u"]}, "the velocity in a.csv looks like mm/s"),
    ],
)
def test_units_that_look_wrong_are_refused_unless_stated(tmp_path, keys, words):
    path = write_rows(tmp_path / "a.csv", ["t", "u", "v", "r", "big"], [[t, 1, 0, 0, 90] for t in T])
    with pytest.raises(swarm.InputError, match=words):
        imported(path, odometry=[ODOMETRY | keys], ranges=[])
    stated = ODOMETRY | keys | {"units": {"angle": "deg", "velocity": "cm/s"}}
    assert imported(path, odometry=[stated], ranges=[]).odometry


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace(",", ";").replace(".", ",").encode("utf-16"),
        lambda text: (
            "Flight 3, in the hall\n\n" + text.upper().replace("ALPHA", "alpha").replace("BRAVO", "bravo")
        ).encode(),
        lambda text: ("# " + text.replace(",", "\t")).encode("utf-8-sig"),
    ],
)
def test_a_csv_source_reads_the_same_however_it_was_saved(source, save):
    for path in source.iterdir():
        path.write_bytes(save(path.read_text("utf-8")))
    log = imported(source)
    assert log.odometry[2][-1].tolist() == [2, 0.25, 1, 0.5, 0] and log.ranges[-1, 3] == 7


def test_a_name_in_a_source_stays_text_in_a_draft(tmp_path):
    name = '=x"\n[log]\x1b\x7f'
    write_rows(tmp_path / f"{name}.csv", ["t", "vx", "vy", "yaw_rate"], [[t, 1, 0, 0] for t in T])
    text = drafted("csv", [tmp_path])
    assert "\x1b" not in text and tomllib.loads(text)["odometry"][0]["agent"] == name


def test_a_draft_never_overwrites_a_mapping(cli, source):
    assert cli("import", "csv", source, "--draft", "map.toml")[0] == 0
    Path("map.toml").write_text("# mine", "utf-8")
    assert cli("import", "csv", source, "--draft", "map.toml")[0] == 2
    assert Path("map.toml").read_text("utf-8") == "# mine"
    assert "--map MAP and --out LOG" in cli("import", "csv", source, "--map", "map.toml")[2]
