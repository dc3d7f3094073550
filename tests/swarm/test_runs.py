import json
import shutil

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import swarm
from swarm.world.poses import relative, wrapped

SHORT = {"duration": 3, "estimators": ["fcrl-mlvc", "ncrl-ekf"]}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return swarm.run(seed=3, engine="inline", set=SHORT, out=tmp_path_factory.mktemp("run"))


def columns(table, *names):
    return np.column_stack([table[name].to_numpy() for name in names])


def test_the_folder_holds_what_the_contract_names(run):
    summary = json.loads((run.path / "summary.json").read_text())
    assert (summary["format"], summary["status"]) == (1, "complete")
    assert summary["link"]["loss"] == pytest.approx(0.1, abs=0.03)
    assert pq.read_table(run.path / "estimates").num_rows == 301 * 2 * 5 * 4
    assert pq.read_table(run.path / "truth").column_names[:6] == ["t", "agent", "x", "y", "z", "yaw"]
    assert pq.read_table(run.path / "packages").num_rows == summary["link"]["packages"] == 2000


def test_the_summarys_errors_follow_from_the_tables(run):
    truth = columns(run.truth, "yaw", "x", "y", "z").reshape(301, 5, 4)
    own = run.estimates.filter(pc.field("estimator") == "ncrl-ekf")
    k, host, neighbor = np.rint(columns(own, "t", "host", "neighbor") * [100, 1, 1] - [0, 1, 1]).astype(int).T
    error = columns(own, "yaw", "x", "y", "z") - relative(truth[k, host], truth[k, neighbor])
    for window, rows in (("transient", k <= 100), ("steady", k > 100)):
        figures = run.summary["estimators"]["ncrl-ekf"][window]
        assert figures["position_m"] == pytest.approx(np.linalg.norm(error[rows, 1:], axis=1).mean())
        assert figures["heading_deg"] == pytest.approx(np.degrees(abs(wrapped(error[rows, 0]))).mean())


def test_an_unknown_table_or_column_is_refused_with_those_that_there_are(run):
    for read in (run.table, run.parts):
        with pytest.raises(swarm.InputError, match=r"no table 'error': choose from estimates, .*, errors"):
            read("error")
    with pytest.raises(swarm.InputError, match="no column 'time': choose from t, agent, x"):
        run.table("truth", ["time"])


def test_a_run_that_was_killed_before_its_first_part_has_empty_tables(run, tmp_path):
    shutil.copy(run.path / "summary.json", tmp_path)
    (tmp_path / "truth").mkdir()
    killed = swarm.load(tmp_path)
    assert (killed.truth.num_rows, killed.table("errors", ["t"]).num_rows) == (0, 0)


def test_nees_is_the_squared_mahalanobis_error_a_dimension():
    from agents.estimation.interface import Belief, Estimate
    from tests.flights import errors_of

    random = np.random.default_rng(0)
    root, poses, error = random.normal(size=(4, 4)), random.normal(size=(1, 2, 4)), random.normal(0, 0.3, 4)
    table = Estimate.of({1: Belief(relative(*poses[0]) + error, root @ root.T)}).table
    nees = errors_of(table, poses, 0, 1)[0, 2]
    assert nees == pytest.approx(error @ np.linalg.solve(root @ root.T, error) / 4)


def test_the_saved_scenario_repeats_the_run_and_another_seed_does_not(run, tmp_path):
    assert (
        swarm.run(run.path / "scenario.toml", engine="inline", out=tmp_path / "a").digest
        == swarm.load(run.path).digest
    )
    assert swarm.run(run.scenario, seed=4, engine="inline", out=tmp_path / "b").digest != run.digest


def test_a_folder_that_holds_results_is_refused_and_left_alone(run, cli):
    before = (run.path / "summary.json").read_bytes()
    status, _, error = cli("run", "--out", run.path)
    assert status == 2
    assert "never overwritten" in error
    assert (run.path / "summary.json").read_bytes() == before


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text('{"format": 2}')
    with pytest.raises(swarm.InputError, match="upgrade"):
        swarm.load(tmp_path)


def test_a_printed_scenario_runs_and_prints_errors_and_the_link(cli, tmp_path):
    assert "paper-tdma" in cli("scenarios")[1]
    (tmp_path / "mine.toml").write_text(cli("scenarios", "paper-tdma")[1])
    status, output, error = cli("run", "mine.toml", "--engine", "inline", "--set", "duration=1")
    assert status == 0
    assert all(words in output for words in ("fcrl-mlvc", "loss", "mean age", "runs/mine-"))
    assert error.endswith("Flying: 100%\n")
