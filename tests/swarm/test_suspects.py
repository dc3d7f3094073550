"""Whom an estimator suspects is recorded and shown, and a formation minds it. A wall makes no suspect."""

import pytest

import swarm
from agents import Estimate
from protocols.failures import RunError
from swarm.report import write_report
from tests.flights import formation, summary

BLIND = {"agent": 3, "kind": "scale", "factor": 0, "start": 12, "end": 16}
FAULTY = {"duration": 16, "hosts": [1, 2], "estimators": ["fcrl-aligned"], "sensors.faults": [BLIND]}


def suspecting(causes, reasons=None):
    class Suspicious:
        def __init__(self, settings, host, platform):
            pass

        add = drop = lambda *_: None

        def step(self, observation):
            return Estimate.of({})

        def suspects(self):
            return causes

    if reasons:
        Suspicious.reasons = lambda self: reasons
    return Suspicious


@pytest.mark.undrawn
def test_a_suspect_is_in_the_folder_the_printout_and_the_report(tmp_path):
    run = swarm.run("flow-deck", engine="inline", set=FAULTY, out=tmp_path / "run")
    rows = run.suspects.to_pylist()
    assert run.suspects.column_names == ["t", "estimator", "host", "agent", "cause"]
    assert {(row["host"], row["agent"], row["cause"]) for row in rows} == {
        (1, 3, "odometry"),
        (2, 3, "odometry"),
    }
    assert 12 < min(row["t"] for row in rows) <= 15
    assert "Suspect: agent 3's odometry does not fit the ranges." in " ".join(str(run).split())
    assert "odometry does not fit the ranges" in write_report(run.path).read_text("utf-8")


def test_suspects_cross_the_wire(tmp_path):
    faults = [{"agent": 2, "kind": "stick", "start": 0.5}]
    keys = {
        "duration": 4,
        "flight.count": 3,
        "hosts": [1],
        "estimators": ["fcrl-aligned"],
        "sensors.faults": faults,
    }
    inline, processes = (
        swarm.run("flow-deck", engine=engine, set=keys, out=tmp_path / engine)
        for engine in ("inline", "processes")
    )
    assert inline.suspects.num_rows > 0
    assert processes.suspects == inline.suspects
    assert processes.summary["estimators"] == inline.summary["estimators"]


@pytest.mark.undrawn
def test_an_own_filter_names_suspects_too_and_its_words_stay_text(tmp_path):
    own = suspecting({2: "clock", 99: "id"}, {2: "clock is <b>wrong</b>"})
    keys = {"duration": 1.5, "hosts": [1], "estimators": [own]}
    run = swarm.run("paper-tdma", engine="inline", set=keys, out=tmp_path / "run")
    assert set(run.suspects["agent"].to_pylist()) == {2}
    assert "clock is &lt;b&gt;wrong" in write_report(run.path).read_text("utf-8")


@pytest.mark.parametrize("causes", [{2: "gremlins"}, [2], {"two": "clock"}])
def test_a_cause_that_is_none_of_ours_is_refused_with_those_that_are(causes):
    with pytest.raises(RunError, match="odometry, clock, ranges, height, id"):
        summary("paper-tdma", {"duration": 1.5, "hosts": [1], "estimators": [suspecting(causes)]})


def test_a_formation_flies_on_and_keeps_clear_of_a_follower_that_goes_blind():
    fault = BLIND | {"start": 18, "end": 24}
    flown, _ = formation("formation-real", {"duration": 30, "sensors.faults": [fault]})
    assert flown["closest_m"] > 1.0


def walled(material, count):
    box = {"low": [1.4, -30, -10], "high": [1.7, 30, 30], "material": material}
    keys = {"hosts": [1], "estimators": ["fcrl-aligned"], "sensors": {"radio_bias": 0}, "obstacles": [box]}
    return {"extends": "flow-deck", "flight": {"count": count}, "channel": {"kind": "budget"}, **keys}


def test_behind_a_lasting_wall_the_filter_is_honest_and_blames_nobody():
    figures = summary(walled("wall", 4), {"duration": 60})["estimators"]["fcrl-aligned"]
    assert figures["steady"]["nees"] < 2
    assert figures["suspects"] == []


@pytest.mark.parametrize(("material", "count", "with_truth"), [("shelf", 4, False), ("wall", 3, True)])
def test_a_walls_excess_is_no_radios_bias(material, count, with_truth, tmp_path):
    run = swarm.run(walled(material, count), seed=2, engine="inline", out=tmp_path / "run")
    log = run.export(tmp_path / "log")
    if not with_truth:
        (log / "truth.csv").unlink()
    assert "radio_bias" not in [finding.kind for finding in swarm.check(log).findings]
