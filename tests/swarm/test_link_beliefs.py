"""What an estimator believes of each link is recorded, scored and shown."""

import shutil
from math import nan

import numpy as np
import pytest

import swarm
from agents import Blockage, Estimate, make_estimator
from protocols import wire
from protocols.failures import PluginError
from protocols.wire import Reply
from swarm.report.excerpt import Excerpt
from swarm.report.link_beliefs import link_beliefs
from swarm.report.place_figures import links_over_time
from swarm.text.runs import place_sentence
from tests.programs import ROOT
from tests.swarm.test_link_views import AISLE


def believing(answer):
    class Believer:
        def __init__(self, settings, host, platform):
            self.t = 0.0

        add = drop = lambda *_: None

        def step(self, observation):
            self.t = observation.own.t
            return Estimate.of({})

        def blockages(self):
            return answer(self.t)

    return Believer


def fly(folder, answer, **keys):
    """The link from 1 to 2 is blocked from just after 1 s."""
    estimators = ["ncrl-ekf", {"filter": believing(answer), "name": "mine", "restart": 9}]
    keys = {"duration": 3, "dt": 0.1, "estimators": estimators, **keys}
    return swarm.run(AISLE, set=keys, engine="inline", out=folder / "run")


def test_beliefs_are_recorded_held_against_the_ranges_and_shown_under_the_truth(tmp_path):
    unsound = [Blockage(1, 9, 1, 0, 0), Blockage(1, 1, 1, 0, 0), Blockage(1, 3, nan, 0, 0)]
    run = fly(tmp_path, lambda t: [Blockage(2, 1, 0.9 if t > 2.5 else 0.2, t, nan), *unsound])
    link = {"estimator": "mine", "host": 1, "a": 1, "b": 2, "excess_std": None}
    assert run.blockages.to_pylist() == [
        {"t": t, "chance": chance, "excess": t} | link for t, chance in enumerate([0.2, 0.2, 0.2, 0.9])
    ]
    ours, mine = (entry["blockage"] for entry in run.summary["estimators"].values())
    assert (ours, mine) == (None, {"right": 2 / 3, "right_if_blocked": 0.5, "right_if_clear": 1})
    assert "67% for mine" in place_sentence(run.summary)
    excerpt = Excerpt(run)
    beliefs = link_beliefs(excerpt)
    assert list(beliefs) == ["mine"] and beliefs["mine"][1, 2][[0, 24, 26]].tolist() == [0.2, 0.2, 0.9]
    truth, belief, *others = links_over_time(excerpt, excerpt.links(1), beliefs).axes[0].images[0].get_array()
    assert (
        len(others) == 4
        and np.allclose(truth[-1], belief[-1], atol=0.1)
        and not np.allclose(truth[20], belief[20], atol=0.1)
    )


@pytest.mark.parametrize(("chance", "shown"), [(0.1, []), (0.8, ["mine"])])
def test_without_the_truth_beliefs_are_not_scored_and_are_shown_only_if_any_is_of_a_blocked_link(
    tmp_path, chance, shown
):
    run = fly(
        tmp_path,
        lambda t: [Blockage(1, 2, chance, 0, 1)],
        duration=1,
        obstacles=[],
        **{"channel.kind": "reach"},
    )
    assert run.summary["estimators"]["mine"]["blockage"] is None and not place_sentence(run.summary)
    assert list(link_beliefs(Excerpt(run))) == shown


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda t: None, "returned None: return a list of agents.Blockage"),
        (lambda t: {(1, 2): 0.5}, "return a list of agents.Blockage"),
        (lambda t: [Blockage(1, 2, 80, 0, 0)], "with chances from 0 to 1"),
        (lambda t: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_filter_whose_beliefs_are_malformed_is_named(answer, words):
    with pytest.raises(PluginError, match=f"Believer.blockages .*{words}"):
        make_estimator(believing(answer), 1).blockages()


def test_beliefs_cross_the_wire_and_a_reply_may_omit_them():
    rows = [[], [Blockage(1, 2, 0.5, 0.25, 0.125)]]
    assert wire.decode(wire.encode(Reply(3, [], blockages=rows))).blockages == rows
    assert wire.decode(b"\x83\xa4type\xa5reply\xa1k\x03\xa8packages\x90").blockages == ()


def test_a_run_from_before_beliefs_has_none(tmp_path):
    run = swarm.load(shutil.copytree(ROOT / "tests" / "stored" / "1e0df49" / "run", tmp_path / "run"))
    assert run.blockages.num_rows == 0
