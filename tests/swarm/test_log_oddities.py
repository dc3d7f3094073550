"""What real recordings do that a plain reading gets wrong."""

import numpy as np
import pytest

import swarm
from scenarios.cells import clock_times
from swarm.logs.reader import read_log
from tests.recordings import import_as_drafted, usd_bytes, write_rows

T = np.arange(400) / 10
ANCHORS = {k: 3 * 1j**k for k in (2, 3, 4, 5)}


def cart(folder, sign=1, crystal=0.0, extra=()):
    """It weaves among four anchors, who take turns with it to ask. Its truth has no yaw."""
    noise = np.random.default_rng(0).normal(size=(len(T), 6))
    speed, rate = 0.3 + 0.1 * np.sin(0.4 * T), 0.4 + 0.9 * np.sin(0.7 * T)
    places = np.append(0, np.cumsum(speed / 10 * np.exp(1j * (np.cumsum(rate) - rate / 2) / 10))[:-1])
    odometry = np.column_stack(
        [T, T * 0 + 1, speed + noise[:, 0] / 100, 0 * T, sign * rate + noise[:, 1] / 50]
    )
    rows = [[t, 1, *motion, *[0] * len(extra)] for t, _, *motion in odometry.tolist()]
    write_rows(folder / "odometry.csv", ["t", "agent", "vx", "vy", "yaw_rate", *extra], rows)
    ranges = [
        [T[i], *(1, k)[::way], abs(places[i] - anchor) + noise[i, k] / 20 + way * crystal]
        for i in range(len(T))
        for k, anchor in ANCHORS.items()
        for way in [1 - 2 * (i % 2)]
    ]
    write_rows(folder / "ranges.csv", ["t", "a", "b", "range"], ranges)
    truth = [
        [t, k, z.real, z.imag]
        for t, place in zip(T, places, strict=True)
        for k, z in ({1: place} | ANCHORS).items()
    ]
    write_rows(folder / "truth.csv", ["t", "agent", "x", "y"], truth)
    (folder / "log.toml").write_text("planar = true\nfixed = [2, 3, 4, 5]\n")
    return folder


@pytest.mark.parametrize(
    ("fault", "kind"), [({"sign": -1}, "yaw_sign"), ({"crystal": 0.7}, "one_way_ranges")]
)
def test_a_fault_is_named_and_its_correction_gives_the_clean_log(tmp_path, fault, kind):
    clean = read_log(cart(tmp_path))
    assert swarm.check(tmp_path).findings == []
    check = swarm.check(cart(tmp_path, **fault))
    assert [finding.kind for finding in check.findings] == [kind]
    (tmp_path / "log.toml").write_text((tmp_path / "log.toml").read_text() + check.lines)
    assert swarm.check(tmp_path).findings == []
    np.testing.assert_allclose(read_log(tmp_path).ranges, clean.ranges, atol=0.01)
    np.testing.assert_allclose(read_log(tmp_path).odometry[1], clean.odometry[1], atol=0.15)


def test_the_columns_that_are_not_read_are_named_once(tmp_path):
    notices = read_log(cart(tmp_path, extra=["hieght", "battery"])).cast.notices
    assert [notice for notice in notices if "hieght" in notice] == [
        "these columns are not read: hieght, battery in odometry.csv"
    ]


@pytest.mark.parametrize(
    "text", ["2022-08-15 9:42:02.968", "2022-8-15T9:42:2.968Z", "2022/08/15 11:42:02.968+02:00"]
)
def test_a_time_may_lack_its_leading_zeros(text):
    assert clock_times([text]) == clock_times(["2022-08-15T09:42:02.968"])


def test_a_crazyflies_height_beyond_its_sensors_reach_is_left_out_and_counted(tmp_path, caplog):
    columns = {f"stateEstimate.{name}(f)": np.sin(T) for name in ("vx", "vy", "vz", "yaw")}
    columns["range.zrange(H)"] = np.where(T % 10 < 2, 8190, 1200)
    (tmp_path / "log00").write_bytes(usd_bytes({"fixedFrequency": (T, columns)}))
    log = read_log(import_as_drafted("crazyflie", [tmp_path / "log00"], tmp_path / "log"), partial=True)
    assert set(log.heights[1][:, 1]) == {1.2}
    assert "skipped 80 heights beyond the sensor's reach" in caplog.text
