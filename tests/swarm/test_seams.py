"""Senders, payloads, codecs, stations and channels: ours as users would write them, and users' that go wrong."""

import struct
from math import dist, nan

import numpy as np
import pytest

import swarm
from agents import Estimate, Header, Kind, Odometry, Package, Range, Station
from tests import plain_parts
from tests.air import ADAPTIVE, CRYSTALS, RANDOM, TOKEN
from tests.flights import history, summary
from tests.packages import decode
from tests.spies import Shared

KEYS = {"hosts": [1], "estimators": ["fcrl-mlvc"], "duration": 1, "radio.slot": "auto"}
BROADCAST = {"radio.protocol": "broadcast"}


class Everything:
    def __init__(self, settings, agent, platform):
        pass

    def send(self, offer):
        return offer.package._replace()


class Fixed:
    """The standard codec, from the manual's tables."""

    def encode(self, package):
        own, stamp = package.odometry, round(package.odometry.t * 1e4)
        ranges = [
            (one.a + one.b - own.agent, stamp - round(one.t * 1e4), one.range) for one in package.ranges
        ]
        return struct.pack(
            "<BHI4f4e" + "HHf" * len(ranges), 0x10, own.agent, stamp, *own[2:10], *sum(ranges, ())
        )

    def decode(self, data):
        _, agent, stamp, *motion = struct.unpack_from("<BHI4f4e", data)
        ranges = [
            Range((stamp - age) / 1e4, agent, peer, metres)
            for peer, age, metres in struct.iter_unpack("<HHf", data[31:])
        ]
        return Package(Odometry(agent, stamp / 1e4, *motion), ranges)


class Fading:
    horizon = 7.0

    def __init__(self, settings, seed):
        pass

    def path(self, t, sender, receiver):
        return swarm.Propagation(
            fade=np.clip((dist(sender.position, receiver.position) / 7 - 0.8) / 0.2, 0, 1)
        )


@pytest.mark.parametrize(
    ("key", "ours", "users", "keys"),
    [
        ("sending.kind", "always", Everything, {}),
        ("sending.kind", "periodic", plain_parts.Periodic, TOKEN),
        ("sending.kind", "event", plain_parts.Event, BROADCAST),
        ("sending.codec", "standard", Fixed, {}),
        ("sending.codec", "compact", plain_parts.Compact, BROADCAST | {"channel.kind": "budget"}),
        ("radio.access", "token", plain_parts.TokenRing, TOKEN | CRYSTALS | {"radio.frame_loss": 0.1}),
        ("radio.access", "random", plain_parts.JitteredBroadcast, RANDOM),
        ("radio.access", "adaptive", plain_parts.AdaptiveSlots, ADAPTIVE | CRYSTALS),
        ("channel.kind", "reach", Fading, {"radio.reach": 7.0}),
        ("channel.kind", "reach", Fading, RANDOM | {"radio.reach": 7.0}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_built_in_kind_as_a_users_plug_in_gives_the_same_digest_and_costs(key, ours, users, keys):
    first, second = (summary("paper-tdma", KEYS | keys | {key: kind}) for kind in (ours, users))
    assert (first["digest"], first["link"]) == (second["digest"], second["link"])
    assert first["link"]["fates"]["delivered"] > 20


def test_a_trace_as_a_users_plug_in_gives_the_same_digest(tmp_path):
    class Scripted(Fading):
        horizon = None

        def path(self, t, sender, receiver):
            return swarm.Propagation(loss=0.5 * ({sender.id, receiver.id} == {1, 2} and 0.25 <= t < 0.65))

    (tmp_path / "trace.csv").write_text("t,sender,receiver,loss\n0,1,2,0\n0.25,1,2,0.5\n0.65,1,2,0\n1,1,2,0")
    choices = ({"channel.trace": tmp_path / "trace.csv"}, {"channel.kind": Scripted}, {})
    ours, users, neither = (
        summary("paper-tdma", KEYS | {"radio.loss": 0} | choice)["digest"] for choice in choices
    )
    assert ours == users != neither


def sent_by_two(keys):
    """The packages that agent 1 got from agent 2."""
    heard = (data for step in history("paper", keys) for data in step.ticks[1].packages)
    return [own for data in heard if (own := decode(data).odometry).agent == 2]


@pytest.mark.parametrize(
    "radio", [{}, {"radio.protocol": "binding", "radio.slot": 0.002}, BROADCAST], ids=str
)
def test_a_periodic_sender_keeps_its_period(radio):
    sent = sent_by_two(radio | {"duration": 1, "hosts": [1], "sending": {"kind": "periodic", "period": 0.2}})
    assert np.diff([own.t for own in sent]) == pytest.approx([0.2] * 4)


def test_on_events_a_prediction_is_never_off_by_more_than_the_threshold_nor_older_than_the_period():
    keys = {"duration": 3, "hosts": [1]}
    path = {round(own.t, 2): own for own in sent_by_two(keys)}
    sent = sent_by_two(keys | {"sending": {"kind": "event", "period": 0.4, "threshold": 0.1}})
    for t, now in path.items():
        last = [own for own in sent if own.t <= t + 1e-9][-1]
        level = complex(last.x, last.y) + (t - last.t) * complex(last.vx, last.vy) * np.exp(1j * last.yaw)
        assert dist((level.real, level.imag, last.z + (t - last.t) * last.vz), now[3:6]) <= 0.1
        assert t - last.t < 0.4
    assert 8 < len(sent) < 30
    assert len(sent_by_two(keys | {"sending": {"kind": "event", "period": 0.4, "threshold": 99}})) == 8


@pytest.mark.parametrize(
    "keys", [{"radio.loss": 0.6, "radio.burst": 8}, CRYSTALS | {"radio.jitter": 0.05}], ids=str
)
def test_the_compact_codec_is_as_accurate_under_any_loss_or_clock(keys):
    keys = KEYS | BROADCAST | keys | {"estimators": ["fcrl-aligned"], "duration": 4, "radio.slot": 0.002}
    runs = [summary("paper", keys | {"sending.codec": codec}) for codec in ("standard", "compact")]
    errors = [run["estimators"]["fcrl-aligned"]["steady"]["position_m"] for run in runs]
    assert errors[1] == pytest.approx(errors[0], rel=0.1)


class Gossip:
    """It shares its options' word with its own time, and keeps what it is told."""

    told = None

    def __init__(self, settings, host, platform):
        self.word, self.host = settings.options["word"].encode(), host

    def add(self, neighbor, guess):
        pass

    def drop(self, neighbor):
        pass

    def step(self, observation):
        self.t = observation.own.t
        if self.host == 1:
            self.told += [(self.word, self.t, payload) for payload in observation.payloads]
        return Estimate.of({})

    def share(self, peer, room):
        return self.word + bytes([peer or 0, room])


@pytest.mark.parametrize(
    "keys", [{"radio.protocol": "ideal"}, CRYSTALS, BROADCAST | {"sending.codec": "compact"}], ids=str
)
def test_a_payload_reaches_the_same_estimator_on_the_receivers_clock_and_is_paid_for(monkeypatch, keys):
    monkeypatch.setattr(Gossip, "told", told := Shared())
    gossips = [{"name": word, "filter": Gossip, "options": {"word": word}} for word in ("a", "bb")]
    keys = {"duration": 0.3, "hosts": [1, 2], "estimators": ["hcrl-ekf"], "radio.loss": 0, **keys}
    alone, run = (
        summary("paper-tdma", keys),
        summary("paper-tdma", keys | {"estimators": ["hcrl-ekf", *gossips]}),
    )
    assert {word for word, *_ in told} == {b"a", b"bb"}
    for word, now, (sender, t, data) in told:
        assert (sender, data[:-1]) == (2, word + bytes([keys.get("clocks.offset", 0) > 0]))
        assert 0 < now - t < 0.025
    assert run["estimators"]["hcrl-ekf"] == alone["estimators"]["hcrl-ekf"]
    assert run["link"]["bytes_per_s"] > alone["link"]["bytes_per_s"]


def test_a_sender_sees_this_ticks_beliefs_as_a_copy():
    class Curious(Everything):
        def send(self, offer):
            seen.append((offer.peer, offer.room, sorted(offer.beliefs)))
            for belief in offer.beliefs.values():
                belief.pose[:] = 0
            return offer.package

    seen = Shared()
    assert summary("paper-tdma", KEYS | {"sending.kind": Curious}) == summary("paper-tdma", KEYS)
    assert (2, 116, [2, 3, 4, 5]) in seen
    assert (1, 116, []) in seen


def test_bytes_that_a_codec_cannot_read_are_counted_and_dropped():
    class Babel(Fixed):
        """Each reads only what its own agent wrote, or an odd one."""

        def encode(self, package):
            return super().encode(package)

        def decode(self, data):
            self.first = getattr(self, "first", data[1])
            return super().decode(data if data[1] == self.first else data[:9])

    link = summary("paper-tdma", KEYS | {"sending.codec": Babel, "radio.loss": 0})["link"]
    assert link["undecodable"] == pytest.approx(link["fates"]["delivered"] / 5 * 3 / 4, rel=0.03)


def test_a_channels_power_decides_loss_and_its_excess_lengthens_ranges(tmp_path):
    class Weak(Fading):
        horizon = None

        def path(self, t, sender, receiver):
            return swarm.Propagation(-96.0 if 2 in (sender.id, receiver.id) else -70.0, 0.5, True)

    def fly(name, keys):
        keys = KEYS | {"duration": 0.5, "radio.loss": 0} | keys
        return swarm.run(engine="inline", set=keys, out=tmp_path / name)

    slow = {"radio.data_rate": "850k", "radio.relay": 0}  # Relayed powers would lengthen the slot.
    fast, weak, clear = (
        fly("a", {"channel.kind": Weak}),
        fly("b", slow | {"channel.kind": Weak}),
        fly("c", slow),
    )
    assert fast.summary["link"]["fates"]["out_of_reach"] / fast.summary["link"]["packages"] == pytest.approx(
        0.4, abs=0.02
    )
    assert weak.summary["link"]["loss"] == 0
    assert (weak.to_pandas("ranges") - clear.to_pandas("ranges"))["range"].to_numpy() == pytest.approx(0.5)


def late(method, answer, base):
    """A class whose method goes wrong after some calls, by returning or raising `answer`."""

    def spoilt(self, *arguments):
        self.calls = getattr(self, "calls", 0) + 1
        if self.calls < 4:
            return getattr(base, method)(self, *arguments)
        if isinstance(answer, Exception):
            raise answer
        return answer

    return type("Spoilt", (base,), {method: spoilt})


class Ticking(Station):
    def wake(self, now):
        self.alarm = now + 0.02


class Quiet(Gossip):
    def step(self, observation):
        return Estimate.of({})


FAULTS = [
    (
        "sending.kind",
        late("send", KeyError("gone"), Everything),
        "send raised KeyError: 'gone' .*test_seams.py",
    ),
    ("sending.kind", late("send", b"bytes", Everything), "send returned b'bytes': it is no agents.Package"),
    ("sending.codec", late("encode", ValueError("no"), Fixed), "encode raised ValueError: no"),
    ("sending.codec", late("encode", bytes(31 + 8 * 11), Fixed), "encode gave 119 bytes .* room for 116"),
    ("sending.codec", late("decode", ValueError("no"), Fixed), "decode raised ValueError: no"),
    ("sending.codec", late("decode", None, Fixed), "decode returned None: it is no agents.Package"),
    ("radio.access", late("wake", None, Ticking), "wake left its alarm at 0.060000 when woken at 0.060000"),
    ("radio.access", late("wake", OSError("no"), Ticking), "wake raised OSError: no"),
    ("channel.kind", late("path", swarm.Propagation(nan, 0, False), Fading), "path returned .*nan.* finite"),
    (
        "channel.kind",
        late("path", swarm.Propagation(-70, nan, False), Fading),
        "path returned .*nan.* finite",
    ),
    ("channel.kind", late("path", -70, Fading), "path returned -70 from agent .*swarm.Propagation"),
    (
        "estimators",
        [{"filter": late("share", bytes(99), Quiet), "options": {"word": ""}}],
        "share returned 99 bytes",
    ),
]


@pytest.mark.parametrize(
    ("key", "part", "message", "engine"),
    [(*fault, "inline") for fault in FAULTS] + [(*FAULTS[index], "processes") for index in (2, 8)],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_part_that_goes_wrong_ends_the_run_with_its_class_method_and_cause(
    tmp_path, key, part, message, engine
):
    with pytest.raises(swarm.RunError, match=f"Spoilt.{message}"):
        swarm.run(engine=engine, set=KEYS | BROADCAST | {"flight.count": 2, key: part}, out=tmp_path)
    run = swarm.load(tmp_path)
    assert (run.status, "Spoilt" in run.summary["error"], "not complete" in str(run)) == (
        "failed",
        True,
        True,
    )


def test_a_station_may_send_only_its_own_frames(tmp_path):
    class Forger(Ticking):
        def wake(self, now):
            super().wake(now)
            return Header(Kind.BROADCAST, 3)

    with pytest.raises(swarm.RunError, match=r"Forger.wake returned .*Header\(kind, self.agent\)"):
        swarm.run(engine="inline", set=KEYS | BROADCAST | {"radio.access": Forger}, out=tmp_path)


@pytest.mark.parametrize(
    ("key", "part", "message"),
    [
        ("sending.kind", Fixed, "lacks the method __init__"),
        ("sending.codec", Everything, r"lacks the method encode\(self, package\)"),
        ("sending.codec", "compat", "is no codec: choose from standard, compact"),
        ("radio.access", Ticking, "write radio.protocol = 'broadcast'"),
        ("channel.kind", Everything, r"a channel needs __init__\(self, settings, seed\)"),
        (
            "sending.codec",
            type("Mute", (Fixed,), {"encode": lambda self, package: None}),
            "Mute.encode returned None",
        ),
    ],
)
def test_a_class_that_is_not_such_a_part_is_refused_before_the_flight(tmp_path, key, part, message):
    with pytest.raises((swarm.InputError, swarm.RunError), match=message):
        swarm.run(engine="inline", set={key: part}, out=tmp_path)
