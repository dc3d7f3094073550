"""Flights through timed points, and generated flights that fit a room."""

import numpy as np
import pytest

from protocols.settings import InputError
from scenarios.loader import dump_scenario, load_scenario
from scenarios.study import load_study
from tests.flights import true_poses

CALM = {"noise.velocity": 0, "noise.yaw_rate": 0, "duration": 6}
POINTS = np.array([[0, 0, 0, 1, 3], [2, 1, 1, 1.5, -3], [3.5, 2, 0, 1, -2.5], [6, 0, -1, 2, -2]])
TEXT = "t,x,y,z,yaw\n" + "".join(",".join(map(str, row)) + "\n" for row in POINTS.tolist())


def flown(scenario):
    return true_poses(scenario, scenario.last_tick + 1)


def with_path(path):
    return CALM | {"flight.agents": [{"id": 1, "path": path}, {"id": 2, "position": [0, 0, 0]}]}


def test_an_agent_flies_smoothly_through_its_points_and_turns_the_short_way():
    poses = flown(load_scenario("paper", with_path(POINTS)))[:, 0]
    expected = np.column_stack([np.unwrap(POINTS[:, 4]), POINTS[:, 1:4]])
    np.testing.assert_allclose(poses[[0, 200, 350, 600]], expected, atol=0.015)
    assert abs(np.diff(poses, 2, axis=0)).max() / 0.01**2 < 2


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8"),
        ("My path\r\n" + TEXT.replace(",", ";").replace(".", ",").replace("\n", "\r\n").upper(), "utf-16"),
        (TEXT.replace("yaw\n", "yaw\ns,m,m,m,rad\n"), "utf-8-sig"),
        ("```csv\n" + TEXT.replace("yaw\n", "yaw\n-,-,-,-,-\n") + "```\n", "utf-8"),
    ],
)
def test_a_file_is_found_beside_its_scenario_and_the_stored_scenario_stands_alone(tmp_path, text, encoding):
    (tmp_path / "lap.csv").write_bytes(text.encode(encoding))
    plans = 'flight.agents = [{id = 1, path = "lap.csv"}, {id = 2, position = [0, 0, 0]}]'
    (tmp_path / "lap.toml").write_text(f"duration = 6\n{plans}")
    scenario = load_scenario(tmp_path / "lap.toml")
    assert scenario.flight.agents[0].path == POINTS.tolist()
    (tmp_path / "lap.csv").unlink()
    (tmp_path / "stored.toml").write_text(dump_scenario(scenario))
    assert load_scenario(tmp_path / "stored.toml") == scenario


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("3.5,", "2.0,", "line 4: t = 2 does not rise from 2"),
        ("6.0,", "5.0,", "line 5: the path ends at t = 5, before duration = 6"),
        ("yaw\n0.0", "yaw\n1.0", "line 2: the path begins at t = 1"),
        (",1.5,", ",,", "line 3: z is empty"),
        ("6.0,", "5.9999999,", "write duration = 5.9999999"),
        ("-2.5", "90", "line 4: yaw looks like degrees"),
        ("1.0,3.0", "1.0,6.5", "line 2: yaw looks like degrees"),
        (",1.5,", ",1500,", "line 3: z moves at 750 m/s, which looks like millimetres"),
    ],
)
def test_a_path_that_cannot_be_flown_is_refused_with_its_line(tmp_path, old, new, words):
    (tmp_path / "lap.csv").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=words):
        load_scenario("paper", with_path(tmp_path / "lap.csv"))


def test_stated_units_are_believed_and_an_empty_yaw_is_none(tmp_path):
    (tmp_path / "lap.csv").write_text("t,x (m),y,z (mm),yaw\n0,0,0,0,\n6,600,0,3000,\n")
    plan, _ = load_scenario("paper", with_path(tmp_path / "lap.csv")).flight.agents
    assert plan.path == [[0, 0, 0, 0], [6, 600, 0, 3]]


def test_a_studys_paths_are_found_beside_it_and_from_where_it_is_stored(tmp_path):
    for name, height in (("a.csv", "1"), ("b.csv", "2")):
        (tmp_path / name).write_text(TEXT.replace("1.5", height))
    (tmp_path / "laps.toml").write_text(
        "set.duration = 6\nsweep.'flight.agents.0.path' = ['a.csv', 'b.csv']\n"
        "set.flight.agents = [{id = 1, path = 'a.csv'}, {id = 2, path = 'b.csv'}]"
    )
    design = load_study(tmp_path / "laps.toml")
    assert [point.scenario.flight.agents[0].path[1][3] for point in design.points] == [1, 2]
    (stored := tmp_path / "stored").mkdir()
    (stored / "study.toml").write_text(design.dump())
    (stored / "scenario.toml").write_text(dump_scenario(design.points[0].scenario))
    assert load_study(stored).points == design.points


def test_an_array_is_refused_with_its_row():
    with pytest.raises(InputError, match=r"flight\.agents\.0\.path, row 2: the path ends at t = 3\.5"):
        load_scenario("paper", with_path(POINTS[:3]))


@pytest.mark.parametrize("style", ["circles", "waypoints", "cruise"])
def test_a_generated_flight_fits_its_room_and_its_speed(style):
    flight = {"count": 7, "style": style, "room": [12, 8, 3], "speed": 1.5}
    places = flown(load_scenario("paper", CALM | {"flight": flight, "duration": 30}))[..., 1:]
    assert (abs(places - [0, 0, 1.5]) < np.array([6, 4, 1.5]) + 0.05).all()
    assert 1.4 < np.linalg.norm(np.diff(places, axis=0), axis=2).max() / 0.01 <= 1.5 + 1e-9
