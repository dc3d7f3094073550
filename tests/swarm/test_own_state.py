"""Every agent of every run has a plug-in's state to itself, wherever the plug-in keeps it."""

import importlib
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import swarm
from protocols import plugins
from protocols.copies import copied
from tests.flights import summary

KEYS = {"duration": 0.2, "flight.count": 3, "hosts": [1], "estimators": ["fcrl-ekf"]}
HELPER = """
COUNT = 0


def count():
    global COUNT
    COUNT += 1
"""
PARTS = """
import functools
import itertools
import threading

import numpy as np

import tally
from agents import Header, Kind, Station

SEEN, CALLS, COUNTER, ARRAY, LOCK = [], 0, itertools.count(), np.zeros(1), threading.Lock()


@functools.cache
def cached():
    return []


class Base:
    inherited = []


class Stateful(Base):
    kept, number = {}, 0

    def __init__(self, settings, agent, platform):
        self.calls = 0

    def send(self, offer, default=[]):
        global CALLS
        CALLS, Stateful.number, self.kept[len(self.kept)] = CALLS + 1, Stateful.number + 1, None
        for entries in (SEEN, self.inherited, default, cached()):
            entries.append(None)
        ARRAY[0] += 1
        tally.count()
        self.calls += 1
        counts = {CALLS, self.number, next(COUNTER) + 1, ARRAY[0], tally.COUNT}
        counts |= set(map(len, (self.kept, SEEN, self.inherited, default, cached())))
        assert counts == {self.calls}
        return offer.package if self.calls % 3 else None


class Locking(Stateful):
    def send(self, offer):
        with LOCK:
            return super().send(offer)


class Alone(Station):
    made = 0

    def __init__(self, *arguments):
        super().__init__(*arguments)
        Alone.made += 1
        assert Alone.made == 1

    def wake(self, now):
        self.alarm = now + 0.01 * self.agent
        return Header(Kind.BROADCAST, self.agent)
"""


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    (folder / "tally.py").write_text(HELPER)
    (folder / "stateful.py").write_text(PARTS)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setattr(plugins, "_offered", {})
        yield importlib.import_module("stateful")
    del sys.modules["stateful"], sys.modules["tally"]


@pytest.mark.parametrize("route", ["class", "file", "class with a lock"])
def test_a_plug_in_with_state_has_one_digest_in_both_engines_and_in_a_study(parts, route, tmp_path):
    plugins.offer_file(Path(parts.__file__))
    keys = KEYS | {"sending.kind": {"class": parts.Stateful, "file": "Stateful"}.get(route, parts.Locking)}
    digests = {
        swarm.run(set=keys, engine=engine, out=tmp_path / engine).digest for engine in ("inline", "processes")
    }
    study = swarm.study(
        {"set": keys, "sweep": {"description": ["a", "b"]}}, trials=1, workers=1, out=tmp_path / "s"
    )
    assert len(digests) == 1 and (study.path / "trials.jsonl").read_text().count(*digests) == 2
    assert (parts.CALLS, parts.Stateful.kept, parts.tally.COUNT) == (0, {}, 0)


@settings(max_examples=5)
@given(st.permutations(range(4)))
def test_the_order_of_trials_changes_no_digest(parts, seeds):
    keys = KEYS | {"sending.kind": parts.Stateful, "radio": {"protocol": "broadcast", "access": parts.Alone}}
    digests = [summary("paper-tdma", keys | {"seed": seed % 2})["digest"] for seed in seeds]
    assert len(set(zip([seed % 2 for seed in seeds], digests, strict=True))) == len(set(digests)) == 2


def test_a_copy_has_what_its_user_set_since_the_import(parts, monkeypatch):
    monkeypatch.setattr(parts.Stateful, "number", 7)
    assert copied(parts.Stateful).number == 7
