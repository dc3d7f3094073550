"""When code is compiled: after any edit that reaches it, and never in flight."""

import shutil
import subprocess
import sys

import pytest

from agents import Tracker
from protocols.compiling import functions
from tests.programs import ROOT

MODULES = {
    "constants": "FIRST = 1.0\n",
    "middle": "from agents.constants import FIRST\n\nSECOND = 2 * FIRST\n",
    "whole": "from protocols.compiling.functions import inlined\n\n@inlined\ndef ten():\n    return 10.0\n",
}
PROBES = {  # Each has a module of its own, and an import that at most one edit reaches.
    "unaffected": ("from agents.estimation.kernels import GAUSSIAN", "return GAUSSIAN"),
    "constant": ("from agents.middle import SECOND", "return SECOND"),
    "function": ("from agents import whole", "return whole.ten()"),
    "column": ("from agents.estimation.screen import LEEWAY", "return LEEWAY"),
    "intrinsic": (
        "from agents.estimation.quads import load, store",
        "store(row, 0, 0, load(row, 0, 0) + load(row, 0, 0)); return row[0, 0]",
    ),
}
PROBE = """
import numpy as np
from protocols.compiling.functions import allocating
{}

@allocating
def probe(row):
    {}

print(probe(np.full((1, 4), 3.0)), sum(probe.entry.stats.cache_hits.values()))
"""
EDITS = {
    "outbox": ("freshest", "newest"),
    "constants": ("1.0", "4.0"),
    "whole": ("10.0", "11.0"),
    "estimation/screen": ("LEEWAY = 0.25", "LEEWAY = 5"),
    "estimation/quads": ('"fadd"', '"fmul"'),
}


def test_any_edit_to_what_compiled_code_uses_takes_effect_and_no_other_costs_a_compilation(
    tmp_path, monkeypatch
):
    for package in ("agents", "protocols"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name, source in (MODULES | {name: PROBE.format(*own) for name, own in PROBES.items()}).items():
        (tmp_path / "agents" / f"{name}.py").write_text(source)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)

    def results_and_cache_hits():
        command = [sys.executable, "-B", "-c", "; ".join(f"import agents.{name}" for name in PROBES)]
        return subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()

    assert results_and_cache_hits() == ["2 0", "2.0 0", "10.0 0", "0.25 0", "6.0 0"]
    for name, (old, new) in EDITS.items():
        path = tmp_path / "agents" / f"{name}.py"
        path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()) + b"# edited\n")
    assert results_and_cache_hits() == ["2 1", "8.0 0", "11.0 0", "5 0", "9.0 0"]


IN_FLIGHT = """
from numba.core import event
from agents import Tracker

trackers = [Tracker(0, name) for name in ("fcrl-aligned", "ncrl-aligned", "fcrl-mlvc")]
with event.install_recorder("numba:compiler_lock") as loads:
    for k in range(400):
        for tracker in trackers:
            tracker.odometry(k / 100, 1.0, k % 100 / 100, 0.1)
            tracker.range(k / 100, 1, 3 + k / 400)
            tracker.receive(k / 100, PACKAGES[k])
print(len(loads.buffer))
"""


def test_a_tracker_compiles_and_loads_nothing_in_flight():
    """That would hold a robot's odometry up for seconds."""
    neighbor = Tracker(1)
    packages = [neighbor.odometry(k / 100, 0.0, 1.0) or neighbor.package(k / 100) for k in range(400)]
    script = f"PACKAGES = {packages!r}\n{IN_FLIGHT}"
    assert subprocess.check_output([sys.executable], input=script, text=True) == "0\n"


@pytest.mark.skipif(sys.platform == "win32", reason="its temporary folder is each user's own")
def test_a_read_only_install_finds_its_cache_again_unless_others_could_write_to_it(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    find = functions._temporary_cache.__wrapped__
    assert find() == find()
    (folder,) = tmp_path.iterdir()
    folder.chmod(0o777)
    assert find() != str(folder)
