import asyncio
import csv
import json
import shutil
import signal
from collections import Counter

import psutil
import pytest

import swarm
from scenarios.loader import bundled, load_scenario
from scenarios.study import STUDIES, load_study
from swarm.logs.reader import EXAMPLE
from swarm.report import write_report
from swarm.studies import provenance
from swarm.studies.trial import Order, fly_trial
from tests.flights import summary
from tests.programs import ROOT, ending, free_port, running, until
from tests.swarm.test_own_parts import PAIR, defined

SMALL = {
    "trials": 3,
    "set": {"hosts": [1], "duration": 1, "estimators": ["fcrl-mlvc", "hcrl-mlvc"]},
    "sweep": {"radio.loss": [0.0, 0.5]},
}


def rows(folder):
    with (folder / "trials.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def assert_refused(study, folder, words, **options):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(swarm.InputError, match=words):
        swarm.study(study, workers=1, out=folder, **options)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return swarm.study(SMALL, workers=1, out=tmp_path_factory.mktemp("study"))


def test_a_row_for_each_point_trial_and_estimator_with_seeds_shared_across_points(small):
    assert swarm.load(small.path).status == "complete"
    assert [(row["radio.loss"], row["trial"], row["seed"], row["estimator"]) for row in rows(small.path)] == [
        (loss, trial, trial, name)
        for loss in ("0.0", "0.5")
        for trial in "012"
        for name in ("fcrl-mlvc", "hcrl-mlvc")
    ]
    assert {
        "transient_position_m",
        "transient_heading_deg",
        "steady_heading_deg",
        "steady_nees",
        "steady_coverage",
    } <= set(small.trials.column_names)


def test_a_run_with_a_rows_keys_and_seed_repeats_it(small, tmp_path):
    row = rows(small.path)[-1]
    run = swarm.run(
        small.path / "scenario.toml",
        seed=int(row["seed"]),
        set={"radio.loss": 0.5},
        engine="inline",
        out=tmp_path,
    )
    assert run.summary["estimators"]["hcrl-mlvc"]["steady"]["position_m"] == float(row["steady_position_m"])


def test_rows_do_not_depend_on_the_number_of_workers(small, tmp_path):
    assert rows(swarm.study(SMALL, workers=2, out=tmp_path).path) == rows(small.path)


def test_rows_do_not_depend_on_the_engine(small, tmp_path):
    other = swarm.study(SMALL, trials=1, engine="processes", set={"radio.loss": 0.0}, out=tmp_path)
    assert rows(other.path) == rows(small.path)[:2]


async def test_a_dask_cluster_gives_the_same_rows_and_flies_a_class_from_a_cell(small, programs, tmp_path):
    address = f"tcp://127.0.0.1:{free_port()}"
    dask = ("-m", "distributed.cli.dask_scheduler", "-m", "distributed.cli.dask_worker")
    quiet = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    await programs.python(*dask[:2], "--host", address, *quiet)
    for worker in [
        await programs.python(
            *dask[2:], address, "--host", "127.0.0.1", "--nthreads", 1, "--no-nanny", *quiet
        )
        for _ in range(2)
    ]:
        while b"Registered to" not in (line := await worker.stdout.readline()):
            assert line
    status, output = await ending(
        await programs.swarm("study", small.path, "--scheduler", address, "--out", "far", "--no-report")
    )
    assert status == 0, output
    assert rows(tmp_path / "far") == rows(small.path)

    keys = PAIR | {"estimators": [{"name": "mine", "filter": defined()}]}
    own = await asyncio.to_thread(
        swarm.study, {"trials": 1}, set=keys, scheduler=address, out=tmp_path / "own"
    )
    assert (
        json.loads((own.path / "trials.jsonl").read_text())["digest"] == summary("paper-tdma", keys)["digest"]
    )


@pytest.mark.waits
def test_an_unreachable_scheduler_is_a_clear_error(cli, tmp_path):
    status, _, error = cli("study", "dropout", "--scheduler", f"tcp://127.0.0.1:{free_port()}")
    assert (status, "does not answer" in error) == (2, True)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
async def test_a_stopped_study_leaves_no_worker_and_the_same_command_resumes_it(
    small, programs, tmp_path, stop
):
    command = ("study", small.path, "--trials", 12, "--workers", 1, "--out", "long", "--no-report")
    journal = tmp_path / "long" / "trials.jsonl"
    first = await programs.swarm(*command)
    await until(lambda: journal.exists() and journal.read_bytes().count(b"\n") >= 2)
    workers = psutil.Process(first.pid).children(recursive=True)
    first.send_signal(stop)
    status, output = await ending(first)
    assert status == (130 if stop == signal.SIGINT else -9)
    if stop == signal.SIGINT:
        (line,) = (line for line in output.splitlines() if not line.startswith("Trials:"))
        assert line == (
            f"The study was interrupted by SIGINT after {len(journal.read_bytes().splitlines())} of 24 trials. "
            "The finished trials are in long, and the same command resumes"
        )
    await until(lambda: not any(map(running, workers)), 10)
    assert swarm.load(tmp_path / "long").status != "complete"
    kept = journal.read_bytes()
    journal.write_bytes(kept + b'{"number": 23, "se')

    status, output = await ending(await programs.swarm(*command))
    assert (status, "Resuming" in output) == (0, True)
    assert journal.read_bytes().startswith(kept)
    assert journal.read_bytes().count(b"\n") == 24
    assert [row for row in rows(tmp_path / "long") if int(row["trial"]) < 3] == rows(small.path)


@pytest.mark.parametrize("other", [{"trials": 2}, {"set": {"duration": 4}}])
def test_a_different_study_in_the_folder_is_refused(small, other):
    assert_refused(SMALL, small.path, "different study", **other)


@pytest.mark.parametrize(("fault", "words"), [("raise", "ArithmeticError"), ("die", "worker process died")])
def test_a_failed_trial_is_counted_with_its_seed_and_the_others_go_on(plugin, tmp_path, fault, words):
    fixed = {"duration": 0.2, "seed": 7, "estimators": [{"name": "=mine", "filter": "stubborn"}]}
    study = swarm.study(
        {"trials": 1, "set": fixed, "sweep": {"estimators.0.options.fault": ["no", fault, "none"]}},
        workers=1,
        out=tmp_path,
    )
    (failure,) = study.summary["failures"]
    assert (study.status, failure["seed"], words in failure["error"]) == ("failed", 7, True)
    assert [
        (bool(row["error"]), bool(row["steady_position_m"]), row["estimator"]) for row in rows(tmp_path)
    ] == [(False, True, "'=mine"), (True, False, "'=mine"), (False, True, "'=mine")]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[sweep]\n"radio.los" = [0.1]', "did you mean radio.loss?"),
        ("[sweep]\nradio.loss = []", "sweep.radio.loss = [] lists no values"),
        ("[sweep]\nradio.loss = 0.2", "lists no values"),
        ("[sweep]\nradio.loss = [0.1, 0.1]", "twice"),
        ("[sweep]\nradio.slot = [0.003, 0.0001]", "at the point radio.slot = 0.0001"),
        ("trails = 3", "did you mean trials?"),
        ("trials = 0", "trials = 0 is below 1"),
    ],
)
def test_a_bad_study_is_refused_before_the_first_trial(cli, tmp_path, text, words):
    (tmp_path / "bad.toml").write_text(text)
    status, _, error = cli("study", "bad.toml")
    assert (status, error.count("\n"), words in error) == (2, 1, True)
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in bundled(STUDIES)
        if name not in ("sensors", "access", "formation", "sending", "link-budget")
    ],
)
def test_a_bundled_study_compares_the_three_schemes(name):
    design = load_study(name)
    assert design.settings.scenario == name
    assert {entry.scheme for entry in design.points[-1].scenario.estimators} == {"fcrl", "hcrl", "ncrl"}


def test_the_paper_study_gives_its_tables_and_a_verdict_on_each_claim(cli, tmp_path, monkeypatch):
    def briefly(keys):
        return load_scenario(keys | {"duration": 0.2})

    monkeypatch.setattr("swarm.paper.complexity.load_scenario", briefly)
    monkeypatch.setattr("swarm.paper.measurements.ROUNDS", 3)
    status, output, _ = cli("study", "paper", "--trials", 1, "--set", "duration=1", "--out", "paper")
    assert status == 0
    assert Counter(row["seed"] for row in rows(tmp_path / "paper")) == dict.fromkeys("012345", 17)
    assert all(
        words in output
        for words in ("Transient errors over 6 trials", "0.221", "paired p", "kop at 16", "mean iterations")
    )
    drawn = {path.stem for path in (tmp_path / "paper" / "figures").iterdir()}
    assert drawn >= {"violins-smart", "bootstrap-one-step", "iterations", "kernels", "noise"}
    verdicts = [line for line in output.splitlines() if line.startswith(("held", "not held", "undecided"))]
    assert len(verdicts) == 21
    assert all(line.startswith("undecided") for line in verdicts[:18]), "six trials decide none of so many"


def test_crowding_picks_no_protocol_from_two_trials(cli):
    short = ("--set", "duration=1", "--set", "sweep.flight.count=[5]", "--set", "estimators=fcrl-aligned")
    output = cli("study", "crowding", "--trials", 2, "--workers", 1, "--no-report", *short)[1]
    assert "Too few trials to compare the values of radio.protocol. That takes at least 6." in output
    assert output.count("The bound is") == 1


@pytest.mark.undrawn
def test_a_study_from_python_takes_a_target_and_writes_its_report(tmp_path):
    short = {"duration": 0.5, "radio.loss": 0.0, "estimators": ["fcrl-aligned"]}
    study = swarm.study(SMALL, trials=6, set=short, workers=1, out=tmp_path, target=9, report=True)
    assert study.conclusions[1].startswith("fcrl-aligned: the worst radio that clearly meets 9 m")
    assert study.conclusions[1] in (tmp_path / "report.html").read_text("utf-8")


def test_sweeping_a_key_that_changes_nothing_is_warned_of(tmp_path, caplog):
    study = {"scenario": "paper", "trials": 1, "set": {"duration": 0.1}, "sweep": {"radio.slot": [0.01]}}
    swarm.study(study, workers=1, out=tmp_path)
    assert "radio.slot has no effect" in caplog.text


@pytest.mark.parametrize("target", [-1, float("nan")])
def test_a_target_that_is_no_error_is_refused(tmp_path, target):
    with pytest.raises(swarm.InputError, match="is not an error in metres"):
        swarm.study(SMALL, out=tmp_path, target=target)


def test_a_study_does_not_resume_on_other_code(small, monkeypatch):
    monkeypatch.setattr(provenance, "code_hash", lambda: "of the next release")
    assert_refused(SMALL, small.path, "before a change to the code of crl-swarm")


def test_the_codes_hash_follows_every_source_and_not_its_place_or_line_ends(tmp_path, monkeypatch):
    ours = provenance.code_hash()
    for package in provenance.PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(provenance, "ROOT", tmp_path)
    source = tmp_path / "agents" / "estimation" / "models.py"
    source.write_bytes(source.read_bytes().replace(b"\n", b"\r\n"))
    assert provenance.code_hash.__wrapped__() == ours
    source.write_bytes(source.read_bytes() + b"#")
    assert provenance.code_hash.__wrapped__() != ours


def test_a_worker_with_other_code_flies_nothing():
    with pytest.raises(swarm.RunError, match="other code"):
        fly_trial(Order(load_study(SMALL).trial(0), "inline", "of another release", b"", {}, swarm.Run))


def test_a_plug_in_counts_among_what_a_study_depends_on(plugin):
    design = load_study({"set": {"estimators": [{"filter": "stubborn"}]}})
    assert "the plug-in stubborn" in provenance.provenance(design)


def test_a_study_does_not_resume_on_a_changed_log(tmp_path):
    log = shutil.copytree(EXAMPLE, tmp_path / "log")
    (tmp_path / "replay.toml").write_text('log = "log"\nduration = 0.5\nestimators = ["fcrl-ekf"]')
    study = {"scenario": str(tmp_path / "replay.toml"), "trials": 1}
    folder = swarm.study(study, workers=1, out=tmp_path / "study").path
    *kept, _ = (log / "ranges.csv").read_text().splitlines(keepends=True)
    (log / "ranges.csv").write_text("".join(kept))
    assert_refused(study, folder, "before a change to the log")


@pytest.mark.undrawn
def test_a_study_of_an_earlier_release_reports_and_takes_no_more_trials(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "format-1" / "study", tmp_path / "study")
    assert "An earlier release flew these trials" in swarm.study(folder, workers=1, out=folder).conclusions[1]
    first, _ = (folder / "trials.jsonl").read_bytes().splitlines(keepends=True)
    (folder / "trials.jsonl").write_bytes(first)
    assert_refused(folder, folder, "left no record of its code")
    assert "1 of 2 trials were flown" in write_report(folder).read_text("utf-8")
