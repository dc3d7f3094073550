"""What the commands do, from Python: tables, errors, figures and text."""

import csv
import shutil
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pyarrow.compute as pc
import pytest
from matplotlib.figure import Figure

import swarm
from swarm.cli.watch import screen
from swarm.logs.reader import EXAMPLE
from swarm.report.excerpt import Excerpt

SLY = "<img src=x onerror=alert(1)>$\\frac$"
TINY = {"duration": 0.5, "flight.count": 3, "estimators": ["fcrl-ekf", {"name": SLY, "filter": "mlvc"}]}
SHORT_REPLAY = {"duration": 0.5, "estimators": ["fcrl-ekf"]}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    changes = TINY | {"presence": [{"agent": 3, "leave": 0.3}]}
    return swarm.run(engine="inline", set=changes, out=tmp_path_factory.mktemp("run"))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    design = {"set": TINY, "sweep": {"radio.loss": [0.0, 0.5]}, "trials": 2}
    return swarm.study(design, workers=1, out=tmp_path_factory.mktemp("study"))


def example_with(folder, name, change):
    """A copy of the example log, with each row of one file changed. A row that becomes None is left out."""
    shutil.copytree(EXAMPLE, folder)
    with (EXAMPLE / name).open() as source, (folder / name).open("w", newline="") as target:
        reader = csv.DictReader(source)
        writer = csv.DictWriter(target, reader.fieldnames)
        writer.writeheader()
        writer.writerows(filter(None, map(change, reader)))
    return folder


def test_every_public_name_exists_and_is_offered_for_completion():
    assert all(callable(getattr(swarm, name)) and name in dir(swarm) for name in swarm.__all__)


@pytest.mark.parametrize("window", ["transient", "steady"])
def test_the_errors_of_all_pairs_average_to_the_summarys(run, window):
    errors = run.errors(window).to_pandas()
    assert len(errors) == 2 * 3 * 2
    for name, own in errors.groupby("estimator"):
        for figure in ("position_m", "heading_deg"):
            mean = np.average(own[figure], weights=own["ticks"])
            assert mean == pytest.approx(run.summary["estimators"][name][window][figure])


def test_an_error_is_the_estimate_minus_the_truth_in_the_hosts_frame(run):
    keys = ["t", "estimator", "host", "neighbor"]
    error, estimate = (
        table.to_pandas().set_index(keys).loc[0.2, "fcrl-ekf", 2, 1]
        for table in (run.errors_over_time(), run.estimates)
    )
    truth = run.to_pandas("truth").set_index(["t", "agent"])
    host, neighbor = truth.loc[0.2, 2], truth.loc[0.2, 1]
    true = complex(neighbor.x - host.x, neighbor.y - host.y) * np.exp(-1j * host.yaw)
    expected = [estimate.x - true.real, estimate.y - true.imag, estimate.z - (neighbor.z - host.z)]
    assert [error.x, error.y, error.z] == pytest.approx(expected)


def test_a_logs_anchor_has_no_heading_error(tmp_path):
    still = dict.fromkeys(("vx", "vy", "vz", "yaw_rate"), 0)
    log = example_with(
        tmp_path / "log", "odometry.csv", lambda row: row | still if row["agent"] == "4" else row
    )
    changes = SHORT_REPLAY | {"start.kind": "guess", "hosts": [1]}
    errors = swarm.replay(log, engine="inline", set=changes, out=tmp_path / "run").errors()
    assert errors["heading_deg"].is_null().to_pylist() == [False, False, True]
    assert errors["position_m"].null_count == 0


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda row: row | {"yaw": ""}, "the truth has no host's yaw"),
        (lambda row: row if row["agent"] != "1" else None, "the truth has no host's position"),
        (None, "there is no truth"),
    ],
)
def test_a_replay_that_cannot_be_scored_says_what_its_truth_lacks(tmp_path, change, cause):
    log = example_with(tmp_path / "log", "truth.csv", change or dict)
    if not change:
        (log / "truth.csv").unlink()
    run = swarm.replay(log, engine="inline", set=SHORT_REPLAY | {"hosts": [1]}, out=tmp_path / "run")
    assert f"Steady innovations, as {cause}." in str(run)
    with pytest.raises(swarm.InputError, match=f"has no errors, as {cause}"):
        run.errors()


def test_a_run_stopped_after_one_tick_has_its_truth_and_says_that_it_stopped(tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        swarm.run(engine="inline", set=TINY, out=tmp_path, progress=interrupt)
    run = swarm.load(tmp_path)
    assert run.table("truth", ["agent"], pc.field("t").isin([0.0])).to_pydict() == {"agent": [1, 2, 3]}
    assert Excerpt(run).has_truth
    assert str(run).startswith("This run is not complete")
    assert (len(run.errors()), len(run.errors("all"))) == (0, 12)


def test_a_run_and_a_study_go_to_pandas_with_the_same_columns(run, study):
    one, trials = run.to_pandas(), study.to_pandas()
    assert list(one["estimator"]) == ["fcrl-ekf", SLY]
    assert one["steady_nees"][0] == run.summary["estimators"]["fcrl-ekf"]["steady"]["nees"]
    assert set(one.columns) < set(trials.columns)
    assert trials.groupby(["radio.loss", "estimator"]).size().tolist() == [2] * 4
    assert trials["error"].isna().all()


def test_without_pandas_the_error_names_the_extra(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        run.to_pandas()


def test_a_notebook_shows_tables_in_which_names_stay_text(run, study):
    for html in (run._repr_html_(), study._repr_html_()):
        assert ">&lt;img src=x onerror=alert(1)&gt;$\\frac$</td>" in html
        assert "<img" not in html
    check = swarm.Check([], [("<b>", 0.1, None, None, None)], ["<b> was not judged."], [])
    assert check._repr_html_().count("&lt;b&gt;") == 2


@pytest.mark.parametrize("command", [("check", "example"), ("fit-noise", "example"), ("scenarios",)])
def test_a_result_prints_what_its_command_prints(cli, command):
    name, *arguments = command
    assert cli(*command)[1] == f"{getattr(swarm, name.replace('-', '_'))(*arguments)}\n"


def test_a_check_goes_to_pandas():
    assert swarm.check("example").to_pandas().set_index("agent")["delay_s"].abs().lt(0.1).sum() == 4


def test_a_fits_settings_can_be_flown(tmp_path):
    settings = swarm.fit_noise("example").settings
    run = swarm.run(engine="inline", set=TINY | settings, out=tmp_path)
    assert run.scenario.noise.sigma == settings["noise"]["sigma"]


def test_a_studys_figures_are_its_reports_and_write_nothing(study, tmp_path):
    figures = study.figures()
    assert not (study.path / "figures").exists()
    assert study.report(out=tmp_path) == tmp_path / "report.html"
    assert (
        {path.stem for path in tmp_path.glob("figures/*.png")}
        == figures.keys()
        == {"curves", "distribution", "over-time"}
    )


def test_a_figure_keeps_our_style_and_leaves_the_users(run):
    with mpl.rc_context({"font.size": 30}):
        before = dict(mpl.rcParams.copy())
        figure = run.figure("errors")
        picture, _ = figure._repr_png_()
        assert dict(mpl.rcParams.copy()) == before
    assert isinstance(figure, Figure)
    assert picture.startswith(b"\x89PNG")
    assert {label.get_fontsize() for label in figure.axes[0].get_xticklabels()} == {8}


def test_drawing_starts_no_pyplot_and_so_chooses_no_backend(study):
    code = (
        "import swarm, sys; swarm.load(sys.argv[1]).figures(); assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, study.path], check=True)


def test_a_run_exports_a_log_that_replays(run, tmp_path):
    assert swarm.check(run.export(tmp_path / "log")).findings == []
    assert (run.export(tmp_path / "csv", "csv") / "estimates.csv").exists()


def test_wrong_choices_are_answered_with_the_right_ones(run, study, tmp_path):
    for call, words in (
        (lambda: study.figure("curve"), "no figure 'curve': choose from curves"),
        (lambda: run.errors("late"), "choose from transient, steady, all"),
        (lambda: run.export(tmp_path, "xls"), "choose from log, csv, tum"),
        (lambda: run.to_pandas("estimate"), "choose from estimates"),
        (lambda: swarm.observe(step=0), "--step 0 is not a time"),
    ):
        with pytest.raises(swarm.InputError, match=words):
            call()


def test_a_watch_cautions_against_low_coverage_and_overconfidence():
    figures = {"position_m": 0.1, "heading_deg": 1.0, "nees": 9.0, "coverage": 0.2}
    status = {"run": "a", "status": "running", "duration": 2, "notices": []}
    text = screen({"status": status, "errors": {"t": 1, "estimators": {"mine": figures}}})
    assert text.endswith("low coverage, overconfident")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_pyfg_file_imports_as_by_its_command(cli, tmp_path):
    lines = ["VERTEX_XY L0 9 0"]
    for k in range(20):
        lines += [f"VERTEX_SE2 {k} A{k} {k / 10} 0 0", f"EDGE_RANGE {k} A{k} L0 {9 - k / 10} 0.5"]
        lines += [f"EDGE_SE2 {k} A{k - 1} A{k} 0.1 0 0 0.01 0 0 0.01 0 0.001"] * (k > 0)
    (tmp_path / "a.pyfg").write_text("\n".join(lines))
    assert cli("import", "pyfg", "a.pyfg", "--out", "command")[0] == 0
    assert contents(swarm.import_pyfg("a.pyfg", "python")) == contents(tmp_path / "command")


def test_a_miluv_run_imports_with_its_commands_defaults(cli, tmp_path):
    header = ["timestamp", *(f"pose.position.{a}" for a in "xyz"), *(f"pose.orientation.{a}" for a in "xyzw")]
    (tmp_path / "tags.yaml").write_text('a:\n  "10": "[0, 0, 0]"\nb:\n  "20": "[0, 0, 0]"\n')
    for y, name in enumerate("ab"):
        (folder := tmp_path / "run" / name).mkdir(parents=True)
        rows = [f"{k / 100},{k / 200},{3 * y},1,0,0,0,1" for k in range(200)]
        (folder / "mocap.csv").write_text("\n".join([",".join(header), *rows]))
        (folder / "uwb_range.csv").write_text("range,from_id,to_id,timestamp\n3,20,10,1.0\n")
    assert cli("import", "miluv", "run", "--out", "command")[0] == 0
    assert contents(swarm.import_miluv("run", "python")) == contents(tmp_path / "command")
    with pytest.raises(swarm.InputError, match="velocity_noise = -1"):
        swarm.import_miluv("run", "other", velocity_noise=-1)


def test_a_mapping_is_drafted_as_by_its_command(cli, tmp_path):
    assert cli("import", "csv", EXAMPLE / "ranges.csv", "--draft", "command.toml")[0] == 0
    drafted = swarm.draft_mapping("csv", EXAMPLE / "ranges.csv", "python.toml")
    assert drafted.read_text() == (tmp_path / "command.toml").read_text()
