import struct
from contextlib import suppress

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import astuple

from protocols import wire
from protocols.airtime import MAX_PAYLOAD
from protocols.codecs.compact import Compact
from protocols.codecs.standard import Exact, Standard
from protocols.messages import Guess
from protocols.package import Odometry, Package, Range
from protocols.packaging import Packaging
from protocols.wire import Hello, Message, Ping, Ready, Refusal, Reply, Stop, Tick, Welcome
from tests.packages import decode, encode, fitted

speeds, places, arms = st.floats(-30, 30), st.floats(-1000, 1000), st.floats(-1, 1)
odometries = st.builds(
    Odometry,
    st.just(500),
    st.floats(10, 1e5),
    st.floats(-3.2, 3.2),
    *[places] * 3,
    *[speeds] * 4,
    st.booleans(),
)
peers = st.integers(0, 65_534).filter(lambda peer: peer != 500)
entries = st.tuples(
    st.floats(0, 6), peers, st.floats(0.001, 500), st.one_of(st.just(()), st.tuples(*[arms] * 6))
)


every_codec = pytest.mark.parametrize("codec", [Standard(), Compact()], ids=["standard", "compact"])


def ranges_of(odometry, entries):
    return tuple(
        Range(odometry.t - age, 500, peer, distance, *offsets) for age, peer, distance, offsets in entries
    )


@given(odometries, st.lists(entries, max_size=14))
def test_a_package_fits_a_frame_and_survives_it_to_within_rounding(odometry, entries):
    ranges = ranges_of(odometry, entries)
    data = fitted(Package(odometry, ranges), MAX_PAYLOAD)
    heard, relayed, *_ = decode(data)
    assert len(data) <= MAX_PAYLOAD
    assert heard[:6] == pytest.approx(odometry[:6], abs=1e-4)
    assert heard[6:] == pytest.approx(odometry[6:], rel=1e-3, abs=1e-6)
    assert len(relayed) == max(
        n for n in range(len(ranges) + 1) if n <= (4 if any(any(r[4:]) for r in ranges[:n]) else 10)
    )
    for sent, got in zip(ranges, map(Range._make, relayed), strict=False):
        assert got.a < got.b
        assert got.starting_at(500) == pytest.approx(sent, abs=5e-4)


@given(
    odometries, st.lists(entries, max_size=6), st.none() | places, st.lists(peers, max_size=4), st.booleans()
)
def test_a_compact_package_holds_all_to_its_stated_resolutions(odometry, entries, height, wanted, more):
    other = Package(odometry._replace(agent=7, t=odometry.t - 1), (), height)
    sent = Package(
        odometry, ranges_of(odometry, entries), height, tuple(wanted), (other,) * more, b"abcd" * more
    )
    got = decode(encode(sent, Compact()), Compact())
    assert (got.wanted, got.announcement) == (sent.wanted, sent.announcement)
    for before, after in zip((sent, *sent.forwarded), (got, *got.forwarded), strict=True):
        agent, t, yaw, *position, rate, vx, vy, vz, fixed = np.subtract(
            after.odometry, before.odometry, dtype=float
        )
        assert (agent, fixed, after.height) == (
            0,
            0,
            before.height and pytest.approx(before.height, abs=5.01e-4),
        )
        assert max(map(abs, (t, *position))) < 5.01e-5
        assert max(abs(np.sin(yaw)), abs(rate)) < 2.51e-4
        assert max(map(abs, (vx, vy, vz))) < 5.01e-4
    for before, after in zip(sent.ranges, got.ranges, strict=True):
        assert after.a < after.b
        assert after.starting_at(500) == pytest.approx(before, abs=5.01e-4)


@given(odometries)
def test_the_ideal_links_package_is_unrounded_and_the_compact_codec_reads_standard_ones(odometry):
    assert decode(encode(Package(odometry), Exact()), Compact()) == Package(odometry)


@given(odometries, st.binary(min_size=4, max_size=4), st.sampled_from([None, 1.5]))
def test_an_announcement_crosses_either_link_and_takes_its_room_from_the_ranges(odometry, told, height):
    sent = Package(
        odometry, tuple(Range(odometry.t, peer, 500, 2.0) for peer in range(20)), height, announcement=told
    )
    data, packaging = (
        fitted(sent, MAX_PAYLOAD),
        Packaging(height=height is not None, announcement=True),
    )
    assert len(data) == packaging.largest(20, MAX_PAYLOAD, False) <= MAX_PAYLOAD
    for own in (data, encode(sent, Exact())):
        assert (decode(own).announcement, decode(own).height) == (told, height)


@pytest.mark.parametrize("codec", [Standard(), Exact()], ids=["standard", "exact"])
def test_a_package_carries_a_height_beside_as_many_ranges(codec):
    own, ranges = Odometry(1, 2.0, *[0.5] * 8), tuple(Range(2.0, 1, peer, 3.0) for peer in range(2, 14))
    plain, high = (
        decode(fitted(Package(own, ranges, height), MAX_PAYLOAD, codec)) for height in (None, 1.25)
    )
    assert (plain.height, high) == (None, plain._replace(height=1.25))


@every_codec
def test_both_ends_relay_a_range_as_the_same_measurement(codec):
    measured = Range(1.23456, 1, 2, 3.3, 0.1, 0.2, 0.3, -0.1, -0.2, -0.3)
    first, second = (
        encode(Package(Odometry(j, t, *[0] * 8), (measured,)), codec) for j, t in ((1, 1.24), (2, 1.31))
    )
    assert decode(first, codec).ranges == decode(second, codec).ranges != ()


@given(odometries, st.lists(entries, max_size=4), st.sampled_from([Standard(), Compact()]))
def test_a_codec_writes_the_same_bytes_as_machine_code_and_as_plain_python(odometry, entries, codec):
    package = Package(odometry, ranges_of(odometry, entries))
    assert encode(package, codec) == fitted(package, 1000, codec)


@given(st.floats(-65_504, 65_504) | st.floats(-1e-4, 1e-4))
def test_a_speed_is_rounded_to_16_bits_as_the_standard_says(speed):
    data = encode(Package(Odometry(1, 0, *[0] * 7, speed)))
    assert data[-2:] == struct.pack("<e", speed)
    assert decode(data).odometry.vz == struct.unpack("<e", data[-2:])[0]


def test_an_absurd_speed_saturates():
    assert decode(encode(Package(Odometry(1, 0, *[0] * 5, 1e9, 0, 0)))).odometry.vx == 65_504


@every_codec
@given(
    flags=st.integers(0x10, 0x6F) | st.integers(0xC0, 0xFF),
    body=st.sampled_from([0, 2, 5, 30, 34, 38, 50, 74, 78]).flatmap(
        lambda n: st.binary(min_size=n, max_size=n)
    ),
)
def test_any_bytes_give_a_finite_package_or_an_error(codec, flags, body):
    if package := decode(bytes([flags]) + body, codec):
        odometry, ranges, height, *_ = package
        assert np.isfinite(
            [*odometry, height or 0, *(value for measured in ranges for value in measured)]
        ).all()


TICK = Tick(3, 0.03, (0.0, 1.0, 2.0, 3.0), (b"ab",), [Range(0.02, 1, 2, 4.5)], (2,), [Guess(2, *[0.5] * 8)])
REPLY = Reply(
    3, [b"ab"], [np.arange(30.0).tobytes()], [(1, 2.0, 3.0, 4.0, 5)], [2, 3], [0.1, 0.2], np.eye(2).tobytes()
)
MESSAGES = [
    Hello(1, 7, "t"),
    Welcome({"a": [1, {"b": [2]}]}),
    Ready(),
    TICK,
    REPLY,
    Ping(),
    Stop("why"),
    Refusal("no"),
]


@pytest.mark.parametrize("message", MESSAGES, ids=lambda message: type(message).__name__)
def test_a_message_survives_the_wire(message):
    decoded = wire.decode(wire.encode(message))
    assert type(decoded) is type(message)
    np.testing.assert_equal(astuple(decoded), astuple(message))


anything = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**63)
    | st.floats()
    | st.text(max_size=4)
    | st.binary(max_size=130),
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=8,
)


@given(st.sampled_from(MESSAGES), st.data())
def test_any_value_in_any_field_gives_a_message_or_a_wire_error(message, data):
    fields = msgpack.unpackb(wire.encode(message))
    for name in list(fields):
        with suppress(wire.WireError):
            assert isinstance(wire.decode(msgpack.packb(fields | {name: data.draw(anything)})), Message)


@given(st.sampled_from(MESSAGES), st.integers(0, 400), st.binary(max_size=6), st.booleans())
def test_damaged_bytes_give_a_message_or_a_wire_error(message, place, noise, cut):
    data = wire.encode(message)
    place %= len(data)
    with suppress(wire.WireError):
        assert isinstance(
            wire.decode(data[:place] + noise + (b"" if cut else data[place + len(noise) :])), Message
        )


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"\x91" * 5000,
        b"\xdd\xff\xff\xff\xff",
        msgpack.packb({"type": "reply"}),
        b"\x83\xa4type\xa5reply\xa1k\x00\xa8packages\xdd\xff\xff\xff\xff",
        b"\x82\xa4type\xa4ping\xa1x" + b"\x91" * 100_000,
    ],
    ids=range(6),
)
def test_empty_deep_huge_and_incomplete_messages_are_errors(data):
    with pytest.raises(wire.WireError):
        wire.decode(data)


def test_whole_numbers_do_for_decimals_and_later_fields_may_be_missing_or_unknown():
    fields = {"type": "reply", "k": 3, "packages": [], "fits": [[1, 0, 0, 0, 2]], "mood": {1: "good"}}
    reply = wire.decode(msgpack.packb(fields))
    assert (reply.fits, reply.ranged, reply.command) == ([(1, 0, 0, 0, 2)], b"", None)
