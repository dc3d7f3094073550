"""Clocks that step, restart, wrap or were rounded, in logs and in what is imported."""

import tomllib

import numpy as np
import pytest

import swarm
from swarm.logs import clocks
from swarm.logs.reader import read_log
from tests.recordings import drafted, header, import_as_drafted, new_bag, write_rows

T = np.arange(300) / 50
LATER = T >= 2.4
RANGES = {"stream": "*.csv", "range": "range"}


def ranges_file(folder, times, title="t"):
    return write_rows(
        folder / "uwb.csv", [title, "a", "b", "range"], [[t, 1, 2, 2 + k / 100] for k, t in enumerate(times)]
    )


def log_with(folder, odometry_times, range_times):
    rows = [
        [t, agent, k / 100, 0, 0, 0]
        for agent in (1, 2)
        for k, t in enumerate(T if agent == 1 else odometry_times)
    ]
    write_rows(folder / "odometry.csv", ["t", "agent", "vx", "vy", "vz", "yaw_rate"], rows)
    ranges_file(folder, range_times).rename(folder / "ranges.csv")
    return folder


@pytest.mark.parametrize(
    "stamps",
    [T - 1 * LATER, T + 40 * LATER, T - (2.4 + 1e9) * LATER, T - 1e9 * ~LATER, T + 9e4 * (T == 1)],
    ids=["back", "ahead", "restart", "set late", "stray"],
)
def test_a_bags_times_bridge_a_clock_that_jumps(tmp_path, caplog, stamps):
    pytest.importorskip("rosbags")
    with new_bag(tmp_path / "bag", "mcap") as bag:
        for t, stamp in zip(T, stamps, strict=True):
            for topic, own in (("/uwb/1/2", t), ("/uwb/1/3", t), ("/uwb/2/3", stamp)):
                bag.write(topic, "sensor_msgs/msg/Range", t, header(own) | {"range": 2 + t})
    entry = {"stream": "/uwb/{a}/{b}", "time": "header.stamp", "range": "range"}
    log = read_log(
        swarm.import_log("bag", tmp_path / "bag", {"ranges": [entry]}, tmp_path / "log"), partial=True
    )
    np.testing.assert_allclose(log.ranges[:, 0], log.ranges[:, 3] - 2, atol=1e-3)
    assert len(log.ranges) == 3 * len(T) and "/uwb/2/3: the clock of 2 steps" in log.cast.notices[0]


def test_messages_that_come_late_in_a_burst_are_no_step():
    received = np.where((T > 2) & (T < 4), 4 + T / 1000, T)
    dropped = (T < 2.5) | (T > 3.9)
    assert (
        clocks.steps_by_recorder(T, received) == clocks.steps_by_recorder(T[dropped], received[dropped]) == []
    )


def test_a_step_back_in_a_log_is_bridged_and_named(tmp_path):
    log_with(tmp_path, T - LATER, T)
    np.testing.assert_allclose(*read_log(tmp_path).odometry.values(), atol=1e-6)
    (found,) = [own for own in swarm.check(tmp_path).findings if own.kind.startswith("clock")]
    assert (found.kind, found.agents) == (
        "clock_step",
        [2],
    ) and "steps back by 1.00 s after t = 2.38" in found.sentence


def test_rows_that_only_come_late_are_no_step():
    late = np.concatenate([T[:50], T[100:200], T[50:100], T[200:]])
    t, steps, _ = clocks.steadied(late[:, None], clocks.strays(late), 1.0)
    assert steps == [] and (t == late).all()


@pytest.mark.parametrize("stray", [90_000, 1_700_000_000, -500])
def test_a_stray_time_is_left_out_and_named(tmp_path, stray):
    log = read_log(log_with(tmp_path, T, [*T[:100], stray, *T[100:]]))
    assert (len(log.ranges), log.defaults["duration"]) == (len(T), 5.98)
    assert f"as t = {stray} is, the first on line 102" in log.cast.notices[0]


def test_an_agents_only_row_is_no_stray(tmp_path):
    log_with(tmp_path, [-1e6], T)
    (tmp_path / "log.toml").write_text("fixed = [2]")
    assert not read_log(tmp_path).cast.notices


def test_a_counter_that_wraps_is_drafted_with_its_bits_and_else_refused_by_that_name(tmp_path):
    path = ranges_file(tmp_path, np.round((T - 2.4) * 1e6) % 2**32, "time_us")
    (entry,) = tomllib.loads(drafted("csv", [path]))["ranges"]
    log = read_log(import_as_drafted("csv", [path], tmp_path / "log"), partial=True)
    assert entry.pop("time_bits") == 32 and np.allclose(log.ranges[:, 0], T)
    with pytest.raises(swarm.InputError, match=r"in uwb.csv, .* time_bits = 32"):
        swarm.import_log("csv", path, {"ranges": [entry]}, tmp_path / "no")


@pytest.mark.parametrize(
    ("times", "words"), [(T % 3.3, "wrapped or restarted"), (T.round(), "a spreadsheet had rounded")]
)
def test_times_that_nothing_can_restore_are_refused_in_terms_of_the_source(tmp_path, times, words):
    with pytest.raises(swarm.InputError, match=f"in uwb.csv, .*{words}"):
        swarm.import_log("csv", ranges_file(tmp_path, times), {"ranges": [RANGES]}, tmp_path / "log")
    assert [path.name for path in tmp_path.iterdir()] == ["uwb.csv"]


@pytest.mark.parametrize(
    "spelt",
    [
        lambda t: f"{(23 + (t >= 3)) % 24}:{59 * (t < 3):02}:{(57 + t) % 60:06.3f}",
        lambda t: f"2:07:{t:06.3f} PM",
        lambda t: f"07:{t:05.2f}".replace(".", ","),
    ],
)
def test_times_of_day_are_read_past_midnight_too(tmp_path, spelt):
    log = import_as_drafted("csv", [ranges_file(tmp_path, map(spelt, T), "time")], tmp_path / "log")
    np.testing.assert_allclose(read_log(log, partial=True).ranges[:, 0], T, atol=1e-6)


@pytest.mark.parametrize("start", [0, 1_700_000_000])
def test_a_pyfg_file_may_count_nanoseconds(tmp_path, start):
    lines = ["VERTEX_XY L0 9 0"]
    for k in range(20):
        t = start * 10**9 + k * 10**8
        lines += [f"VERTEX_SE2 {t} A{k} {k / 10} 0 0", f"EDGE_RANGE {t} A{k} L0 {9 - k / 10} 0.5"]
        lines += [f"EDGE_SE2 {t} A{k - 1} A{k} 0.1 0 0 0.01 0 0 0.01 0 0.001"] * (k > 0)
    (tmp_path / "a.pyfg").write_text("\n".join(lines))
    log = read_log(swarm.import_pyfg(tmp_path / "a.pyfg", tmp_path / "log"))
    assert log.odometry[1][5, :3] == pytest.approx([0.5, 0, 1], abs=1e-4)
