"""The world's sensors, and what becomes of them in runs, logs and studies."""

import tomllib

import numpy as np
import pytest

import swarm
from scenarios.loader import load_scenario
from swarm.export.formats import export_log
from swarm.report import write_report
from swarm.setup.worlds import build_world
from swarm.world.sensors import constant_errors
from swarm.world.simulation import Simulation
from tests.flights import history, steady, summary

ONE = {"hosts": [1], "estimators": ["fcrl-aligned"]}


def bodies(changes, ticks=3000):
    source = Simulation(load_scenario("flow-deck", changes))
    return np.array([source.move(k) or source.bodies.copy() for k in range(ticks)])


def readings(ticks=3000, **sensors):
    """What the odometry reads with only these errors, and with none."""
    none = dict.fromkeys(
        ["velocity_noise", "yaw_rate_noise", "velocity_scale", "velocity_wander", "gyro_bias"], 0
    )
    return (bodies({"sensors": none | more}, ticks)["reading"] for more in (sensors, {}))


def test_the_room_is_small_the_speeds_are_low_and_nobody_collides():
    positions = bodies({}, 4001)["pose"][..., 1:]
    assert (np.ptp(positions, axis=(0, 1)) < [6, 6, 2.5]).all() and positions[..., 2].min() > 0.2
    assert 0.8 < np.linalg.norm(np.diff(positions, axis=0), axis=-1).mean() / 0.01 < 1.3
    assert (np.linalg.norm(positions[:, None] - positions[:, :, None], axis=-1) + np.eye(5)).min() > 0.5


def test_sensors_change_what_is_read_and_not_what_is_flown():
    plain, noisy = (bodies({"sensors.velocity_noise": noise}, 300)[-1] for noise in (0, 1))
    np.testing.assert_array_equal(plain["pose"], noisy["pose"])
    assert not (plain["reading"][:, 1:] == noisy["reading"][:, 1:]).any()


def test_each_error_of_the_odometry_has_its_size():
    read, flown = readings(velocity_noise=0.3, yaw_rate_noise=0.03)
    assert (read - flown).std(axis=(0, 1)) == pytest.approx([0.03, 0.3, 0.3, 0.3], rel=0.03)
    read, flown = readings(300, velocity_scale=0.1, gyro_bias=0.001)
    scale, bias, _ = constant_errors(load_scenario("flow-deck").sensors, 0, range(1, 6)).T
    np.testing.assert_allclose(read[..., 1:], flown[..., 1:] * (1 + scale[:, None]))
    np.testing.assert_allclose(read[..., 0], flown[..., 0] + bias)
    wander = np.subtract(*readings(velocity_wander=0.2, wander_time=0.5))[..., 1:]
    assert wander.std() == pytest.approx(0.2, rel=0.1)
    assert np.mean(wander[50:] * wander[:-50]) / wander.var() == pytest.approx(np.exp(-1), abs=0.06)


def test_faults_spoil_the_odometry_as_scripted():
    faults = [
        {"agent": 1, "kind": "freeze", "start": 1, "end": 2},
        {"agent": 2, "kind": "scale", "start": 2, "factor": 0.5},
        {"agent": 3, "kind": "jump", "start": 1, "offset": [3, 0, 0], "turn": 1},
    ]
    read, expected = readings(300, faults=faults)
    expected[100:200, 0] = expected[100, 0]
    expected[200:, 1, 1:] /= 2
    expected[100, 2] += [100, 300, 0, 0]
    np.testing.assert_allclose(read, expected)


@pytest.mark.parametrize("protocol", ["ideal", "broadcast"])
def test_stuck_ranges_repeat_for_everyone_who_hears_them(protocol):
    keys = {
        "duration": 1,
        "radio.protocol": protocol,
        "sensors.faults": [{"agent": 3, "kind": "stick", "start": 0.5}],
    }
    ticks = [tick for step in history("flow-deck", keys)[65:] for tick in step.ticks.values()]
    ranges = [measured for tick in ticks for measured in tick.ranges]
    assert len({m.range for m in ranges if 3 in m[1:3]}) == 4
    assert len({m.range for m in ranges if m[1:3] == (1, 2)}) > 10


def test_estimators_are_told_all_the_white_noise_and_nothing_else():

    told = build_world(load_scenario("flow-deck", {"noise.velocity": 0.4})).briefings[1].model_dump()
    assert told["platform"] == {"dt": 0.01, "velocity_noise": 0.5, "yaw_rate_noise": 0.03, "planar": False}


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("sensors.velocity_scale=10", "sensors.velocity_scale = 10 is above 1: it is a share, so write 0.1"),
        ("sensors.radio_bias=-0.1", "sensors.radio_bias = -0.1 is below 0"),
        (
            "sensors.faults=[{agent=9,kind='jump',start=1}]",
            "sensors.faults.0.agent names agent 9, who does not fly",
        ),
        ("sensors.faults=[{agent=1,kind='melt',start=1}]", "freeze"),
        ("sensors.faults=[{agent=1,kind='stick',start=2,end=1}]", "write a later end"),
    ],
)
def test_bad_sensors_are_named(cli, setting, message):
    status, _, error = cli("run", "flow-deck", "--set", setting)
    assert status == 2 and message in error


def test_a_log_takes_no_simulated_sensors(cli):
    assert "a log has its own" in cli("replay", "example", "--set", "sensors.radio_bias=0.1")[2]


def test_under_the_measured_errors_it_is_near_the_bound_honest_and_better_than_the_papers_filters():
    names = ["fcrl-aligned", "fcrl-mlvc", "fcrl-ekf"]
    figures = steady("flow-deck", {"estimators": names}, range(3))
    ours, *theirs = figures.values()
    assert ours["position_m"] < 1.4 * ours["bound_m"] < 0.8 * min(own["position_m"] for own in theirs)
    assert 0.5 < ours["nees"] < 2 and ours["coverage"] > 0.98


def test_the_bound_grows_with_each_error_and_falls_with_heights():
    def bound(**sensors):
        keys = {
            "hosts": [1],
            "estimators": ["fcrl-ekf"],
            "duration": 4,
            "start.kind": "guess",
            "sensors": sensors,
        }
        return summary("paper-tdma", keys)["estimators"]["fcrl-ekf"]["steady"]["bound_m"]

    plain = bound()
    assert bound(radio_bias=1e-9) == pytest.approx(plain) and bound(height_noise=0.01) < plain
    for key in (
        "velocity_noise",
        "velocity_scale",
        "gyro_bias",
        "radio_bias",
        "velocity_wander",
        "range_wander",
    ):
        assert bound(**{key: 0.3}) > 1.02 * plain, key


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder, changes = (
        tmp_path_factory.mktemp("sensors"),
        {"sensors.height_noise": 0.004, "sensors.radio_bias": 0.4},
    )
    run = swarm.run("flow-deck", engine="inline", set=ONE | changes, out=folder / "run")
    return run, export_log(run, folder / "log")


def test_what_was_learned_is_in_the_folder_the_summary_and_the_report(flown):
    run, _ = flown
    learned, table = run.summary["estimators"]["fcrl-aligned"]["calibration"], run.calibrations.to_pylist()
    scales, _, biases = constant_errors(run.scenario.sensors, 0, range(1, 6)).T
    for row, scale, bias in zip(learned, scales, biases, strict=True):
        assert row["radio_bias"] == pytest.approx(bias, abs=3 * row["radio_bias_std"])
        assert row["velocity_scale"] == pytest.approx(scale, abs=4 * row["velocity_scale_std"])
        assert row | {"t": 40.0, "estimator": "fcrl-aligned"} in table
    words = f"radio 3 reads {learned[2]['radio_bias']:.2f} ± {learned[2]['radio_bias_std']:.2f} m long"
    assert words in write_report(run.path).read_text("utf-8")


def test_fit_noise_finds_the_sensors_of_a_log(cli, flown, tmp_path):
    run, log = flown
    status, output, _ = cli("fit-noise", log)
    lines = output.split("For a scenario:")[1]
    fitted, sensors = tomllib.loads(lines), run.scenario.sensors
    scales, _, biases = constant_errors(sensors, 0, range(1, 6)).T
    drawn = {"velocity_scale": np.sqrt(np.mean(scales**2)), "radio_bias": biases.std(ddof=1)}
    for key in ("velocity_noise", "yaw_rate_noise", "range_wander", "height_noise", *drawn):
        assert fitted["sensors"][key] == pytest.approx(drawn.get(key, getattr(sensors, key)), rel=0.15), key
    assert fitted["sensors"]["wander_time"] == pytest.approx(2.5, rel=0.4)
    assert fitted["noise"]["sigma"] == pytest.approx(0.05, rel=0.15)
    (tmp_path / "fitted.toml").write_text(lines, "utf-8")
    assert status == 0 and load_scenario(tmp_path / "fitted.toml").sensors.range_wander


def test_sensors_and_heights_give_one_digest_on_both_engines_and_in_a_replay(tmp_path):
    changes = ONE | {"duration": 3, "radio": {"protocol": "ideal", "loss": 0}, "sensors.height_noise": 0.01}
    inline, processes = (
        swarm.run("flow-deck", engine=engine, set=changes, out=tmp_path / engine)
        for engine in ("inline", "processes")
    )
    replay = swarm.replay(
        export_log(inline, tmp_path / "log"), engine="inline", set=ONE, out=tmp_path / "replay"
    )
    assert inline.estimates.num_rows and inline.digest == processes.digest == replay.digest
    assert inline.calibrations == processes.calibrations


@pytest.mark.parametrize(
    ("height", "notice", "sharp"),
    [
        (lambda agent, cell: "" if agent == "3" else cell, "no height for 3", [2, 4, 5]),
        (lambda agent, cell: str(1000 * float(cell)), "height looks like millimetres", []),
    ],
    ids=["some agents", "millimetres"],
)
def test_heights_are_used_where_a_log_has_them(flown, tmp_path, height, notice, sharp):
    for path in flown[1].glob("*.csv"):
        head, *rows = path.read_text("utf-8").splitlines()
        if path.name == "odometry.csv":
            rows = [
                ",".join([*row[:-1], height(row[1], row[-1])]) for row in (line.split(",") for line in rows)
            ]
        (tmp_path / path.name).write_text("\n".join([head, *rows]), "utf-8")
    run = swarm.replay(tmp_path, engine="inline", set=ONE | {"duration": 8}, out=tmp_path / "replay")
    assert notice in run.summary["notices"][0]
    assert sorted(row["neighbor"] for row in run.estimates.to_pylist()[-4:] if row["z_std"] < 0.03) == sharp


def test_the_error_budget_names_the_error_that_costs_most(tmp_path):
    design = {"scenario": "flow-deck", "trials": 8, "without": ["sensors.gyro_bias", "sensors.radio_bias"]}
    changes = {
        "hosts": [1],
        "estimators": ["fcrl-ekf"],
        "duration": 2,
        "start.kind": "guess",
        "sensors.radio_bias": 1,
    }
    study = swarm.study(design, set=changes, workers=1, out=tmp_path, report=True)
    assert study.conclusions[-1].endswith("sensors.radio_bias costs most.")
    assert "gyro_bias" not in study.conclusions[-1]
    assert set(study.trials["without"].to_pylist()) == {"nothing", *design["without"]}
    assert (tmp_path / "figures" / "budget.png").exists()
    with pytest.raises(swarm.InputError, match="sweeps nothing"):
        swarm.study(design | {"sweep": {"seed": [1, 2]}})
