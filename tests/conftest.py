import compileall
import gc
import os
import sys
from pathlib import Path
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings
from PIL import Image

from agents.collector import collect_seldom
from protocols.failures import PACKAGES
from tests.programs import ROOT, Programs

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Compile once, before the workers and the programs that tests start."""
    collect_seldom()
    if not hasattr(session.config, "workerinput"):
        from swarm.engines.precompilation import precompile

        precompile()
        for package in PACKAGES:  # PYTHONDONTWRITEBYTECODE would have each program compile them anew.
            compileall.compile_dir(ROOT / package, quiet=2)


def pytest_collection_modifyitems(items):
    """The first worker gets all tests that mostly wait, so that the others keep the cores busy meanwhile."""
    items.sort(key=lambda item: not item.get_closest_marker("waits"))


def pytest_collection_finish():
    if sys.platform == "linux":
        from tests.forks import Starter

        Starter()
    gc.freeze()  # What has been imported lasts, and each full collection would search it again.


@pytest.fixture(autouse=True)
def environment():
    """What a test leaves in the environment, as Dask does, would have every later program start from nothing."""
    with patch.dict(os.environ):
        yield


@pytest.fixture(autouse=True)
def draft_figures(request, monkeypatch):
    """A page's figures are drawn as small PNGs with fixed margins, unless the test is marked `pdf` or `full_size`.

    Fitting the margins takes longer than the drawing itself, and so does a PDF. Under `undrawn` they are blank.
    """
    from swarm.drawing.style import RC

    if request.node.get_closest_marker("pdf"):
        return
    monkeypatch.setattr("swarm.drawing.page.FORMATS", ("png",))
    if not request.node.get_closest_marker("full_size"):
        monkeypatch.setattr("swarm.drawing.page.fix_layout", lambda figure: figure.set_layout_engine(None))
        monkeypatch.setitem(RC, "savefig.dpi", 40)
    if request.node.get_closest_marker("undrawn"):
        dot = Image.new("1", (1, 1))
        monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: dot.save(path, "png"))


@pytest.fixture
async def programs(tmp_path):
    started = Programs(tmp_path)
    yield started
    await started.close()


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs `swarm` in this process and in a folder of its own. Gives the status, output and error output."""
    import logging

    from swarm.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr("sys.argv", ["swarm", *map(str, arguments)])
        monkeypatch.setattr(logging.getLogger("swarm"), "handlers", [])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def plugin(monkeypatch):
    """Installs the filter `stubborn` for this process and those that it starts."""
    folder = str(Path(__file__).parent / "plugin")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", folder, prepend=os.pathsep)


@pytest.fixture
def short_flights(monkeypatch):
    """Every run and study, from Python or the command line, flies briefly and in one process.

    Other tests fly long, compare the engines and draw every figure.
    """
    import swarm

    run, replay, study = swarm.run, swarm.replay, swarm.study

    def shortened(start, keys, **cheaper):
        def call(*arguments, set=None, **options):
            return start(*arguments, set=(set or {}) | keys, **options | cheaper)

        return call

    monkeypatch.setattr(swarm, "run", shortened(run, {"duration": 1}, engine="inline"))
    monkeypatch.setattr(swarm, "replay", shortened(replay, {"duration": 1}, engine="inline"))
    monkeypatch.setattr(
        swarm, "study", shortened(study, {"duration": 0.2, "start.kind": "guess"}, trials=1, workers=1)
    )
