import re
import shutil

import pytest

import swarm
from agents.settings import EstimatorSettings
from swarm.drawing.style import COLOURS, palette
from swarm.logs.reader import EXAMPLE
from swarm.report import write_report
from swarm.text.runs import run_headline
from swarm.text.wording import BOUND
from tests.browser import visiting

SLY = '</script><img src=x onerror="document.title=1">$\\frac$'
PICTURE = "document.getElementById('scene').toDataURL()"
SLIDE = "const time = document.getElementById('time'); time.value = time.max; time.dispatchEvent(new Event('input'))"


def figures(folder):
    names = {path.stem for path in (folder / "figures").glob("*.png")}
    assert {path.stem for path in (folder / "figures").glob("*.pdf")} == names
    return names


async def assert_the_slider_moves_the_scene(tab):
    before = await tab.value(PICTURE)
    await tab.value(SLIDE)
    assert len(before) > 5000
    assert await tab.value(PICTURE) != before


@pytest.mark.pdf
async def test_a_runs_page_works_offline_and_keeps_names_as_text(programs, tmp_path):
    changes = {
        "duration": 2,
        "flight.count": 3,
        "estimators": ["fcrl-aligned", {"name": SLY, "filter": "mlvc"}],
        "outages": [{"start": 1, "end": 1.5}],
    }
    run = swarm.run(engine="inline", set=changes, out=tmp_path / "run")
    async with visiting(write_report(run.path), programs) as tab:
        text = await tab.value("document.body.innerText")
        assert f"{run.summary['estimators']['fcrl-aligned']['steady']['position_m']:.3f} m" in text[:400]
        assert SLY in text
        await assert_the_slider_moves_the_scene(tab)
    assert figures(run.path) == {"errors", "top-views", "states", "over-time", "slots", "ages"}


async def test_a_replay_without_truth_has_a_page_with_its_notice(programs, tmp_path):
    shutil.copytree(EXAMPLE, tmp_path / "log", ignore=shutil.ignore_patterns("truth.csv"))
    keys = {"duration": 6, "hosts": [2], "estimators": ["fcrl-aligned"]}
    run = swarm.replay(tmp_path / "log", engine="inline", set=keys, out=tmp_path / "run")
    async with visiting(write_report(run.path), programs) as tab:
        assert re.search("is simulated.*NIS", await tab.value("document.body.innerText"), re.DOTALL)
        await assert_the_slider_moves_the_scene(tab)


@pytest.mark.full_size
def test_a_large_swarms_page_shows_a_few_hosts_and_stays_small(tmp_path):
    page = write_report(
        swarm.run("field", engine="inline", set={"duration": 1, "flight.count": 80}, out=tmp_path).path
    )
    assert page.read_text().count('"isHost":true') == 3
    assert page.stat().st_size < 3e6


@pytest.mark.parametrize("ticks", [0, 1, 40])
def test_an_interrupted_run_has_a_page_that_says_so(tmp_path, ticks, monkeypatch):
    def interrupt(done=0, total=0):
        if done >= ticks:
            raise KeyboardInterrupt

    if not ticks:
        monkeypatch.setattr("swarm.api.runs.compile_notice", interrupt)
    with pytest.raises(KeyboardInterrupt):
        swarm.run(
            engine="inline",
            set={"start.kind": "unknown" if ticks == 40 else "guess", "flight.count": 2},
            out=tmp_path,
            progress=interrupt,
        )
    assert "This run is not complete" in write_report(tmp_path).read_text()


@pytest.mark.pdf
async def test_a_sweeps_page_has_curves_heat_maps_and_what_it_can_say_of_a_target(programs, cli, tmp_path):
    sweep = '[sweep]\nradio.loss = [0.0, 0.3, 0.6]\nradio.data_rate = ["6.8M", "850k"]\n'
    (tmp_path / "s.toml").write_text(
        'trials = 2\nset = { duration = 1, hosts = [1], radio.slot = "auto" }\n' + sweep
    )
    status, output, _ = cli("study", "s.toml", "--out", "study", "--target", 5)
    assert (status, output.splitlines()[-1]) == (0, f"Report: {tmp_path / 'study' / 'report.html'}")
    assert figures(tmp_path / "study") == {
        "air-time",
        "power",
        "curves",
        "heat-maps",
        "distribution",
        "over-time",
    }
    async with visiting(tmp_path / "study" / "report.html", programs) as tab:
        assert "Too few trials to tell what meets 5 m" in await tab.value("document.body.innerText")


@pytest.mark.undrawn
def test_a_run_with_low_coverage_says_so_with_its_error_on_the_terminal_and_the_page(cli, tmp_path):
    changes = ("--set", "start.kind=unknown", "--set", "duration=3", "--set", "hosts=[1]")
    output = cli("run", "--engine", "inline", *changes, "--out", "low", "--report")[1]
    assert re.search(r"^fcrl-aligned .* low coverage$", output, re.MULTILINE)
    assert BOUND in " ".join(output.split())
    page = (tmp_path / "low" / "report.html").read_text("utf-8")
    assert re.search(r'"answer">In this run, \S+ had an estimate for only \d+% .* error of [\d.]+ m', page)
    assert BOUND in page


def test_a_headline_carries_overconfidence():
    steady = {"position_m": 0.5, "coverage": 1.0, "nees": 17.0}
    assert run_headline({"estimators": {"mine": {"steady": steady}}}) == (
        "In this run, mine placed neighbors with a mean steady error of 0.500 m. It was overconfident (NEES 17.0)."
    )


def test_an_estimator_keeps_its_colour_whatever_its_company():
    def colours(*entries):
        return palette(map(EstimatorSettings.model_validate, entries))

    mixed = colours({"name": "narrow", "filter": "mlvc"}, "hcrl-ekf", "fcrl-mlvc")
    assert mixed["fcrl-mlvc"] == colours("fcrl-mlvc")["fcrl-mlvc"]
    assert len(set(mixed.values()) & set(COLOURS.values())) == 3


@pytest.mark.undrawn
@pytest.mark.parametrize("lost", ["estimates", "truth", "packages", "links", "*"])
def test_a_run_that_could_not_write_its_tables_reports_what_there_is(tmp_path, lost):
    run = swarm.run(set={"duration": 0.1, "estimators": ["fcrl-ekf"]}, engine="inline", out=tmp_path)
    for part in tmp_path.glob(f"{lost}/*.parquet"):
        part.unlink()
    page = swarm.load(run.path).report().read_text("utf-8")
    assert "could not write these tables" in page and "placed neighbors with" in page
