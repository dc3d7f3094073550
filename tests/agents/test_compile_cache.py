"""Edits take effect, in a copy of the sources with a cache of its own."""

import shutil
import subprocess
import sys

import pytest

from tests.programs import ROOT

MODULES = {
    "constants": "FIRST = 1.0\n",
    "middle": "from agents.constants import FIRST\n\nSECOND = 2 * FIRST\n",
    "whole": "from agents.estimation.compiler import inlined\n\n@inlined\ndef ten():\n    return 10.0\n",
    "probe": """
import numpy as np
from agents import whole
from agents.estimation.compiler import compiled
from agents.estimation.interface import DISTANCE
from agents.estimation.quads import load, store
from agents.middle import SECOND

@compiled
def probe(row):
    store(row, 0, 0, load(row, 0, 0) + load(row, 0, 0))
    return SECOND, whole.ten(), DISTANCE, row[0, 0]

print(*probe(np.full((1, 4), 3.0)), sum(probe.stats.cache_hits.values()))
""",
}


@pytest.fixture
def probe(tmp_path, monkeypatch):
    for floor in ("agents", "protocols"):
        shutil.copytree(ROOT / floor, tmp_path / floor, ignore=shutil.ignore_patterns("__pycache__"))
    for name, source in MODULES.items():
        (tmp_path / "agents" / f"{name}.py").write_text(source)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)

    def run(name="probe", old="", new=""):
        path = tmp_path / "agents" / f"{name}.py"
        path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
        command = [sys.executable, "-B", "-c", "import agents.probe"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    return run


def test_any_edit_to_what_compiled_code_uses_takes_effect_and_no_other_costs_a_compilation(probe):
    assert probe() == "2.0 10.0 3 6.0 0"
    assert probe("outbox", "freshest", "newest") == "2.0 10.0 3 6.0 1"
    assert probe("constants", "1.0", "4.0") == "8.0 10.0 3 6.0 0"
    assert probe("whole", "10.0", "11.0") == "8.0 11.0 3 6.0 0"
    assert probe("estimation/interface", "0, 1, 2, 3, 4, 7", "0, 1, 2, 5, 4, 7") == "8.0 11.0 5 6.0 0"
    assert probe("estimation/quads", '"fadd"', '"fmul"') == "8.0 11.0 5 9.0 0"
