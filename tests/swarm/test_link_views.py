"""What `swarm observe` foretells of the links, and what reports show of them and of obstacles."""

import numpy as np
import pytest

import swarm
from protocols.settings import InputError
from scenarios.loader import load_scenario
from swarm.drawing.style import palette
from swarm.observability.flight import nominal_flight
from swarm.observability.hearing import State
from swarm.record.samples import Samples
from swarm.report.excerpt import Excerpt
from swarm.report.link_states import BLOCKED, CLEAR, LOST
from swarm.report.loss_curves import loss_curves
from swarm.report.place_figures import from_above
from swarm.report.scene import scene
from swarm.world.building import Building

# Agent 2 goes behind a shelf after 1 s, as agent 1 sees it. Agent 3 is walled off from both.
AISLE = {
    "duration": 2,
    "dt": 0.05,
    "hosts": [1],
    "estimators": ["ncrl-ekf"],
    "noise": {"velocity": 0, "yaw_rate": 0},
    "radio": {"protocol": "binding", "slot": 0.01},
    "channel": {"kind": "budget", "shadowing": 0},
    "flight": {
        "agents": [
            {"id": 1, "position": [0, 0, 1]},
            {"id": 2, "position": [4, -1, 1], "waypoints": [[4, 1, 1]]},
            {"id": 3, "position": [-4, 0, 1]},
        ]
    },
    "obstacles": [
        {"low": [1.9, 0.01, 0], "high": [2.1, 5, 3]},
        {"low": [-2.1, -5, 0], "high": [-1.9, 5, 3], "loss": 100},
    ],
}


def test_observe_says_which_links_will_be_blocked_or_out_of_reach_and_when():
    seen = swarm.observe(AISLE)
    text = " ".join(str(seen).split())
    assert "2 52% 48% 0% 1.1-2.0 -" in text
    assert "2 in all, 1 blocked at some time, 0 out of reach at times, and 1 never in reach (from 3)" in text
    assert "3 in all, 1 blocked at some time, and 2 never in reach" in text
    assert {tuple(shot.neighbors) for shot in seen._snapshots} == {(2,)}


def test_observe_tells_a_host_that_hears_nobody_from_a_swarm_that_does_not():
    with pytest.raises(InputError, match=r"agent 3 never has a neighbor in reach: .*channel\.tx_power"):
        swarm.observe(AISLE, host=3)
    with pytest.raises(InputError, match=r"nobody hears anybody.*channel\.tx_power"):
        swarm.observe(AISLE, set={"channel.tx_power": -60})


def test_observe_follows_a_trace(tmp_path):
    (tmp_path / "trace.csv").write_text("t,sender,receiver,loss\n0,2,1,0\n0.5,2,1,1\n1.5,2,1,0\n")
    traced = AISLE | {"obstacles": [], "channel": {"trace": str(tmp_path / "trace.csv")}}
    assert "2 52% 0% 48% - 0.5-1.5" in " ".join(str(swarm.observe(traced)).split())


def test_a_report_shows_each_link_as_it_was_and_the_nearest_obstacles(tmp_path, monkeypatch):
    monkeypatch.setattr("swarm.report.scene.MOST_OBSTACLES", 3)
    far = [{"low": [100 + index, 0, 0], "high": [100.5 + index, 1, 1]} for index in range(3)]
    run = swarm.run(AISLE | {"obstacles": far + AISLE["obstacles"]}, out=tmp_path / "run")
    excerpt = Excerpt(run)
    links = excerpt.links(1)
    assert {pair: (own[10], own[30]) for pair, own in links.items()} == {
        (1, 2): (CLEAR, BLOCKED),
        (1, 3): (LOST, LOST),
        (2, 3): (LOST, LOST),
    }
    shown = scene(excerpt, palette(run.scenario.estimators))
    assert len(shown["obstacles"]) == 3
    assert [[1.9, 0.01, 0], [2.1, 5, 3]] in shown["obstacles"]
    (view,) = shown["hosts"]
    named = {(view["agents"][a]["name"], view["agents"][b]["name"]): own[30] for a, b, own in view["links"]}
    assert named == {("1", "2"): str(BLOCKED), ("1", "3"): str(LOST), ("2", "3"): str(LOST)}
    assert len(from_above(excerpt, links).axes[0].collections[0].get_paths()) == 2


@pytest.mark.undrawn
def test_the_study_link_budget_shows_that_a_slower_rate_reaches_farther(tmp_path):
    few = {
        "duration": 0.5,
        "sweep.flight.spacing": [10, 100],
        "channel.tx_power": -14.3,
        "channel.boost": False,
        "channel.shadowing": 0,
    }
    study = swarm.study("link-budget", trials=1, workers=1, set=few, out=tmp_path / "study")
    (axes,) = loss_curves(Samples(study.path)).axes
    assert [list(line.get_ydata()) for line in axes.lines] == [[0, 100], [0, 0], [0, 0]]


def test_the_warehouse_has_half_of_its_links_blocked_and_room_to_fly():
    scenario = load_scenario("warehouse")
    positions = np.concatenate([instant.poses[:, 1:] for instant in nominal_flight(scenario, 1, 0.1)])
    assert Building(scenario.obstacles).clearances(positions)[0].min() > 0.6
    forecast = swarm.observe("warehouse", step=60)._forecast
    assert 0.45 < forecast.swarm[State.BLOCKED] / forecast.swarm.total() < 0.55
