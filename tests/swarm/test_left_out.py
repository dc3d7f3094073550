"""Nothing is dropped or misread in silence, and a log appears whole or not at all."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import swarm
from swarm.logs.reader import read_log
from tests.recordings import header, import_as_drafted, new_bag, usd_bytes, write_rows

NAN = np.nan
FLAWS = {
    "no value": lambda row: [*row[:-1], NAN],
    "zero": lambda row: [*row[:-1], 0.0],
    "65535": lambda row: [*row[:-1], 65535.0],
    "stray": lambda row: [9e4, *row[1:]],
    "stranger": lambda row: [row[0], 1, 9, row[3]],
    "itself": lambda row: [row[0], 1, 1, row[3]],
    "echo": lambda row: [row[0], 2, 1, row[3]],
    "copy": list,
    "clash": lambda row: [*row[:-1], row[-1] + 0.5],
}
flaws = st.lists(st.tuples(st.integers(0, 39), st.sampled_from(list(FLAWS))), max_size=12)


def flawed(added, *barred):
    """Rows of t, a, b and a value, with a flawed one after some."""
    rows = [[[k / 10, 1, 2, 2 + k / 100]] for k in range(40)]
    for place, flaw in added:
        rows[place] += [FLAWS[flaw](rows[place][0])] * (flaw not in barred)
    return [row for own in rows for row in own]


def skipped(log):
    return sum(map(int, re.findall(r"skipped (\d+)", " ".join(log.cast.notices))))


def from_csv(folder, rows):
    """Each row is a range, a row of odometry and a pose."""
    path = write_rows(folder / "all.csv", ["t", "a", "b", "v", "w"], [[*row, 0] for row in rows])
    mapping = {
        "ranges": [{"stream": "*", "range": "v", "held": True, "units": {"range": "m"}}],
        "odometry": [
            {"stream": "*", "agent": 2, "velocity": ["v", "w"], "yaw_rate": "w", "units": {"length": "m"}}
        ],
        "truth": [{"stream": "*", "agent": 2, "position": ["v", "w"], "units": {"length": "m"}}],
        "agents": [{"name": 1}, {"name": 2}],
        "log": {"fixed": [1]},
    }
    return swarm.import_log("csv", path, mapping, folder / "log"), 3 * len(rows)


def from_bag(folder, rows):
    pytest.importorskip("rosbags")
    with new_bag(folder / "bag", "mcap") as bag:
        for place, (t, a, b, value) in enumerate(rows):
            fields = header(t) | {"range": value, "min_range": 0.1, "max_range": 2.35}
            bag.write(f"/uwb/{a}/{b}", "sensor_msgs/msg/Range", t % 4 + place / 1e6, fields)
    mapping = {"ranges": [{"stream": "/uwb/{a}/{b}", "time": "header.stamp", "range": "range"}]}
    return swarm.import_log(
        "bag", folder / "bag", mapping | {"agents": [{"name": 1}, {"name": 2}]}, folder / "log"
    ), len(rows)


def from_usd(folder, rows):
    t, a, b, values = zip(*rows, strict=True)
    (folder / "log00").write_bytes(usd_bytes({"uwb": (t, {"a(B)": a, "b(B)": b, "range(d)": values})}))
    mapping = {"ranges": [{"stream": "*", "range": "range", "units": {"range": "m"}}]}
    return swarm.import_log("crazyflie", folder / "log00", mapping, folder / "log"), len(rows)


def from_pyfg(folder, rows):
    lines = ["VERTEX_XY L2 9 0", "VERTEX_XY L9 0 9", "VERTEX_XY L5 5 5", "EDGE_SE2_XY 0 A0 L2 1 1"]
    for k in range(40):
        lines += [
            f"VERTEX_SE2 {k / 10} A{k} {k / 10} 0 0",
            f"EDGE_SE2 {k / 10} A{max(k - 1, 0)} A{k} 0.1 0 0 1 0 0 1 0 1",
        ]
    lines += [
        f"EDGE_RANGE {t} A0 {'A1' if b == 1 else f'L{b}'} {value} 1"
        for t, _, b, value in rows
        if value == value
    ]
    (folder / "a.pyfg").write_text("\n".join(lines))
    return swarm.import_pyfg(folder / "a.pyfg", folder / "log"), len(
        lines
    ) + 1  # A last row ends the odometry.


def from_miluv(folder, rows):
    (folder / "tags.yaml").write_text("".join(f'd{n}:\n  "{n}": [0.1, 0, 0]\n' for n in (1, 2)))
    poses = [
        "timestamp",
        *(f"pose.position.{axis}" for axis in "xyz"),
        *(f"pose.orientation.{axis}" for axis in "xyzw"),
    ]
    for n in (1, 2):
        write_rows(
            folder / f"d{n}/mocap.csv", poses, [[k / 10, 2 * n + k / 50, 0, 1, 0, 0, 0, 1] for k in range(41)]
        )
    write_rows(folder / "d1/uwb_range.csv", ["timestamp", "from_id", "to_id", "range"], rows)
    log = swarm.import_miluv(folder, folder / "log")
    resampled = sum(len((log / f"{name}.csv").read_text().splitlines()) - 1 for name in ("odometry", "truth"))
    return log, len(rows) + resampled


def from_a_log(folder, rows):
    write_rows(
        folder / "ranges.csv", ["t", "a", "b", "range"], [row for row in rows if {*row[1:3]} == {1, 2}]
    )
    titles = ["t", "agent", "vx", "vy", "vz", "yaw_rate"]
    write_rows(folder / "odometry.csv", titles, [[t, 2, value, 0, 0, 0] for t, *_, value in rows])
    (folder / "log.toml").write_text("fixed = [1]\nunits.length = 'm'")
    return folder, len(rows) + sum({*row[1:3]} == {1, 2} for row in rows)


@pytest.mark.parametrize("source", [from_csv, from_bag, from_usd, from_pyfg, from_miluv, from_a_log])
@settings(max_examples=15, deadline=None, derandomize=True)
@given(added=flaws)
def test_the_rows_read_are_those_kept_and_those_named_as_skipped(source, added):
    with TemporaryDirectory() as folder:
        path, read = source(Path(folder), flawed(added, *["65535"] * (source is from_csv)))
        log = read_log(path, partial=True)
    kept = len(log.ranges) + sum(len(rows) for table in (log.odometry, log.truth) for rows in table.values())
    assert read == kept + skipped(log)


def test_poses_of_all_zeros_are_left_out_unless_the_body_is_there(tmp_path):
    rows = [[k / 10, 1, *np.array([3 + k / 100, 1, 1]) * (not 10 <= k < 20), 0] for k in range(40)]
    rows += [[k / 10, 2, max(k - 5, 0) / 100, 0, 0, 0] for k in range(40)]
    write_rows(tmp_path / "truth.csv", ["t", "agent", "x", "y", "z", "yaw"], rows)
    write_rows(tmp_path / "ranges.csv", ["t", "a", "b", "range"], [[0, 1, 2, 3]])
    log = read_log(tmp_path, partial=True)
    assert [len(own) for own in log.truth.values()] == [
        30,
        40,
    ] and "skipped 10 poses of all zeros" in log.cast.notices[0]


def test_an_agents_only_antenna_is_used_and_one_of_several_is_asked_for(tmp_path):
    write_rows(tmp_path / "ranges.csv", ["t", "a", "b", "range"], [[0, 1, 2, 3]])
    (tmp_path / "log.toml").write_text(
        "[antennas]\n1.tag = [0.5, 0, 0]\n2.left = [0, 1, 0]\n2.right = [0, -1, 0]"
    )
    log = read_log(tmp_path, partial=True)
    assert log.ranges[0, 4:10].tolist() == [0.5, 0, 0, 0, 0, 0]
    assert "which antenna under [antennas] agent 2 used" in log.cast.notices[0]


@pytest.mark.parametrize(
    ("text", "ranges"),
    [
        ("t;a;b;distance (mm);volts\n0;1;2;9.354;3,7\n1;1;2;954;3,7", [9.354, 0.954]),
        ("t;a;b;distance (m)\n0;1;2;9.354\n1;1;2;1.500", [9.354, 1.5]),
        ("t\ta\tb\tdistance (mm)\tvolts\n0\t1\t2\t9,354\t3.7", [9.354]),
        ("t,a,b,distance (ft)\n0,1,2,10\n1,1,2,#DIV/0!\n2,1,2,20", [3.048, 6.096]),
        ('"time\n(s)",a,b,"distance\n(cm)"\n0,1,2,935\n1,1,2,150', [9.35, 1.5]),
    ],
)
def test_what_spreadsheets_save_is_drafted_and_read(tmp_path, text, ranges):
    (tmp_path / "uwb.csv").write_text(text)
    log = import_as_drafted("csv", [tmp_path / "uwb.csv"], tmp_path / "log")
    assert read_log(log, partial=True).ranges[:, 3].tolist() == ranges


def test_a_speed_may_be_in_kilometres_an_hour(tmp_path):
    path = write_rows(
        tmp_path / "a.csv", ["t", "vx (km/h)", "vy (km/h)", "yaw_rate"], [[t, 36, 0, 0] for t in (0, 1)]
    )
    assert read_log(import_as_drafted("csv", [path], tmp_path / "log"), partial=True).odometry[1][0, 2] == 10


def test_each_file_that_a_draft_or_an_import_leaves_out_is_named_with_the_reason(cli, tmp_path):
    write_rows(tmp_path / "in/motion.csv", ["t", "vx", "vy", "yaw_rate"], [[t, 1, 0, 0] for t in (0, 1)])
    write_rows(tmp_path / "in/battery.csv", ["t", "volts"], [[0, 3.7]])
    (tmp_path / "in/uwb.csv").write_text("t;a;b;distance (mm)\n0;1;2;9.354")
    warnings = cli("import", "csv", "in", "--draft", "map.toml")[2]
    assert re.search(r"uwb.csv is commented out as ranges\. .* '9.354' is unclear", warnings)
    assert "was recognised: battery.csv" in warnings
    warnings = cli("import", "csv", "in", "--map", "map.toml", "--out", "log")[2]
    assert "so left out: battery.csv, uwb.csv" in warnings and "has no [[ranges]]" in warnings


def test_a_log_that_does_not_read_back_is_refused_in_terms_of_its_source(tmp_path):
    write_rows(tmp_path / "motion.csv", ["t", "vx", "vy", "r"], [[t, 1, 0, 0] for t in (0, 1)])
    write_rows(tmp_path / "uwb.csv", ["t", "range"], [[500, 3]])
    mapping = {
        "odometry": [{"stream": "motion.csv", "agent": 1, "velocity": ["vx", "vy"], "yaw_rate": "r"}],
        "ranges": [{"stream": "uwb.csv", "a": 1, "b": 2, "range": "range"}],
        "log": {"fixed": [2]},
    }
    with pytest.raises(swarm.InputError, match=r"nothing was kept: the ranges of uwb.csv: .* do not overlap"):
        swarm.import_log("csv", tmp_path, mapping, tmp_path / "log")


KILLED = """
import os, sys
from swarm.logs.writer import write_log
rows = (os.kill(os.getpid(), 9) for _ in "a")
write_log(sys.argv[1], {}, {"odometry": (["t"], [[0]]), "ranges": (["t"], rows)})
"""


@pytest.mark.skipif(os.name != "posix", reason="it takes SIGKILL")
@pytest.mark.parametrize("exists", [False, True])
def test_an_import_that_is_killed_leaves_no_log_and_can_be_run_again(tmp_path, exists):
    out = tmp_path / "log"
    if exists:
        out.mkdir()
    assert subprocess.run([sys.executable, "-c", KILLED, out], check=False).returncode == -signal.SIGKILL
    assert out.exists() == exists and not list(out.glob("[!.]*"))
    path = write_rows(tmp_path / "uwb.csv", ["t", "a", "b", "range"], [[0, 1, 2, 3]])
    assert len(read_log(import_as_drafted("csv", [path], out), partial=True).ranges) == 1
