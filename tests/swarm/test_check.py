"""Finding what is wrong with a log, and correcting it."""

import json
import tomllib

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import swarm
from swarm.logs.reader import read_log
from swarm.world.poses import relative, turned, wrapped
from tests.flights import summary
from tests.recordings import import_as_drafted, write_rows
from tests.spoilt import FLIGHT, MISTAKES, flown

LIVELY = FLIGHT | {
    "flight": {"count": 4, "climb": 1.5},
    "duration": 20,
    "dt": 0.02,
    "noise.model": "gaussian",
}
REPLAY = {"hosts": [1], "estimators": ["fcrl-aligned"], "start.kind": "guess", "duration": 2}
# The corrections of these give back the clean log.
LOSSLESS = (
    "z_down",
    "world_velocity",
    "swapped_radios",
    "swapped_odometry",
    "x_and_y_exchanged",
    "truth_swapped",
)
WITH_NO_CORRECTION = (
    "clock_gaps",
    "odometry_strays",
    "truth_attitude",
    "truth_no_match",
    "truth_drift",
    "range_curve",
    "range_drift",
    "antenna_pattern",
)
SEEN_BY_RANGES = (
    "one_with_z_down",
    "yaw_sign",
    "world_velocity",
    "swapped_radios",
    "late_clock",
    "long_radio",
)


@pytest.fixture(scope="module")
def clean():
    return flown(changes=LIVELY, every=3)


@pytest.fixture(scope="module")
def clean_log(clean, tmp_path_factory):
    return read_log(clean.write(tmp_path_factory.mktemp("clean")))


def named(result):
    return {found.kind for found in result.findings}, sorted(
        {agent for found in result.findings for agent in found.agents}
    )


def write_guess(folder, clean):
    rows = [[1, 2, *relative(*clean.truth[0, :2, 2:]), *[0.3] * 4]]
    titles = ["host", "neighbor", "yaw", "x", "y", "z", "yaw_std", "x_std", "y_std", "z_std"]
    write_rows(folder / "guess.csv", titles, rows)


def append(folder, lines):
    with (folder / "log.toml").open("a", encoding="utf-8") as file:
        file.write(lines)


@pytest.mark.parametrize("name", MISTAKES)
def test_with_truth_a_mistake_is_named_and_its_lines_leave_nothing_to_find(clean, clean_log, tmp_path, name):
    spoil, kind, agents = MISTAKES[name]
    result = swarm.check(spoil(clean).write(tmp_path))
    assert named(result) == ({kind}, agents)
    append(tmp_path, "[units]\ntime = 's'\n" + result.lines)
    assert swarm.check(tmp_path).findings == [] if result.lines else kind in WITH_NO_CORRECTION
    if name in LOSSLESS:
        corrected = read_log(tmp_path)
        np.testing.assert_allclose(np.unique(corrected.ranges, axis=0), clean_log.ranges)
        for agent, rows in clean_log.odometry.items():
            np.testing.assert_allclose(corrected.odometry[agent], rows, atol=1e-4)


@pytest.mark.parametrize(
    ("kind", "places", "parts", "words"),
    [
        ("truth_axes", [[0, 2, 1], [1, 1, -1]], [[0, 2, 1, 3], [1, 1, -1, 1]], "has y up"),
        ("truth_quaternion", [[0, 1, 2], 1], [[3, 0, 1, 2], 1], "in the order w, x, y, z"),
        ("truth_axes", [[0, 2, 1], [1, 1, -1]], [[0, 1, 2, 3], 1], "has y up"),
        ("truth_quaternion", [[0, 1, 2], 1], [[0, 2, 1, 3], [1, 1, -1, 1]], "other axes than its positions"),
    ],
)
def test_an_imported_truth_keeps_enough_of_its_attitude_to_be_read_again(
    clean, clean_log, tmp_path, kind, places, parts, words
):
    t, agent, yaw, *position = clean.truth.reshape(-1, 6).T
    quaternions = Rotation.from_euler(
        "ZYX", np.column_stack([yaw, 0.2 * np.sin(t), 0.1 * np.cos(t)])
    ).as_quat()
    poses = [np.transpose(position)[:, places[0]] * places[1], quaternions[:, parts[0]] * parts[1]]
    source = clean.write(tmp_path / "source", truth=False)
    titles = ["t", "agent", "x", "y", "z", "qx", "qy", "qz", "qw"]
    write_rows(source / "mocap.csv", titles, np.column_stack([t, agent, *poses]))
    log = import_as_drafted("csv", list(source.glob("*.csv")), tmp_path / "log")
    (found,) = swarm.check(log).findings
    assert (found.kind, found.agents, words in found.sentence) == (kind, [1, 2, 3, 4], True)
    append(log, found.lines)
    for agent, rows in read_log(log).truth.items():
        np.testing.assert_allclose(wrapped(rows - clean_log.truth[agent]), 0, atol=1e-4)


@pytest.mark.parametrize(("with_guesses", "kind"), [(False, "truth_turned"), (True, "axes")])
def test_a_quarter_turn_is_the_truths_unless_first_guesses_speak_for_it(clean, tmp_path, with_guesses, kind):
    tables = clean._replace(odometry=clean.odometry.copy())
    tables.odometry[:, 1, 3:] = turned(tables.odometry[:, 1, 3:], np.pi / 2)
    tables.write(tmp_path)
    if with_guesses:
        write_guess(tmp_path, clean)
    assert named(swarm.check(tmp_path)) == ({kind}, [2])


def test_a_mirror_image_is_the_truths_if_first_guesses_say_so_and_else_may_be(clean, tmp_path):
    clean._replace(truth=clean.truth * [1, 1, -1, 1, -1, 1]).write(tmp_path)
    (found,) = swarm.check(tmp_path).findings
    assert (found.kind, "if it is the truth's" in found.evidence) == ("axes", True)
    write_guess(tmp_path, clean)
    assert named(swarm.check(tmp_path)) == ({"truth_axes"}, [1, 2, 3, 4])


@pytest.mark.parametrize("fault", ["a yaw of zero", "a random yaw", "120 frames read as 100"])
def test_a_truth_that_fits_other_times_by_chance_puts_no_blame_on_the_odometry(tmp_path, fault):
    tables = flown(changes=FLIGHT | {"dt": 0.02}, seed=9101, every=3)
    t, _, yaw, *_ = tables.truth.T
    if fault == "120 frames read as 100":
        t *= 1.2
    else:
        yaw[:] = np.random.default_rng(0).uniform(-np.pi, np.pi, yaw.shape) * (fault == "a random yaw")
    assert {kind.split("_")[0] for kind in named(swarm.check(tables.write(tmp_path)))[0]} == {"truth"}


def test_a_truth_whose_yaw_drifts_is_no_sign_of_a_world_frame_where_nobody_turns(clean, tmp_path):
    tables = MISTAKES["world_velocity"][0](clean)
    tables.odometry[..., 2], tables.truth[..., 2] = 0, 0
    tables.truth[:, 1, 2] = 1 + 0.3 * tables.truth[:, 1, 0]
    assert named(swarm.check(tables.write(tmp_path))) == ({"truth_attitude"}, [2])


def test_spikes_in_the_truth_are_its_own(clean, tmp_path):
    tables = clean._replace(truth=clean.truth.copy())
    tables.truth[100::100, 1, 3:] += 10
    assert named(swarm.check(tables.write(tmp_path))) == ({"truth_glitches"}, [2])


def test_several_mistakes_at_once_come_apart(clean, tmp_path):
    tables = clean
    for name in ("world_velocity", "late_clock", "swapped_radios", "long_radio"):
        tables = MISTAKES[name][0](tables)
    result = swarm.check(tables.write(tmp_path))
    assert named(result)[0] == {"world_velocity", "late_clock", "swapped_ids", "radio_bias"}
    append(tmp_path, result.lines)
    assert swarm.check(tmp_path).findings == []


@pytest.mark.parametrize("name", SEEN_BY_RANGES)
def test_without_truth_the_ranges_name_it(clean, tmp_path, name):
    spoil, kind, agents = MISTAKES[name]
    assert named(swarm.check(spoil(clean).write(tmp_path, truth=False))) == ({kind}, agents)


def test_without_truth_it_says_what_ranges_cannot_show(clean, tmp_path):
    result = swarm.check(MISTAKES["z_down"][0](clean).write(tmp_path, truth=False))
    assert result.findings == []
    assert "z down in all agents alike" in result.unjudged[0]


def test_agents_that_barely_move_are_not_judged(tmp_path):
    result = swarm.check(flown(changes=LIVELY | {"flight.pace": 0.01, "duration": 4}).write(tmp_path))
    assert result.findings == []
    assert "The odometry of agents 1, 2, 3 and 4 was not judged" in result.unjudged[0]


def test_a_clocks_delay_and_rate_are_measured(clean, tmp_path):
    tables = clean._replace(odometry=clean.odometry.copy())
    tables.odometry[:, 2, 0] = 3 + 1.01 * tables.odometry[:, 2, 0]
    measured = swarm.check(tables.write(tmp_path)).measured
    assert [own.delay_s for own in measured] == pytest.approx([0, 0, 3, 0], abs=0.03)
    assert [own.clock_rate for own in measured] == pytest.approx([1, 1, 1.01, 1], abs=0.002)


def test_odometry_of_some_other_flight_is_said_not_to_match(clean, tmp_path):
    tables = clean._replace(odometry=clean.odometry.copy())
    tables.odometry[:, 1] = flown(changes=LIVELY | {"flight.style": "waypoints"}, seed=5).odometry[:, 1]
    (found,) = [own for own in swarm.check(tables.write(tmp_path)).findings if own.kind == "no_match"]
    assert (found.agents, found.lines) == ([2], "")


@pytest.mark.parametrize(
    ("ids", "delay", "correction"),
    [
        ([1, 2, 3, 4], 0, ""),
        ([1, 2, 3, 4], 0.5, "[[mend]]\ndelay = 0.5\n"),
        ([1, 3, 2, 4], 0, "[[mend]]\nagents = [2, 3]\nswap = 'odometry'\n"),
    ],
)
def test_a_velocity_in_the_worlds_frame_is_turned_by_the_odometrys_own_yaw(
    clean, tmp_path, ids, delay, correction
):
    tables = MISTAKES["world_velocity"][0](clean)
    tables.write(tmp_path, truth=False)
    rows = np.concatenate([tables.odometry, np.degrees(tables.truth[..., 2:3])], axis=2)
    rows[..., 0], rows[..., 1] = rows[..., 0] + delay, ids
    header, standing = "t,agent,yaw_rate,vx,vy,vz,yaw (deg)", [0, 5, 0, 0, 0, 0, 0]
    np.savetxt(
        tmp_path / "odometry.csv", [*rows.reshape(-1, 7), standing], "%.7g", ",", header=header, comments=""
    )
    append(tmp_path, f"{correction}[[mend]]\nframe = 'world'\n")
    log = read_log(tmp_path)
    np.testing.assert_allclose(log.odometry[2], np.delete(clean.odometry[:, 1], 1, axis=1), atol=1e-4)
    assert log.cast.notices == ("ranges.csv: no range names 5",)


def test_a_replay_counts_a_held_range_once_and_says_so(clean, tmp_path):
    run = swarm.replay(
        MISTAKES["held_ranges"][0](clean).write(tmp_path / "log"),
        set=REPLAY,
        engine="inline",
        out=tmp_path / "a",
    )
    assert "each value counts once" in run.summary["notices"][0]
    append(tmp_path / "log", "[[mend]]\nrepeats = 'once'\n")
    assert len(read_log(tmp_path / "log").ranges) == pytest.approx(len(clean.ranges) / 5, rel=0.02)
    assert summary({"log": str(tmp_path / "log")}, REPLAY)["digest"] == run.digest


def test_an_agent_whose_odometry_ends_leaves_the_replay(clean, tmp_path):
    folder = MISTAKES["odometry_ends"][0](clean).write(tmp_path / "log")
    run = swarm.replay(folder, set=REPLAY | {"duration": 13}, engine="inline", out=tmp_path / "run")
    flying = run.truth.group_by("agent").aggregate([("t", "max")]).to_pydict()
    assert dict(zip(flying["agent"], flying["t_max"], strict=True)) == pytest.approx(
        {1: 13, 2: 13, 3: 13, 4: 10}, abs=0.03
    )
    assert run.summary["notices"][0].startswith("Agent 4: the odometry ends early")


def test_a_replay_names_what_it_does_not_correct_in_every_result(clean, tmp_path, cli):
    folder = MISTAKES["z_down"][0](clean).write(tmp_path / "log")
    status, output, _ = cli("replay", folder, "--engine", "inline", "--set", "duration=0.2", "--out", "run")
    assert (status, "has z down" in output) == (0, True)
    assert "swarm check gives the lines" in swarm.load(tmp_path / "run").summary["notices"][0]


def test_the_commands_status_tells_clean_from_findings_from_unreadable(clean, tmp_path, cli):
    assert cli("check", clean.write(tmp_path / "clean"))[0] == 0
    assert cli("check", tmp_path / "nowhere")[0] == 2
    status, output, _ = cli("check", MISTAKES["late_clock"][0](clean).write(tmp_path / "late"), "--json")
    (found,) = json.loads(output)["findings"]
    assert (status, tomllib.loads(found["mend"])) == (1, {"mend": [{"agents": [3], "delay": 0.8}]})
    assert found["mend"] in cli("check", tmp_path / "late")[1]


def test_the_lines_keep_any_name_as_text(clean, tmp_path):
    MISTAKES["one_with_z_down"][0](clean).write(tmp_path)
    for path in tmp_path.glob("*.csv"):
        path.write_text(path.read_text().replace(",2,", ',"é ""b"" \\",'), "utf-8")
    append(tmp_path, swarm.check(tmp_path).lines)
    assert tomllib.loads((tmp_path / "log.toml").read_text("utf-8"))["mend"][0]["agents"] == ['é "b" \\']
    assert swarm.check(tmp_path).findings == []


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("agents = [9]\ndelay = 1", "log.toml: mend.0 names agent '9', who is not in the log"),
        ("agents = [1]\nswap = 'ranges'", "takes two agents"),
        ("velocity = ['vx', '-vx', 'vz']", "repeats a column"),
        ("truth.axes = ['x', 'y', '-y']", "repeats a column"),
        ("truth.quaternion = ['qw', 'qx', 'qy', 'qz']", "truth.csv has none"),
        ("link_biases = [[1, 9, 0.5]]", "names agent '9'"),
    ],
)
def test_a_correction_that_cannot_be_applied_is_refused(clean, tmp_path, lines, words):
    append(clean.write(tmp_path), f"[[mend]]\n{lines}\n")
    with pytest.raises(swarm.InputError, match=words):
        read_log(tmp_path)


def test_on_a_circle_the_ranges_tell_a_yaw_that_steps_from_a_clock_that_does(tmp_path):
    circles = {"flight": FLIGHT["flight"] | {"style": "circles"}, "sensors.radio_bias": 0.08}
    tables = flown("flow-deck", FLIGHT | circles, seed=9404)
    tables.truth[len(tables.truth) // 2 :, 1, 2] += np.pi / 2
    assert named(swarm.check(tables.write(tmp_path))) == ({"truth_glitches"}, [2])


@pytest.mark.parametrize("name", ["late_clock", "truth_turned"])
def test_on_level_circles_the_ranges_tell_a_delay_from_a_turn(tmp_path, name):
    spoil, kind, agents = MISTAKES[name]
    level = {"flight": {"count": 4, "climb": 0, "style": "circles"}}
    assert named(swarm.check(spoil(flown(changes=LIVELY | level, every=3)).write(tmp_path))) == (
        {kind},
        agents,
    )
