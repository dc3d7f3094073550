"""The channel `trace`."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import swarm
from scenarios.loader import load_scenario
from swarm.logs.reader import EXAMPLE
from swarm.record.samples import Samples
from swarm.setup.traces import fitted_trace
from swarm.setup.worlds import build_world
from swarm.world.channels.interface import Site
from swarm.world.playback import Log
from swarm.world.source import Cast
from tests.air import RADIOS
from tests.flights import summary

SMALL = {"flight.count": 2, "duration": 0.6, "estimators": ["ncrl-ekf"]}
HEADER = "t,sender,receiver,delivered\n"
CUT = HEADER + "0,1,2,1\n0.3,1,2,0\n0.6,1,2,0\n0,2,1,1\n"
PAIR = Cast([1, 2])


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text):
    Path("t.csv").write_text(text)
    return {"channel.trace": "t.csv"}


def fitted(text, cast=PAIR, log=None):
    return fitted_trace(load_scenario(SMALL, written(text)), cast, log)


def losses(trace, times, sender=1, receiver=2):
    return [trace.path(t, Site(sender, ()), Site(receiver, ())).loss for t in times]


@pytest.mark.parametrize(
    "text",
    [
        CUT,
        HEADER + "0.3,1,2,FALSE\n0,1,2,True\n",
        HEADER + "1700000000,1,2,yes\n1700000000.3,1,2,no\n",
        HEADER + "2024-05-31T14:03:27,1,2,100%\n2024-05-31T14:03:27.3,1,2,0 %\n",
        "Time (ms);Sender;Receiver;Loss (%)\n0;1;2;0,0\n300;1;2;100,0\n",
        "t,sender,receiver,loss (%)\n0,1,2,no\n0.3,1,2,100%\n",
    ],
)
def test_a_row_holds_until_the_next_however_it_was_saved(text):
    assert losses(fitted(text)[0], [0, 0.29, 0.3, 9]) == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + "0,1,2,80\n", r"line 2: delivered = 80 .* delivered \(%\)"),
        (HEADER + "0,1,2,1\n1,1,2,perhaps\n", "line 3: delivered = 'perhaps'"),
        (HEADER + "1700000000000,1,2,1\n", r"t \(ms\)"),
        ("t,sender,receiver,power\n0,1,2,85\n", "write dBm"),
        ("t,sender,receiver\n0,1,2\n", "no column delivered, loss or power"),
    ],
)
def test_a_bad_trace_is_refused_with_its_cause(text, words):
    with pytest.raises(swarm.InputError, match=words):
        fitted(text)


def test_all_that_a_trace_lacks_is_assumed_and_said():
    assert fitted(CUT)[1] == []
    trace, notices = fitted(HEADER + "0.2,1,2,0\n0.2,1,9,0\n", Cast([1, 2, 3]))
    assert (losses(trace, [0.1, 0.5], 2, 1), losses(trace, [0.5], 1, 3)) == ([0, 1], [0])
    for words, notice in zip(
        ["(9)", "(1 and 3, 2 and 3)", "(2 to 1)", "late", "ends at 0.2 s"], notices, strict=True
    ):
        assert words in notice


def test_a_replays_trace_has_the_logs_names_and_clock():
    cast = Cast([1, 2], names={1: "ada", 2: "bob"})
    log = Log(cast, {}, np.empty((0, 11)), {}, {}, {}, origin=5000.0)
    trace, _ = fitted(HEADER + "5000.2,bob,ada,0\n4999,ada,bob,1\n", cast, log)
    assert (losses(trace, [0.1, 0.2], 2, 1), losses(trace, [0.2])) == ([0, 1], [0])


@pytest.mark.parametrize("burst", [[0], [0, 0.001, 0.002, 0.003]])
def test_a_gap_in_a_logs_ranges_is_a_loss_and_the_usual_pause_is_none(burst):
    times = [round / 10 + offset for round in range(30) if round not in (10, 11) for offset in burst]
    ranges = np.array([[t, 1, 2, 1.0, *[0] * 7] for t in times])
    log = Log(PAIR, {}, ranges, {}, {}, {"duration": 3.0, "dt": 0.01})
    trace, notices = fitted_trace(
        load_scenario({"log": ".", "channel.kind": "trace", "duration": 3}), PAIR, log
    )
    lost = np.flatnonzero(losses(trace, np.arange(300) / 100 + 0.005, 2, 1))
    assert (lost.tolist(), notices) == (list(range(95, 115)), [])


@pytest.mark.parametrize(("protocol", "access"), RADIOS)
def test_every_radio_follows_a_trace(protocol, access):
    def loss(column, value):
        changes = written(f"t,sender,receiver,{column}\n0,1,2,{value}\n")
        return summary(SMALL, changes | {"radio.protocol": protocol, "radio.access": access})["link"]["loss"]

    assert loss("loss", 0) == loss("power", -60) < 0.2
    assert loss("loss", 1) == 1
    assert loss("power", -120) in (1, None)  # Stations that never hear each other try no package.


def test_a_replay_follows_its_own_log_unless_it_is_given_a_trace():
    shutil.copytree(EXAMPLE, "log")
    with Path("log/ranges.csv").open() as file:
        header, *rows = file
    with Path("log/ranges.csv").open("w") as file:
        file.writelines([header, *(row for row in rows if not 0.5 < float(row.split(",")[0]) < 1.5)])
    replay = {
        "log": "log",
        "duration": 2,
        "estimators": ["ncrl-ekf"],
        "hosts": [1],
        "radio.protocol": "ideal",
    }
    own, named = (
        summary(replay, changes) for changes in ({"channel.kind": "trace"}, {"channel.trace": "log"})
    )
    assert own["digest"] == named["digest"]
    assert own["link"]["loss"] == pytest.approx(0.5, abs=0.06)
    with pytest.raises(swarm.InputError, match=r"set channel\.trace"):
        load_scenario({"channel.kind": "trace"})


def test_a_study_sweeps_traces_beside_it_and_does_not_resume_once_one_changes(tmp_path):
    (tmp_path / "far").mkdir()
    (tmp_path / "far/t.csv").write_text(HEADER + "0,1,2,0\n")
    (tmp_path / "far/s.toml").write_text(
        'trials = 1\nscenario = "paper"\n[sweep]\n"channel.trace" = ["t.csv", "none"]\n'
    )
    study = swarm.study("far/s.toml", set=SMALL, workers=1, out="out")
    assert study.trials["link_loss"].to_pylist() == [1, 0]
    assert "(2 to 1)" in study.summary["notices"][0]
    (tmp_path / "far/t.csv").write_text(CUT)
    with pytest.raises(swarm.InputError, match="a change to the trace"):
        swarm.study("far/s.toml", set=SMALL, workers=1, out="out")


def test_a_compose_project_has_its_own_copy_of_the_trace(tmp_path):
    project = swarm.compose(SMALL, set=written(HEADER + "0,1,2,0\n"), out="project")
    (tmp_path / "t.csv").unlink()
    assert "(2 to 1)" in build_world(load_scenario(project)).cast.notices[0]


@pytest.mark.parametrize("loss", [0.1, 0.5, 0.7, 0.85])
@pytest.mark.parametrize("burst", [[0], [0, 0.001]])
def test_a_log_gives_its_own_loss_however_high(loss, burst):
    generator = np.random.default_rng(0)
    times = 0.03 * (np.arange(2000) + generator.normal(0, 0.05, 2000))[generator.random(2000) >= loss]
    ranges = np.array([[t + offset, 1, 2, 1.0, *[0] * 7] for t in times for offset in burst])
    log = Log(cast := Cast([1, 2, 3]), {}, ranges, {}, {}, {"duration": 60.0, "dt": 0.01})
    trace, _ = fitted_trace(load_scenario({"log": ".", "channel.kind": "trace", "duration": 60}), cast, log)
    assert np.mean(losses(trace, np.arange(0, 60, 0.007))) == pytest.approx(loss, abs=0.025)
    assert losses(trace, [30], 1, 3) == [1]


def test_a_trace_replaces_the_scenarios_loss_and_one_that_is_set_with_it_is_named():
    assert load_scenario("paper-tdma", written(CUT)).radio.loss == 0
    world = build_world(load_scenario("paper-tdma", SMALL | written(CUT) | {"radio.loss": 0.2}))
    assert world.cast.notices == ("radio.loss = 0.2 comes on top of the trace's own loss.",)


def test_a_study_keeps_the_scenarios_loss_at_the_points_with_no_trace():
    design = {
        "set": SMALL,
        "sweep": {"channel.trace": [str(Path(written(CUT)["channel.trace"]).resolve()), "none"]},
    }
    study = swarm.study(design, trials=1, workers=1, out="study")
    assert [point.scenario.radio.loss for point in Samples(study.path).design.points] == [0, 0.1]
