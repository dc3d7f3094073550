import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import swarm
from scenarios.loader import load_scenario
from scenarios.noise import Noise
from swarm.logs.noise_fit import fit_noise
from swarm.logs.reader import EXAMPLE, read_log
from swarm.world.noise import range_errors
from tests.flights import history, summary

DATA = Path(__file__).parents[3] / "shared" / "data"
recordings = pytest.mark.skipif(not DATA.is_dir(), reason="the public recordings are not beside the project")
ALIGNED = {"estimators": ["fcrl-aligned"]}


def steady(log, **changes):
    return {name: entry["steady"] for name, entry in summary({"log": log}, changes)["estimators"].items()}


@pytest.mark.parametrize("changes", [{}, {"start.kind": "unknown", "dt": 0.02}])
def test_an_exported_run_replays_to_the_same_estimates(cli, tmp_path, changes):
    run = swarm.run(
        "paper", engine="inline", set={"duration": 3, "flight.count": 3, **changes}, out=tmp_path / "run"
    )
    assert cli("export", "run", "--out", "log")[0] == 0
    replay = swarm.replay("log", engine="inline", out="replay")
    assert replay.digest == run.digest
    assert replay.summary["estimators"]["fcrl-mlvc"]["steady"]["position_m"] == pytest.approx(
        run.summary["estimators"]["fcrl-mlvc"]["steady"]["position_m"]
    )


def test_a_replay_over_a_lossy_radio_is_the_same_on_both_engines_and_from_its_saved_scenario(tmp_path):
    changes = {"radio.protocol": "binding", "radio.loss": 0.4, "duration": 6, "hosts": [1, 3]} | ALIGNED
    replay = swarm.replay("example", set=changes, out=tmp_path / "a")
    assert replay.summary["link"]["loss"] == pytest.approx(0.4, abs=0.03)
    assert replay.summary["estimators"]["fcrl-aligned"]["steady"]["position_m"] < 0.4
    assert swarm.run(replay.path, engine="inline", out=tmp_path / "b").digest == replay.digest


def test_without_truth_there_are_estimates_and_innovations(cli, tmp_path):
    shutil.copytree(EXAMPLE, tmp_path / "log", ignore=shutil.ignore_patterns("truth.csv"))
    short = ("--engine", "inline", "--set", "duration=12", "--set", "estimators=fcrl-aligned")
    status, output, _ = cli("replay", "log", *short, "--out", "run")
    figures = swarm.load("run").summary["estimators"]["fcrl-aligned"]["steady"]
    assert (status, "NIS" in output, figures["position_m"], figures["coverage"]) == (0, True, None, 1)
    assert 0.65 < figures["nis"] < 1.4
    assert "has none" in cli("replay", "log", "--set", "start.kind=guess")[2]


def test_rows_hold_until_the_next_and_a_range_comes_at_the_first_tick_after_it(tmp_path):
    rows = ["100,1,1,0,0,0", "100.014,1,3,0,0,0", "100.018,1,-2,0,0,0", "100,2,0,1,0,0", "100.05,2,0,1,0,0"]
    (tmp_path / "odometry.csv").write_text("\n".join(["t,agent,vx,vy,vz,yaw_rate", *rows]))
    (tmp_path / "ranges.csv").write_text("t,a,b,range\n100.02,1,2,3\n100.031,2,1,4\n")
    steps = history({"log": tmp_path}, {"radio.loss": 1})
    assert [step.ticks[1].input[1] for step in steps[:4]] == pytest.approx([1, 0.4 + 1.2 - 0.4, -2, -2])
    assert [[measured.range for measured in step.ticks[2].ranges] for step in steps] == [
        [],
        [],
        [3],
        [],
        [4],
        [],
    ]


def test_reach_follows_the_truth_through_its_gaps(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path / "log")
    header, *rows = (EXAMPLE / "truth.csv").read_text().splitlines()
    (tmp_path / "log" / "truth.csv").write_text("\n".join([header, *rows[:40], *rows[160:]]))
    fates = summary({"log": tmp_path / "log"}, {"duration": 3, "radio.reach": 6})["link"]["fates"]
    assert fates["delivered"] > 0 < fates["out_of_reach"]


def rover_paths(t):
    """(yaw, x, y) of two rovers on circles, with their speeds and turn rates."""
    return {
        name: (
            np.array(
                [
                    rate * t + start,
                    x + speed / rate * np.sin(rate * t + start),
                    -speed / rate * np.cos(rate * t + start),
                ]
            ),
            speed,
            rate,
        )
        for name, x, speed, rate, start in (("A", 0, 0.8, 0.5, 0.0), ("B", 4, 0.6, -0.35, 1.0))
    }


def test_a_pyfg_file_of_planar_robots_and_a_landmark_replays_from_nothing(cli, tmp_path):
    lines, noise = ["VERTEX_XY L0 2 5"], np.random.default_rng(0)
    for k in range(300):
        t, places = 1.6e9 + k / 10, {"L0": np.array([2, 5])}
        for name, ((yaw, x, y), speed, rate) in rover_paths(k / 10).items():
            lines.append(f"VERTEX_SE2 {t} {name}{k} {x} {y} {yaw + 0.6 * (k == 200)}")
            step = speed / rate * np.sin(rate / 10), speed / rate * (1 - np.cos(rate / 10)), rate / 10
            lines += [
                f"EDGE_SE2 {t} {name}{k - 1} {name}{k} {' '.join(map(str, step))} 1e-5 0 0 1e-5 0 1e-6"
            ] * (k > 0)
            lines += [
                f"EDGE_RANGE {t} {name}{k} {other} {np.linalg.norm(place - [x, y]) + noise.normal(0, 0.05)} 0.0025"
                for other, place in places.items()
            ]
            places[f"{name}{k}"] = np.array([x, y])
    (tmp_path / "rovers.pyfg").write_text("\n".join(lines))
    assert cli("import", "pyfg", "rovers.pyfg", "--out", "log")[0] == 0
    log = read_log(tmp_path / "log")
    assert log.odometry[1][5, 1:] == pytest.approx([0.5, 0.8, 0, 0], abs=1e-4)
    assert abs(np.diff(log.truth[1][:, 1])).max() < 0.06
    run = swarm.replay("log", engine="inline", set=ALIGNED | {"hosts": ["B"]}, out="run")
    figures = run.summary["estimators"]["fcrl-aligned"]["steady"]
    assert figures["position_m"] < 0.1
    assert figures["coverage"] > 0.95
    assert set(run.estimates["neighbor"].to_pylist()) == {"A", "L0"}


def test_a_pyfg_file_in_three_dimensions_is_levelled(cli, tmp_path):
    tilt = Rotation.from_euler("ZYX", [0.7, 0.3, -0.2])
    pose, move = (
        " ".join(map(str, tilt.as_quat())),
        " ".join(map(str, tilt.inv().apply([np.cos(0.7), np.sin(0.7), 0.5]))),
    )
    lines = [f"VERTEX_SE3:QUAT {k} A{k} {k * np.cos(0.7)} {k * np.sin(0.7)} {k / 2} {pose}" for k in range(3)]
    lines += [f"EDGE_SE3:QUAT {k + 1} A{k} A{k + 1} {move} 0 0 0 1" + " 1e-4" * 21 for k in range(2)]
    (tmp_path / "drone.pyfg").write_text(
        "\n".join([*lines, "VERTEX_XYZ L0 0 0 3", "EDGE_RANGE 0 A0 L0 3 0.01"])
    )
    assert cli("import", "pyfg", "drone.pyfg", "--out", "log")[0] == 0
    assert read_log(tmp_path / "log").odometry[1][0, 1:] == pytest.approx([0, 1, 0, 0.5])


@pytest.mark.parametrize("gyro", [True, False])
def test_a_miluv_run_imports_with_its_glitches_cleaned_and_says_what_was_derived(cli, tmp_path, gyro):
    t = np.arange(1000) / 100
    (tmp_path / "tags.yaml").write_text('a:\n  "10": "[0.1, 0.2, 0]"\nb:\n  "20": "[0, 0, 0]"\n')
    for name, ((yaw, x, y), _, rate) in zip("ab", rover_paths(t).values(), strict=True):
        (folder := tmp_path / "run" / name).mkdir(parents=True)
        turns = Rotation.from_euler(
            "ZYX", np.column_stack([yaw + 2 * (abs(t - 5) < 0.2), 0 * t, 3 * (abs(t - 5) < 0.2)])
        ).as_quat()
        titles = [
            "timestamp",
            *(f"pose.position.{axis}" for axis in "xyz"),
            *(f"pose.orientation.{axis}" for axis in "xyzw"),
        ]
        np.savetxt(
            folder / "mocap.csv",
            np.column_stack([t, x, y, 1 + 0 * t, turns]),
            delimiter=",",
            header=",".join(titles),
            comments="",
        )
        (folder / "uwb_range.csv").write_text(
            "range,from_id,to_id,timestamp\n5.5,20,10,\n5.5,20,10,1.0\n4.0,10,3,2.0\n"
        )
        if gyro:
            header = "timestamp,angular_velocity.x,angular_velocity.y,angular_velocity.z\n"
            (folder / "imu_px4.csv").write_text(header + "".join(f"{time},0,0,{rate}\n" for time in t))
    assert cli("import", "miluv", "run", "--out", "log")[0] == 0
    log = read_log(tmp_path / "log")
    inputs = log.odometry[1][20:-20, 1:]
    assert inputs.mean(axis=0) == pytest.approx([0.5, 0.8, 0, 0], abs=0.015)
    assert inputs.std(axis=0) == pytest.approx([0 if gyro else 0.05, 0.1, 0.1, 0.1], abs=0.01)
    assert log.ranges[:, 1:7] == pytest.approx(np.array([[1, 2, 5.5, 0.1, 0.2, 0]]))
    assert (
        "derived from motion capture" in cli("replay", "log", "--engine", "inline", "--set", "duration=1")[1]
    )
    (folder / "imu_px4.csv").write_text(
        "timestamp,angular_velocity.x,angular_velocity.y,angular_velocity.z\n0,,,"
    )
    assert (
        "imu_px4.csv has no row with a time and three rates" in cli("import", "miluv", "run", "--out", "b")[2]
    )


@recordings
@pytest.mark.parametrize(("name", "fastest", "seconds"), [("mrclam5a", 0.09, 88.8), ("goats16", 0.9, 1473)])
def test_public_pyfg_files_import_with_the_speeds_of_their_vertices(cli, name, fastest, seconds):
    assert cli("import", "pyfg", DATA / "pyfg" / f"{name}.pyfg", "--out", "log")[0] == 0
    log = read_log(Path("log"))
    assert log.defaults["duration"] == pytest.approx(seconds)
    for agent, rows in log.odometry.items():
        speeds, moves = np.hypot(*rows[:-1, 2:4].T), np.diff(log.truth[agent], axis=0)
        assert speeds.max() < fastest
        assert speeds @ moves[:, 0] == pytest.approx(np.hypot(*moves[:, 2:4].T).sum(), rel=0.15)
        assert np.quantile(abs(rows[:-1, 1] * moves[:, 0] - moves[:, 1]), 0.9) < 0.1


@recordings
def test_a_delay_that_leaves_many_ranges_without_a_truth_explains_nothing(tmp_path):
    """This truth has long gaps, and the ranges that a delay of 2 s keeps clear of them happen to scatter less."""
    log = swarm.import_pyfg(DATA / "pyfg" / "mrclam5a.pyfg", tmp_path / "log")
    assert "late_ranges" not in [finding.kind for finding in swarm.check(log).findings]


@recordings
def test_tiers_is_found_from_nothing(cli):
    assert cli("import", "pyfg", DATA / "tiers" / "tiers.pyfg", "--out", "log")[0] == 0
    figures = steady("log", **ALIGNED)["fcrl-aligned"]
    assert figures["position_m"] <= 0.135
    assert figures["coverage"] >= 0.9


@recordings
@pytest.mark.parametrize(
    ("run", "error", "nees"), [("exp1", 0.7, 5), ("exp2", 0.35, 2.5), ("unobservable", 0.7, 5)]
)
def test_on_real_odometry_the_aligned_filter_is_honest(run, error, nees):
    figures = steady(DATA / "upf" / run, **ALIGNED)["fcrl-aligned"]
    assert figures["position_m"] < error
    assert figures["nees"] < nees


@recordings
def test_on_miluv_the_aligned_filter_beats_the_papers(cli):
    assert cli("import", "miluv", DATA / "miluv" / "cirObstacles_3_random_0", "--out", "log")[0] == 0
    keys = {"start": {"kind": "guess", "level": 2}, "estimators": ["fcrl-aligned", "fcrl-ekf", "fcrl-mlvc"]}
    errors = {name: figures["position_m"] for name, figures in steady("log", **keys).items()}
    assert errors["fcrl-aligned"] <= min(errors["fcrl-ekf"], errors["fcrl-mlvc"])


def test_the_noise_fit_recovers_the_papers_model():
    noise = fit_noise(np.sort(range_errors(Noise())(np.random.default_rng(0), 5000))).noise
    assert (noise.sigma, noise.tail, noise.shape / noise.rate) == pytest.approx((0.1, 0.2, 2 / 3.5), rel=0.15)
    assert noise.tail * noise.mu == pytest.approx(0.02, abs=0.01)


def test_fitted_and_recorded_noise_both_make_scenarios(cli, tmp_path):
    errors = np.random.default_rng(0).normal(0.3, 0.05, 300).round(3)
    (tmp_path / "ranges.csv").write_text(
        "uwb_range;mocap_range\n" + "".join(f"{5 + error:.3f};5\n" for error in errors)
    )
    status, output, _ = cli("fit-noise", "ranges.csv", "--out", "recorded.toml")
    (tmp_path / "fitted.toml").write_text(output[output.index("[noise]") : output.index("To draw")])
    fitted, recorded = (
        range_errors(load_scenario(name).noise)(np.random.default_rng(1), 5000)
        for name in ("fitted.toml", "recorded.toml")
    )
    assert status == 0
    assert (fitted.mean(), fitted.std()) == pytest.approx((0.3, 0.05), abs=0.01)
    assert set(recorded) <= set(errors)


def test_exports_hold_the_runs_poses_and_keep_names_as_text(cli, tmp_path):
    name = "=../../x"
    run = swarm.run(
        engine="inline",
        set={"duration": 1, "estimators": [{"name": name, "filter": "mlvc"}], "hosts": [2]},
        out="run",
    )
    assert [cli("export", "run", "--format", kind, "--out", kind)[0] for kind in ("csv", "tum")] == [0, 0]
    with (tmp_path / "csv" / "estimates.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), rows[0]["estimator"]) == (404, "'" + name)
    estimate, truth = (
        np.loadtxt(path) for path in sorted((tmp_path / "tum" / "host-2" / "neighbor-1").iterdir())
    )
    assert estimate[:, 1] == pytest.approx([float(row["x"]) for row in rows[::4]], abs=1e-8)
    assert Rotation.from_quat(estimate[:, 4:]).as_euler("ZYX")[:, 0] == pytest.approx(
        [float(row["yaw"]) for row in rows[::4]], abs=1e-8
    )
    assert np.linalg.norm(estimate[0, 1:4] - truth[0, 1:4]) == pytest.approx(run.scenario.start.level / 2)
