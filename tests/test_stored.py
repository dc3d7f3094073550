"""What a released version stored opens whole. The folders in stored/ are never rewritten."""

import shutil

import pytest

import swarm
from swarm.record.tables import TABLES
from swarm.report import write_report
from tests.programs import ROOT


@pytest.fixture(params=sorted(path.name for path in (ROOT / "tests" / "stored").iterdir()))
def stored(request, tmp_path):
    return shutil.copytree(ROOT / "tests" / "stored" / request.param, tmp_path / "stored")


def test_a_stored_run_opens_and_its_scenario_gives_the_same_errors(stored, tmp_path):
    run = swarm.load(stored / "run")
    assert all(run.table(name).num_rows for name in TABLES if (run.path / name).exists())
    assert run.estimates.num_rows > run.calibrations.num_rows
    assert write_report(run.path).exists()
    again = swarm.run(run.scenario, engine="inline", out=tmp_path / "again")
    old, new = (own.summary["estimators"]["fcrl-mlvc"]["steady"]["position_m"] for own in (run, again))
    assert new == pytest.approx(old, rel=1e-6)


def test_a_stored_study_resumes_with_its_rows(stored):
    rows = swarm.load(stored / "study").trials
    resumed = swarm.study(stored / "study", out=stored / "study")
    assert resumed.status == "complete"
    assert resumed.trials.select(rows.column_names) == rows


def test_a_stored_log_replays(stored, tmp_path):
    assert swarm.replay(stored / "log", engine="inline", out=tmp_path / "replay").estimates.num_rows > 0
