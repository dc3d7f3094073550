"""Anchors in a simulation, and what the bound makes of them and of blocked ranges."""

import tomllib

import numpy as np
import pytest

import swarm
from protocols.settings import InputError
from scenarios.loader import load_scenario
from swarm.analysis.formation import formation_figures
from tests.flights import history, summary

FLYING = [
    {"id": 2, "position": [0, 0, 2], "radius": 1, "frequency": 0.3},
    {"id": 3, "position": [4, 0, 2], "vertical_radius": 1, "vertical_frequency": 0.3},
]
POST = {"id": 1, "position": [2, 5, 1], "heading": 2.0, "fixed": True}
BRIEF = {"duration": 0.5, "estimators": ["fcrl-ekf"], "flight": {"agents": [POST, *FLYING]}}
SENSORS = {"gyro_bias": 0.1, "velocity_noise": 0.1, "velocity_wander": 0.1, "height_noise": 0.05}


@pytest.mark.parametrize("kind", ["plan", "formation"])
def test_an_anchor_stands_exactly_still_and_neither_estimates_nor_steers(kind):
    jump = {"agent": 1, "kind": "jump", "start": 0.1, "offset": [1, 0, 0]}
    steps = history(BRIEF, {"duration": 0.2, "sensors": SENSORS | {"faults": [jump]}, "control.kind": kind})
    for step in steps:
        assert step.bodies["next_pose"][0].tolist() == [2, 2, 5, 1]
        assert not any(step.ticks[1].input) and any(step.ticks[2].input)
        assert [agent for agent, reply in step.replies.items() if reply.estimates] == [2, 3]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"flight.agents": [POST | {"radius": 1}, *FLYING]}, "is fixed, and has radius too"),
        ({"flight.agents": [POST | {"waypoints": [[0, 0, 0]]}, *FLYING]}, "is fixed, and has waypoints too"),
        ({"flight.agents": [POST, POST | {"id": 2}]}, "are all fixed"),
        ({"control": {"kind": "formation", "leader": 1}}, "an anchor cannot lead"),
        (
            {"control": {"kind": "formation", "offsets": [{"agent": 1, "position": [2, 0, 0]}]}},
            "an anchor has no place",
        ),
    ],
)
def test_an_anchor_that_is_asked_to_move_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        load_scenario(BRIEF, changes)


def test_anchors_count_for_the_closest_approach_but_not_for_the_formations_error():
    agents = [POST, *FLYING, POST | {"id": 4}]
    orders = load_scenario(
        BRIEF, {"flight.agents": agents, "control": {"kind": "formation", "shape": "line"}}
    ).orders
    poses = np.array([[[0, 0, y, 0] for y in (-0.7, 0, 2.25, -0.8)]])
    batch = type("Batch", (), {"k": np.zeros(1), "poses": poses, "present": np.ones((1, 4), bool)})
    assert formation_figures(batch, orders, [1, 2, 3, 4], 0.01, True)[0] == pytest.approx(
        [0.25, 0.25, 0.25, 0.7]
    )


def test_an_anchor_has_no_heading_error_and_replays_alike(tmp_path):
    run = swarm.run(BRIEF, set={"sensors": SENSORS}, engine="inline", out=tmp_path / "run")
    headings = {row["neighbor"]: row["heading_deg"] for row in run.errors().to_pylist()}
    assert headings[1] is None and headings[2] > 0
    log = run.export(tmp_path / "log")
    assert tomllib.loads((log / "log.toml").read_text())["fixed"] == [1]
    assert "power" not in (log / "ranges.csv").read_text()
    assert (
        swarm.replay(log, set={"estimators": ["fcrl-ekf"]}, engine="inline", out=tmp_path / "again").digest
        == run.digest
    )


def bound(flown):
    return flown["estimators"]["fcrl-ekf"]["steady"]["bound_m"]


def test_the_bound_gives_an_anchor_no_motion_noise():
    """With no ranges, each agent that may drift adds the same variance to a perfect first guess."""
    keys = {"hosts": [2], "radio.range_loss": 1, "start.level": 0, "noise": {"velocity": 1, "yaw_rate": 0}}
    anchored, hovering = (
        bound(summary(BRIEF, keys | {"flight.agents": [POST | {"fixed": fixed}, FLYING[0]]}))
        for fixed in (True, False)
    )
    assert hovering / anchored == pytest.approx(2**0.5, rel=0.01)


def test_a_blocked_range_tells_the_bound_less_than_a_clear_one_and_more_than_none():
    wall = {"low": [-9, 2, -9], "high": [9, 2.1, 9], "material": "wall"}
    keys = {
        "flight.agents": [POST, FLYING[0]],
        "channel.kind": "budget",
        "noise": {"velocity": 0, "yaw_rate": 0},
    }
    walled, unranged, clear = (
        summary(BRIEF, keys | more) for more in ({"obstacles": [wall]}, {"radio.range_loss": 1}, {})
    )
    assert walled["link"]["blocked"] == 1
    assert bound(unranged) > bound(walled) > bound(clear)
    assert bound(summary(BRIEF, keys | {"obstacles": [wall | {"loss": 0, "excess": 0}]})) == bound(clear)
    passed = summary(BRIEF, keys | {"obstacles": [wall | {"low": [1.39, 2, -9]}]})
    assert 0 < passed["link"]["blocked"] < 1 and bound(clear) < bound(passed) < bound(walled)


def test_a_leader_among_anchors_alone_flies_with_no_formation_error():
    keys = {"flight.agents": [POST, FLYING[0]], "control.kind": "formation", "duration": 0.2}
    formation = summary(BRIEF, keys)["formation"]
    assert formation["error_m"] is None and formation["closest_m"] == pytest.approx(27**0.5, abs=0.1)
