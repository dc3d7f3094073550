"""A log in which agents 1 and 2 have a true position and no true yaw."""

import json
import shutil

import numpy as np
import pytest

import swarm
from swarm.export.formats import export_tum
from swarm.logs.noise_fit import log_errors
from swarm.logs.reader import EXAMPLE, read_log
from swarm.report.excerpt import Excerpt
from swarm.report.scene import scene
from tests.flights import errors_of


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = shutil.copytree(EXAMPLE, tmp_path_factory.mktemp("yawless") / "log")
    header, *rows = (line.split(",") for line in (EXAMPLE / "truth.csv").read_text().splitlines())
    rows = [[*row[:-1], "" if row[1] in "12" else row[-1]] for row in rows]
    (folder / "truth.csv").write_text("\n".join(map(",".join, [header, *rows])))
    return folder


@pytest.fixture(scope="module")
def run(folder):
    changes = {"duration": 6, "start.kind": "guess", "estimators": ["fcrl-ekf"]}
    return swarm.replay(folder, engine="inline", set=changes, out=folder.parent / "run")


def test_a_neighbor_without_yaw_is_scored_by_position_and_a_host_without_is_not():
    poses = np.array([[[0.0, 0, 0, 0], [np.nan, 3, 4, 0]]])
    estimates = np.tile([0, 1, 3, 4, 3, *np.eye(4)[np.triu_indices(4)]], (2, 1))
    each = errors_of(estimates, poses, [0, 1], [1, 0])
    np.testing.assert_allclose(each, [[3, np.nan, 3, 5], [np.nan, np.nan, np.nan, 5]])


def test_the_results_say_who_is_not_scored_and_who_had_no_guess(run):
    *_, scored, guessed = run.summary["notices"]
    assert "no yaw for 1, 2, so their own estimates are not scored" in scored
    assert "pairs with 1, 2 start with none" in guessed


def test_the_report_shows_hosts_with_a_yaw_and_the_others_without_a_heading(run):
    flight = json.loads(json.dumps(scene(Excerpt(run), {"fcrl-ekf": "#000000"}), allow_nan=False))
    assert [host["name"] for host in flight["hosts"]] == ["3", "4"]
    sizes = {agent["name"]: len(agent["path"][0]) for agent in flight["hosts"][0]["agents"]}
    assert sizes == {"1": 3, "2": 3, "3": 4, "4": 4}


def test_tum_files_hold_only_numbers(run, tmp_path):
    out = export_tum(run, tmp_path)
    assert all(np.isfinite(np.loadtxt(path)).all() for path in out.rglob("*.tum"))
    assert {path.parts[-3] for path in out.rglob("truth.tum")} == {"host-3", "host-4"}


def test_a_fit_takes_antennas_without_yaw_only_if_they_have_no_offset(folder, caplog):
    log = read_log(folder)
    assert len(log_errors(folder, log)[0]) == len(log_errors(EXAMPLE, read_log(EXAMPLE))[0])
    log.ranges[log.ranges[:, 1] == 1, 4] = 0.3
    assert log_errors(folder, log)[1].ranges.biases.keys() == {2, 3, 4}
    assert "with an offset and no true yaw" in caplog.text
