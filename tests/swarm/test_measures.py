"""The columns of a study, a user's metrics, and targets on any of them."""

import shlex
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import pytest
from matplotlib.text import Text

import swarm
from protocols import plugins
from swarm.record.samples import Samples
from swarm.studies.costs import AIR, front
from swarm.text.wording import BOUND
from tests.flights import summary
from tests.flown import flown

BRIEF = {"duration": 0.6, "dt": 0.02, "flight.count": 3, "estimators": ["fcrl-ekf", "hcrl-ekf"]}
LOSSES = {"set": BRIEF, "sweep": {"radio.loss": [0.0, 0.6]}}
METRIC = """
def heard(run):
    return run.summary["link"]["fates"]["delivered"]
"""


def delivered(run):
    return pc.sum(pc.equal(run.packages["fate"], "delivered"))


def scaled(factor, run):
    return np.float64(factor * run.summary["link"]["loss"])


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    metrics = {"delivered": delivered, "minus": partial(scaled, -1), "one": lambda _: 1, "two": lambda _: 2}
    target = {"minus": -0.3, "steady_p95_m": 50}
    return swarm.study(
        LOSSES, trials=6, workers=2, metrics=metrics, target=target, out=tmp_path_factory.mktemp("s")
    )


def test_a_runs_rmse_p95_and_first_fix_are_those_of_its_estimates(tmp_path):
    keys = {
        "duration": 6,
        "flight.count": 3,
        "hosts": [1, 2],
        "start.kind": "unknown",
        "estimators": ["fcrl-aligned"],
    }
    run = swarm.run(set=keys, engine="inline", out=tmp_path)
    errors, (scores,) = run.errors_over_time().to_pandas(), run.summary["estimators"].values()
    steady = errors.position_m[errors.t > 2]
    assert scores["steady"]["rmse_m"] == pytest.approx(np.sqrt((steady**2).mean()))
    assert scores["steady"]["p95_m"] == pytest.approx(steady.quantile(0.95), rel=0.002)
    counts = errors.groupby(["host", "t"]).size()
    assert scores["first_fix_s"] == counts[counts == 2].reset_index().groupby("host").t.min().max() > 0
    assert (
        summary("paper-tdma", keys | {"duration": 0.1})["estimators"]["fcrl-aligned"]["first_fix_s"] is None
    )


def test_a_run_keeps_the_sensor_errors_that_it_drew(tmp_path):
    keys = {
        "duration": 0.5,
        "noise.sigma": 1e-4,
        "sensors": {"velocity_noise": 0, "velocity_wander": 0, "range_wander": 0},
    }
    run = swarm.run("flow-deck", set=keys | {"estimators": ["ncrl-ekf"]}, engine="inline", out=tmp_path)
    drawn = run.to_pandas("sensor_errors").set_index("agent")
    truth = run.to_pandas("truth").query("agent == 1")
    assert truth.vz.iloc[0] == pytest.approx((1 + drawn.climb_scale[1]) * truth.z.diff().iloc[1] / 0.01)
    first, places = run.to_pandas("ranges").iloc[0], run.to_pandas("truth").query("t == 0").set_index("agent")
    ends = [first.a, first.b]
    distance = np.linalg.norm(places.loc[ends, ["x", "y", "z"]].diff().iloc[1])
    assert first.range - distance == pytest.approx(drawn.radio_bias[ends].sum(), abs=1e-3)


def test_a_metric_is_a_column_with_an_interval_and_a_test(study):
    trials, table = study.to_pandas(), study.table().to_pandas()
    assert list(trials.minus) == list(-trials.link_loss) and set(trials.two) == {2}
    assert list(table.delivered) == pytest.approx(
        list(trials.groupby(["radio.loss", "estimator"]).delivered.mean())
    )
    assert table.delivered_low[2] < table.delivered[2] < table.delivered_high[2]
    assert any(
        line.startswith("radio.loss = 0.6 against radio.loss = 0.0: the mean delivered is")
        and "% lower" in line
        for line in study.conclusions
    )
    assert study.compare(0, 1, at="fcrl-ekf", column="minus").difference == pytest.approx(0.6, abs=0.05)
    assert "delivered" in (study.path / "table.tex").read_text("utf-8")
    kept = sorted(path.read_text().splitlines()[0] for path in study.path.glob("plugins/metric*.py"))
    assert kept[-2:] == ["metric = lambda _: 1", "metric = lambda _: 2"]


def test_a_target_on_columns_is_met_only_where_all_of_them_are(study):
    assert (
        "clearly meets minus ≤ -0.3 and steady_p95_m ≤ 50 is radio.loss = 0.6, with" in study.conclusions[1]
    )
    assert "1 of 2 points" in study.conclusions[1]


@pytest.mark.undrawn
def test_a_page_has_the_answer_then_its_picture_and_no_prose_in_a_figure(study):
    figures = study.figures()
    assert list(figures) == [
        "delivered",
        "minus",
        "one",
        "two",
        "steady_p95_m",
        "curves",
        "distribution",
        "over-time",
    ]
    for figure in figures.values():
        assert max(len(text.get_text().split()) for text in figure.findobj(Text)) <= 6
    legend = [text.get_text().strip() for text in figures["over-time"].legends[0].get_texts()]
    assert legend[2:] == ["Cramér-Rao bound (fCRL)", "Cramér-Rao bound (hCRL)"]
    page = study.report().read_text("utf-8")
    assert page.partition("<figure>")[0].count("<p ") <= 2 and page.count(BOUND) == 1


def test_a_metric_comes_from_a_plug_in_file_and_the_study_repeats_from_its_folder(cli, monkeypatch):
    monkeypatch.setattr(plugins, "_offered", {})
    Path("mine.py").write_text(METRIC)
    Path("s.toml").write_text('trials = 1\n[set]\nduration = 0.1\nestimators = ["ncrl-ekf"]')
    options = ("--workers", 1, "--no-report")
    asked = ("--plugin", "mine.py", "--metric", "heard", "--target", "heard=5", "--target", 0.3)
    assert cli("study", "s.toml", *asked, "--out", "first", *options)[0] == 0
    assert swarm.load("first").summary["target"] == {"heard": 5, "steady_position_m": 0.3}
    monkeypatch.setattr(plugins, "_offered", {})
    monkeypatch.chdir("first")
    assert cli(*shlex.split(Path("plugins/README.txt").read_text().splitlines()[-1])[1:], *options)[0] == 0
    assert swarm.load("again").trials["heard"][0].as_py() == swarm.load(".").trials["heard"][0].as_py() > 0


def test_a_metric_that_raises_or_gives_no_number_fails_its_trial_with_its_name_and_cause(tmp_path):
    def moody(run):
        return [lambda: 1 / 0, lambda: None, lambda: "3", lambda: np.nan, lambda: 3][run.scenario.seed]()

    study = swarm.study({"set": BRIEF}, trials=5, workers=1, metrics={"mood": moody}, out=tmp_path)
    causes = ["raised ZeroDivisionError", "returned None", "returned '3'", "returned nan"]
    for failure, cause in zip(study.summary["failures"], causes, strict=True):
        assert f"the metric mood {cause}" in failure["error"]
    assert study.status == "failed" and study.trials["mood"][-1].as_py() == 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"target": {"steady_p59_m": 1}}, "no column of this study: did you mean steady_p95_m"),
        ({"target": {"steady_p95_m": "low"}}, "no number"),
        ({"target": -1}, "not an error in metres"),
        ({"metrics": {"position_m": delivered}}, "would replace the column"),
        ({"metrics": {"=sum": delivered}}, "cannot name a metric"),
        ({"metrics": {"three": 3}}, "give a function"),
        ({"metrics": ["absent"]}, "absent is no metric"),
    ],
)
def test_a_bad_target_or_metric_is_refused_before_anything_flies(tmp_path, options, words):
    with pytest.raises(swarm.InputError, match=words):
        swarm.study(LOSSES, out=tmp_path / "study", **options)
    assert not (tmp_path / "study").exists()


def test_a_radio_that_never_hears_the_far_neighbors_does_not_win(tmp_path):
    agents = [
        {"id": k, "position": [x, 0, 3], "radius": 1, "frequency": 0.1 * k}
        for k, x in enumerate((0, 3, 25), 1)
    ]
    keys = BRIEF | {"hosts": [1], "estimators": ["hcrl-ekf"], "flight.agents": agents, "duration": 1.5}
    del keys["flight.count"]
    design = {"set": keys, "sweep": {"radio.reach": [10, 100]}}
    study = swarm.study(design, trials=6, workers=1, target=50, out=tmp_path)
    _, target, verdict = study.conclusions
    assert "with fewer neighbors placed than at another point, at radio.reach = 10" in target
    assert verdict.startswith(
        "radio.reach = 100 against radio.reach = 10: the mean error on the pairs that both"
    )
    assert "radio.reach = 10 lacks 1 of the 2 pairs that radio.reach = 100 placed" in verdict
    near, both = study.table()["position_m"].to_pylist()
    first, second = study.compare(0, 1).means
    assert first == pytest.approx(near) and second != pytest.approx(both)


def test_only_choices_compete_and_only_under_the_same_conditions(tmp_path):
    def figures(values, _):
        loss, slot = values["radio.loss"], values.get("radio.slot", 0.003)
        return {"error": 0.1 + loss + slot, "air": 1e-4 * (1 - loss) / slot}

    design = {"set": {"estimators": ["fcrl-ekf"]}, "sweep": {"radio.loss": [0.0, 0.5]}}
    assert front(Samples(flown(tmp_path / "loss", design, figures).path), AIR) == []
    design["sweep"]["radio.slot"] = [0.003, 0.01]
    assert [entry.point for entry in front(Samples(flown(tmp_path / "both", design, figures).path), AIR)] == [
        1,
        0,
        3,
        2,
    ]
