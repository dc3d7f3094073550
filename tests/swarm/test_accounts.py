"""Every share is one, and all accounts of a radio's bytes and air time agree."""

import tempfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import swarm
from protocols.airtime import frame_size
from scenarios.loader import dump_scenario, load_scenario
from swarm.setup.worlds import build_world
from tests.air import RADIOS
from tests.flights import summary

CHEAP = {"hosts": [1], "estimators": ["hcrl-ekf"], "radio.slot": "auto", "duration": 0.1}
WALL = {"low": [1.4, -30, -10], "high": [1.7, 30, 30], "material": "wall"}
radios = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 99),
        "duration": st.sampled_from([0.01, 0.05, 0.4]),
        "dt": st.sampled_from([0.005, 0.01]),
        "flight.count": st.integers(2, 6),
        "radio.data_rate": st.sampled_from(["6.8M", "850k", "110k"]),
        "radio.loss": st.sampled_from([0, 0.5]),
        "radio.frame_loss": st.sampled_from([0, 0.3, 0.9]),
        "sending.kind": st.sampled_from(["always", "periodic"]),
        "sending.codec": st.sampled_from(["standard", "compact"]),
        "obstacles": st.sampled_from([[], [WALL]]),
        "presence": st.sampled_from([[], [{"agent": 2, "leave": 0.03}]]),
    }
)


@settings(max_examples=50)
@given(st.sampled_from(RADIOS), radios)
def test_shares_lie_between_0_and_1_and_all_accounts_agree(radio, keys):
    period = 0.15 if keys["radio.data_rate"] == "110k" else 0.03
    keys = CHEAP | keys | {"radio.protocol": radio[0], "radio.access": radio[1], "radio.period": period}
    with tempfile.TemporaryDirectory() as folder:
        run = swarm.run(set=keys, engine="inline", out=folder)
        packages, frames, truth = map(run.to_pandas, ("packages", "frames", "truth"))
    link, flown = run.summary["link"], (truth.t < keys["duration"] - 1e-9).sum() * keys["dt"]
    shares = [link["loss"], link["air_share"], link["blocked"]]
    shares += [
        run.summary["estimators"]["hcrl-ekf"][window]["coverage"] for window in ("transient", "steady")
    ]
    assert all(0 <= share <= 1 for share in shares if share is not None)
    assert (link["power_mw"] or 0) <= 3.3 * 122 + 1e-9
    assert link["packages"] == sum(link["fates"].values()) == len(packages)
    sent = packages.drop_duplicates(["sender", "t_sent"] + ["receiver"] * (radio[0] == "binding"))
    assert sent["size"].sum() <= link["bytes_per_s"] * flown + 1e-6
    if radio[0] == "ideal" and len(sent):
        assert frame_size(sent["size"].min()) * len(sent) <= link["bytes_per_s"] * flown + 1e-6
    if radio[1] != "scheduled":
        assert frames["size"].sum() == pytest.approx(link["bytes_per_s"] * flown)
        assert frames.sending_s.sum() == pytest.approx(
            sum(agent["sending_s"] for agent in run.summary["air"])
        )
        assert link["air_share"] is None or frames.sending_s.sum() == pytest.approx(link["air_share"] * flown)


@pytest.mark.parametrize(
    "keys", [{"dt": 0.005, "radio.data_rate": "110k"}, {"flight.count": 60, "duration": 0.02}]
)
def test_an_ideal_radio_that_sends_more_than_the_air_holds_has_no_cost(keys, tmp_path):
    run = swarm.run("paper", set=CHEAP | keys, engine="inline", out=tmp_path)
    assert (run.summary["link"]["air_share"], run.summary["link"]["power_mw"]) == (None, None)
    assert "more than the air holds" in str(run)


@pytest.mark.parametrize("keys", [{"channel.kind": "budget"}, {"radio.reach": 1000}])
def test_a_crowd_within_one_horizon_is_refused_at_once(keys):
    with pytest.raises(swarm.InputError, match="above the 100 that can all hear each other on ideal"):
        build_world(load_scenario("paper", {"flight.count": 500} | keys))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"energy.chip": "dw3000", "radio.data_rate": "110k"}, "write '850k' or '6.8M'"),
        ({"energy.chip": "dw3000", "channel.band": 2}, "write 5 or 9"),
        ({"channel.band": 9}, "write 2 or 5"),
    ],
)
def test_only_radios_that_exist_fly(keys, words):
    with pytest.raises(swarm.InputError, match=words):
        load_scenario("paper", keys)


def test_a_stored_scenario_with_a_radio_that_does_not_exist_repeats_as_it_flew(tmp_path):
    text = dump_scenario(load_scenario("paper", {"channel": {"kind": "budget", "band": 2}}))
    (tmp_path / "old.toml").write_text(text.replace("boost = false\n", "").replace('"dw1000"', '"dw3000"'))
    scenario = load_scenario(tmp_path / "old.toml")
    assert (scenario.band, scenario.sensitivity, scenario.chip.listening) == (2, -93, 68)


def test_a_chips_band_and_its_boost_decide_its_reach():
    def reach(**keys):
        return build_world(
            load_scenario("paper-tdma", {"channel.kind": "budget", "radio.slot": "auto"}, keys)
        ).reach

    plain = reach()
    assert reach(energy={"chip": "dw3000"}) == pytest.approx(plain * 3993.6 / 6489.6)
    assert reach(energy={"chip": "dw3000"}, channel={"band": 9}) == pytest.approx(plain / 2 / 10**0.1)
    assert reach(channel={"boost": True}, flight={"count": 2}) == pytest.approx(plain * 10**0.3)
    assert reach(channel={"boost": True}, flight={"count": 9}) == pytest.approx(plain * 10**0.15)
    assert reach(channel={"boost": True}, radio={"data_rate": "850k"}) == reach(radio={"data_rate": "850k"})


def test_a_run_says_where_it_passes_the_low_duty_cycle(tmp_path):
    said = [
        str(swarm.run(set=CHEAP | {"channel.band": band}, engine="inline", out=tmp_path / str(band)))
        for band in (2, 5)
    ]
    assert ["the EU allows no more than 5%" in text for text in said] == [True, False]


def test_obstacles_block_unless_another_channel_is_named_and_then_the_folder_says_so(tmp_path):
    keys = CHEAP | {"flight.count": 4, "obstacles": [WALL]}
    assert summary("paper-tdma", keys)["link"]["blocked"] > 0
    run = swarm.run(set=keys | {"channel.kind": "reach"}, engine="inline", out=tmp_path)
    assert "The obstacles block nothing" in run.summary["notices"][0]
