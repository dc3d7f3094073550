"""A crash is scored, said first, and meets no target."""

import re

import pytest

import swarm
from agents import Command
from tests.flights import summary

STILL = {"noise.velocity": 0, "noise.yaw_rate": 0, "estimators": ["ncrl-ekf"], "duration": 1.5, "dt": 0.05}
PAIR = STILL | {"flight.agents": [{"id": k, "position": [0, 2 * k, 1]} for k in (1, 2)]}
SHELF = {"low": [0.5, -30, -5], "high": [4, 30, 9]}


class Steady:
    """It flies the command that its options give, mirrored in y by agent 2."""

    def __init__(self, mission):
        vx, vy, vz = mission.settings.options["velocity"]
        self.command = Command(0, vx, vy * (1 if mission.agent == 1 else -1), vz)

    def step(self, situation):
        return self.command


def flying(*velocity):
    return PAIR | {"control.kind": Steady, "control.options.velocity": velocity, "vehicle.lag": 0}


@pytest.mark.parametrize(
    ("keys", "into"),
    [
        (flying(1, 0, 0) | {"obstacles": [SHELF]}, "obstacle"),
        (flying(2, 0, 0) | {"obstacles": [SHELF | {"high": [0.501, 30, 9]}], "dt": 0.3}, "obstacle"),
        (flying(0, 0, -1), "floor"),
        (flying(0, 1.7, 0) | {"dt": 0.3}, "agent"),
    ],
    ids=["a shelf", "a sheet between two ticks", "the floor", "each other between two ticks"],
)
def test_whatever_an_agent_hits_is_a_crash(keys, into):
    run = summary("paper-tdma", keys)
    assert run["crashed"] and [crash["into"] for crash in run["crashes"]] == [into] * 2
    assert run["clearance_m"] == 1 if into == "agent" else run["clearance_m"] <= 0


def test_the_clearance_is_to_the_nearer_of_an_obstacle_and_the_floor():
    clear, beside = (summary("paper-tdma", PAIR | {"obstacles": boxes}) for boxes in ([], [SHELF]))
    assert (clear["clearance_m"], beside["clearance_m"], beside["crashed"]) == (1, 0.5, False)


@pytest.mark.parametrize("z", [0, -3])
def test_a_plan_on_or_below_the_floor_is_no_crash(z):
    agents = [{"id": k, "position": [0, 2 * k, z]} for k in (1, 2)]
    run = summary("paper-tdma", STILL | {"flight.agents": agents, "noise.velocity": 2})
    assert (run["crashed"], run["clearance_m"]) == (False, None)


@pytest.mark.undrawn
def test_a_run_tells_its_crash_first_and_scores_no_formation_that_nobody_ordered(tmp_path):
    run = swarm.run(set=flying(1, 0, 0) | {"obstacles": [SHELF]}, engine="inline", out=tmp_path)
    assert str(run).startswith("Crash: agent 1 flew into obstacle 0 at 0.")
    page = run.report().read_text("utf-8")
    assert re.findall(r'<p class="(?:notice|answer)">(\w+)', page)[0] == "Crash"
    assert next(iter(run.figures())) == "obstacles"
    assert "formed" not in str(run) and "The formation" not in page
    assert (run.summary["formation"]["error_m"], run.summary["formation"]["closest_m"]) == (None, 2)


def test_a_formation_is_scored_if_the_scenario_names_its_shape():
    assert summary("paper-tdma", flying(1, 0, 0) | {"control.shape": "ring"})["formation"]["error_m"] > 0


def test_a_study_tells_a_crash_first_and_no_crashed_point_meets_a_target(tmp_path):
    design = {"set": flying(1, 0, 0), "sweep": {"obstacles": [[], [SHELF]]}}
    study = swarm.study(design, trials=6, workers=1, target=50, out=tmp_path)
    assert str(study).startswith("Crash: agents crashed in 6 of 12 trials")
    assert study.conclusions[0].startswith("Crash") and "obstacle 0" in study.conclusions[0]
    assert "clearly meets 50 m is obstacles = []" in study.conclusions[2]
    assert "1 of 2 points. The mean is within it, but with a crash" in study.conclusions[2]
    assert study.trials["crashed"].to_pylist() == [False] * 6 + [True] * 6
    assert ["crashed" in marks for marks in study.table()["marks"].to_pylist()] == [False, True]
    assert "formed" not in str(study)
    assert swarm.study(design, trials=6, workers=1, out=tmp_path).status == "complete"
