import asyncio
import csv
import shutil

import numpy as np
import pyarrow.compute as pc
import pytest
from PIL import Image

import swarm
from scenarios.study import load_study
from swarm.analysis.formation import FORMATION_COLUMNS
from swarm.drawing.style import palette
from swarm.logs.reader import EXAMPLE
from swarm.report import write_report
from swarm.report.curves import curves
from swarm.report.excerpt import Excerpt
from swarm.report.formation_curves import formation_curves
from swarm.report.formation_figures import formation_over_time
from swarm.report.heat_maps import heat_maps
from swarm.report.labels import axis_label
from swarm.studies.formation import formation_sheets, formation_verdicts, steerers
from swarm.studies.verdicts import estimator_verdicts
from swarm.text.formation import formation_sentence
from tests.browser import visiting
from tests.programs import ending
from tests.samples import made_up
from tests.swarm.test_figures import explained
from tests.swarm.test_telemetry import RealBroker, start_watch, status_is

STEERING = ["fcrl-aligned", "fcrl-mlvc", "fcrl-ekf"]
SMALL = {"flight.count": 3, "start.kind": "guess"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    changes = {
        "duration": 4,
        "record.rate": 10,
        "control.changes": [{"at": 2, "shape": "line"}],
        "outages": [{"start": 1, "end": 1.3}],
        "presence": [{"agent": 3, "leave": 3}],
    }
    return swarm.run("formation", engine="inline", set=SMALL | changes, out=tmp_path_factory.mktemp("run"))


@pytest.fixture
def study(tmp_path):
    """The bundled study, with every estimator as good as the others."""
    samples = made_up(tmp_path, "formation")
    for index, name in steerers(samples).items():
        samples.shared("formation_error_m")[index] = samples.grid(name)[index]
        for other in set(STEERING) - {name}:
            samples.grid(other)[index] = np.nan
    samples.shared("formation_closest_m")[:], samples.shared("formation_formed_s")[:] = 1.2, 9
    return samples


def test_a_run_keeps_its_formation_at_the_record_rate(run):
    table, summary = run.table("formation"), run.summary["formation"]
    assert table.column_names == ["t", *FORMATION_COLUMNS]
    assert table["t"].to_numpy() == pytest.approx(np.arange(41) / 10)
    steady = table.filter(pc.field("t") > 4 / 3)["error_m"].to_numpy()
    assert steady.mean() == pytest.approx(summary["error_m"], rel=0.05)
    assert pc.min(table["closest_m"]).as_py() >= summary["closest_m"]


def test_an_open_loop_says_nothing_of_a_formation(cli, tmp_path):
    output = cli("run", "--engine", "inline", "--set", "duration=0.1", "--out", "open")[1]
    assert "formed" not in output
    assert swarm.load(tmp_path / "open").table("formation").num_rows == 0


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        (
            (8.24, 0.2, 1.1),
            "formed after 8.2 s, with a steady formation error of 0.200 m, and the closest approach was 1.10 m.",
        ),
        (
            (0.0, None, 0.31),
            "formed after 0.0 s, and two agents came within 0.5 m: the closest approach was 0.310 m.",
        ),
        ((None, None, None), "never formed."),
    ],
)
def test_one_sentence_says_how_the_formation_went(figures, words):
    summary = dict(zip(("formed_s", "error_m", "closest_m"), figures, strict=True))
    assert formation_sentence(summary) == f"The swarm {words}"


async def test_the_terminal_and_the_page_say_it_and_the_playback_reads_it_out(run, programs):
    sentence = formation_sentence(run.summary["formation"])
    assert sentence in str(run)
    (middle,) = run.table("formation", where=pc.field("t") == 2).to_pylist()
    async with visiting(write_report(run.path), programs) as tab:
        text = await tab.value("document.body.innerText")
        assert sentence in text[:400]
        assert f"error {middle['error_m']:.2f} m, closest pair {middle['closest_m']:.2f} m" in text
        await tab.value("slider.value = slider.max; draw()")


def test_the_places_that_are_drawn_are_those_that_the_error_counts_from(run):
    excerpt = Excerpt(run)
    gaps = [(place - excerpt.truth(agent))[:, 1:] for agent, place in excerpt.formation_places().items()]
    assert np.nanmean(np.linalg.norm(gaps, axis=2), axis=0) == pytest.approx(excerpt.formation()["error_m"])


def test_the_figure_marks_the_margin_changes_of_shape_and_outages(run):
    assert {"margin, 0.8 m", "change of shape", "outage"} <= set(explained(formation_over_time(Excerpt(run))))


def test_an_animation_is_small_and_plays_at_about_twice_the_speed(run, cli, tmp_path):
    status, output, _ = cli("report", run.path, "--animate", "--out", "film")
    path = tmp_path / "film" / "figures" / "flight.gif"
    assert (status, output.splitlines()[-1]) == (0, f"Animation: {path}")
    with Image.open(path) as film:
        assert film.width == 560
        assert (film.n_frames - 1) * film.info["duration"] == pytest.approx(2000, rel=0.1)
    assert path.stat().st_size < 700_000 * 4 / 25


def test_a_run_without_truth_has_no_animation(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path / "log", ignore=shutil.ignore_patterns("truth.csv"))
    run = swarm.replay(tmp_path / "log", engine="inline", set={"duration": 0.2}, out=tmp_path / "run")
    with pytest.raises(swarm.InputError, match="--animate shows the true flight"):
        write_report(run.path, animate=True)


async def test_the_formation_is_published_and_watched(programs, tmp_path):
    broker = RealBroker("mosquitto", programs)
    await broker.start()
    watch = await start_watch(programs, broker)
    options = {"engine": "inline", "realtime": True, "mqtt": broker.url, "out": tmp_path / "run"}
    heard, run = await asyncio.gather(
        broker.messages(status_is("complete")),
        asyncio.to_thread(swarm.run, "formation", set=SMALL | {"duration": 1}, **options),
    )
    assert heard["formation"][-1] == pytest.approx(run.table("formation").to_pylist()[-1])
    assert heard["status"][-1]["formation"] == run.summary["formation"]
    output = (await ending(watch))[1]
    assert f"closest pair {heard['formation'][-1]['closest_m']:.2f} m" in output
    assert formation_sentence(run.summary["formation"]) in output


def test_a_study_has_the_formation_of_each_point_with_a_controller(cli, tmp_path):
    sweep = '[sweep]\ncontrol.kind = ["plan", "formation"]'
    (tmp_path / "s.toml").write_text(f'scenario = "formation"\ntrials = 1\nset.duration = 0.5\n{sweep}')
    status, output, _ = cli("study", "s.toml", "--workers", 1, "--out", "study")
    with (tmp_path / "study" / "trials.csv").open(newline="") as file:
        planned, steered = csv.DictReader(file)
    figures = [f"formation_{name}" for name in ("error_m", "closest_m", "formed_s", "shape_error_m")]
    assert list(steered)[-7:] == [*figures, "clearance_m", "crashed", "error"]
    assert [planned[name] for name in figures] == [""] * 4
    page = (tmp_path / "study" / "report.html").read_text("utf-8")
    assert (status, "figures/formation.pdf" in page) == (0, True)
    for text in (output, page):
        assert f"{float(steered['formation_error_m']):.3f}" in text
        assert "Steered by fcrl-aligned, 0 of 1 trials formed" in text
    assert cli("report", "study", "--animate")[0] == 2


def test_each_point_of_the_bundled_study_runs_only_the_estimator_that_steers():
    points = load_study("formation").points
    assert [[entry.name for entry in point.scenario.estimators] for point in points] == [
        [name] for name in STEERING
    ] * 8


def test_a_points_row_has_its_worst_approach_and_counts_the_trials_that_formed(study):
    study.shared("formation_closest_m")[0, :2] = 0.3, 0.4
    study.shared("formation_formed_s")[0, :3] = np.nan, np.nan, 40
    (sheet,) = formation_sheets(study)
    assert sheet.rows[0][:4] + sheet.rows[0][6:] == [
        "0.003",
        "0.1",
        "fcrl-aligned",
        "8",
        "0.30",
        "6",
        "9.0",
        "2",
    ]
    assert "62 of 64 trials formed. Two agents came within 0.5 m in 2 of" in formation_verdicts(study)[1]


def test_an_estimator_holds_the_formation_best_only_if_it_clearly_beats_each_other(study):
    errors = study.shared("formation_error_m")
    errors[2::3] *= 2
    assert "no estimator clearly holds the formation best" in formation_verdicts(study)[0]
    errors[1::3] *= 0.8
    assert "8 settings, fcrl-mlvc holds the formation best (p = 0.023)" in formation_verdicts(study)[0]
    errors[0, :2] = np.nan
    assert formation_verdicts(study)[0].startswith("Too few trials")


def test_figures_have_a_curve_for_each_estimator_of_a_sweep_and_a_panel_for_each_slot(study):
    colours = palette(study.estimators.values())
    (formation,), (errors,) = formation_curves(study, colours), curves(study, colours, {})
    for figure in (formation, errors):
        assert explained(figure)[:3] == STEERING
        assert [axes.get_title() for axes in figure.axes[:2]] == [
            "slot length: 0.003 s",
            "slot length: 0.01 s",
        ]
        assert figure.axes[1].lines[0].get_ydata() == pytest.approx(
            study.shared("formation_error_m")[12::3].mean(axis=1)
        )
    assert "left out" not in errors.get_supxlabel()
    assert all(axes.images[0].get_array().count() == 8 for axes in heat_maps(study, None).axes[:3])


def test_control_estimator_says_whose_curve_a_point_is_on(tmp_path):
    sweep = {"control.estimator": STEERING[1:], "vehicle.lag": [0.1, 0.4]}
    samples = made_up(tmp_path, {"scenario": "formation", "set": {"estimators": STEERING}, "sweep": sweep})
    (figure,) = formation_curves(samples, palette(samples.estimators.values()))
    assert explained(figure)[:2] == STEERING[1:]
    assert [axes.get_xlabel() for axes in figure.axes] == ["", axis_label("vehicle.lag")]


def test_twins_that_never_fly_together_get_one_verdict(tmp_path):
    assert (
        len(estimator_verdicts(made_up(tmp_path, {"sweep": {"estimators": ["fcrl-ekf", "hcrl-ekf"]}}))) == 1
    )
