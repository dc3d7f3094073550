"""What a released version stored opens whole. The folders in stored/ are never rewritten."""

import json
import shutil

import pytest

import swarm
from swarm.record.tables import TABLES
from swarm.report import write_report
from swarm.studies import provenance
from tests.flights import summary
from tests.programs import ROOT

STORED = ROOT / "tests" / "stored"
RELEASES = sorted(path.name for path in STORED.iterdir())
EMPTY_TABLES = {
    "format-1/run": set(),
    "1e0df49/run": {"formation"},
    "1e0df49/formation": {"calibrations", "frames", "collisions"},
    "4b386b6/run": {"formation", "frames", "collisions"},
}
ALIGNED = {
    "paper": {"position_m": 0.1480787, "heading_deg": 3.7124142, "nees": 0.6867217},
    "paper-tdma": {"position_m": 0.1775648, "heading_deg": 4.5004712, "nees": 0.6689252},
    "flow-deck": {"position_m": 0.4272667, "heading_deg": 4.348129, "nees": 0.6826933},
}
"""The steady figures of `aligned` today. Unlike the paper's filters it may change, but only on purpose."""


def copy(name, folder):
    return shutil.copytree(STORED / name, folder / "stored")


@pytest.mark.parametrize(("name", "empty"), EMPTY_TABLES.items(), ids=list(EMPTY_TABLES))
@pytest.mark.undrawn
def test_a_stored_run_opens_and_its_scenario_gives_the_same_errors(name, empty, tmp_path):
    run = swarm.load(copy(name, tmp_path))
    assert {
        table for table in TABLES if (run.path / table).exists() and not run.table(table).num_rows
    } == empty
    assert run.estimates.num_rows > run.calibrations.num_rows
    assert write_report(run.path).exists()
    again = swarm.run(run.scenario, engine="inline", out=tmp_path / "again")
    old, new = (own.summary["estimators"]["fcrl-mlvc"]["steady"]["position_m"] for own in (run, again))
    assert new == pytest.approx(old, rel=1e-6)


def test_stored_heights_open_in_a_run_and_sharpen_a_replay(tmp_path):
    assert swarm.load(STORED / "1e0df49" / "run").truth["height"].to_numpy().min() > 0
    flat = copy("1e0df49/log", tmp_path)
    lines = (flat / "odometry.csv").read_text("utf-8").splitlines()
    (flat / "odometry.csv").write_text("\n".join(line.rpartition(",")[0] for line in lines), "utf-8")
    sharp, blunt = (
        swarm.replay(
            log, engine="inline", set={"estimators": "fcrl-aligned"}, out=tmp_path / "runs" / log.name
        )
        .estimates["z_std"]
        .to_numpy()
        .mean()
        for log in (STORED / "1e0df49" / "log", flat)
    )
    assert sharp < blunt / 2


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.undrawn
def test_a_stored_study_resumes_with_its_rows_on_the_code_that_flew_it(release, tmp_path, monkeypatch):
    folder = copy(f"{release}/study", tmp_path)
    if (folder / "provenance.json").exists():
        with pytest.raises(swarm.InputError, match="before a change to the code of crl-swarm"):
            swarm.study(folder, out=folder)
        assert "2 of 2 trials were flown" in write_report(folder).read_text("utf-8")
        (code,) = json.loads((folder / "provenance.json").read_text("utf-8")).values()
        monkeypatch.setattr(provenance, "code_hash", lambda: code)
    rows = swarm.load(folder).trials
    resumed = swarm.study(folder, out=folder)
    assert resumed.status == "complete"
    assert resumed.trials.select(rows.column_names) == rows


@pytest.mark.parametrize("release", RELEASES)
def test_a_stored_log_replays(release, tmp_path):
    assert swarm.replay(STORED / release / "log", engine="inline", out=tmp_path).estimates.num_rows > 0


def test_stored_obstacles_and_powers_open_and_a_run_from_before_suspects_has_none():
    run = swarm.load(STORED / "4b386b6" / "run")
    assert run.scenario.obstacles[0].material == "shelf"
    assert -110 < run.table("ranges")["fp_power"].to_numpy().mean() < -70
    assert run.blockages.num_rows > 0
    assert run.suspects.num_rows == 0


def test_a_stored_mapping_imports_its_recording(tmp_path):
    stored = STORED / "4b386b6" / "mapping"
    log = swarm.import_log("csv", stored / "recording", stored / "map.toml", tmp_path / "log")
    ranges = (log / "ranges.csv").read_text("utf-8").splitlines()
    assert (len(ranges), ranges[1]) == (149, "0.0,2,3,3.564,-86.348,-80.515")


@pytest.mark.parametrize("scenario", ALIGNED)
def test_aligned_gives_its_pinned_figures(scenario):
    keys = {"duration": 6, "hosts": [1], "estimators": ["fcrl-aligned"]}
    steady = summary(scenario, keys)["estimators"]["fcrl-aligned"]["steady"]
    figures = {key: round(steady[key], 7) for key in ("position_m", "heading_deg", "nees")}
    assert figures == pytest.approx(ALIGNED[scenario], rel=1e-5), (
        f"aligned has changed. If that is meant, pin {figures} for {scenario!r} in ALIGNED, "
        "say why in the commit, and measure the tables of docs/results.md again"
    )
