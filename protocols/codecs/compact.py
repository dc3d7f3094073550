"""The compact codec: whole multiples of stated resolutions, each in as few bytes as its size needs.

Every package stands alone, with no difference to an earlier one, so no loss can spoil the next.
"""

from collections.abc import Iterable, Iterator
from math import remainder, tau

from protocols.codecs import standard
from protocols.package import ANNOUNCEMENT, CLOCK, NO_ARMS, Odometry, Package, PackageError, Power, Range
from protocols.powers import LEVELS, levels

COMPACT = 0xC0  # The two highest bits of its first byte, which no standard package has both set.
FIXED, HEIGHT, ARMS, FORWARDING, ANNOUNCING, POWERED = 1, 2, 4, 8, 16, 32
METRE, RADIAN = 1000, 2000  # steps in each, and in each of them a second
PLACE = 10_000  # steps in a metre of position. It is finer, since receivers take accelerations from its differences
MOTION = (RADIAN, PLACE, PLACE, PLACE, RADIAN, METRE, METRE, METRE)  # of a pose and an input
LONGEST = 8  # bytes of one number


class Compact:
    joins_beacon = True

    def encode(self, package: Package) -> bytes:
        odometry, ranges, _, wanted, forwarded, announcement, powers = package
        stamp, arms = round(odometry.t * CLOCK), any(measured[4:] != NO_ARMS for measured in ranges)
        flags, *numbers = _motion(package)
        flags |= (
            COMPACT | ARMS * arms | FORWARDING * bool(wanted or forwarded) | ANNOUNCING * bool(announcement)
        )
        if flags & FORWARDING:
            numbers += len(wanted), *wanted, len(forwarded)
            for other in forwarded:
                numbers += stamp - round(other.odometry.t * CLOCK), *_motion(other)
        data, told = b"", bytes(levels(package)) if powers else b""
        for index, measured in enumerate(ranges):
            t, _, peer, *lengths = Range(*measured).starting_at(odometry.agent)
            steps = [round(METRE * own) for own in lengths[: 7 if arms else 1]]
            numbers += peer, stamp - round(t * CLOCK), *steps
            if told:
                data, numbers = data + _packed(numbers) + told[index : index + 1], []
        flags |= POWERED * bool(told)
        return bytes([flags]) + (stamp % 2**32).to_bytes(4, "little") + announcement + data + _packed(numbers)

    def decode(self, data: bytes) -> Package:
        """It reads standard packages too, so that an agent which knows no other can fly along."""
        if not data or data[0] & COMPACT != COMPACT:
            return standard.decode(data)
        flags, stamp, end = (
            data[0],
            int.from_bytes(data[1:5], "little"),
            5 + ANNOUNCEMENT * bool(data[0] & ANNOUNCING),
        )
        rest = iter(data[end:])
        numbers, ranges = _unpacked(rest), []
        powers: list[Power] = []
        wanted: tuple[int, ...] = ()
        forwarded = []
        try:
            own = _take_motion(numbers, flags, stamp)
            if flags & FORWARDING:
                wanted = tuple([next(numbers) for _ in range(next(numbers))])
                for _ in range(next(numbers)):
                    age, other = next(numbers), next(numbers)
                    forwarded.append(_take_motion(numbers, other, stamp - age))
            for peer in numbers:
                age, *lengths = [next(numbers) for _ in range(8 if flags & ARMS else 2)]
                measured = Range(
                    (stamp - age) / CLOCK, own.odometry.agent, peer, *(one / METRE for one in lengths)
                )
                ranges.append(measured.starting_at(min(measured.a, peer)))
                if flags & POWERED and (byte := next(rest)):
                    powers.append((peer, *LEVELS[byte]))
        except StopIteration:
            raise PackageError(f"no package has {len(data)} bytes") from None
        return Package(
            own.odometry, tuple(ranges), own.height, wanted, tuple(forwarded), data[5:end], tuple(powers)
        )


def _motion(package: Package) -> list[int]:
    """An agent's flags, id, pose and input, and its height if it has one."""
    (agent, _, yaw, *rest, fixed), height = package.odometry, package.height
    motion = [round(steps * value) for steps, value in zip(MOTION, (remainder(yaw, tau), *rest), strict=True)]
    if height is None:
        return [FIXED * fixed, agent, *motion]
    return [FIXED * fixed | HEIGHT, agent, *motion, round(METRE * height)]


def _take_motion(numbers: Iterator[int], flags: int, stamp: int) -> Package:
    agent, motion = next(numbers), [next(numbers) / steps for steps in MOTION]
    odometry = Odometry._make((agent, stamp / CLOCK, *motion, bool(flags & FIXED)))
    return Package(odometry, (), next(numbers) / METRE if flags & HEIGHT else None)


def _packed(numbers: Iterable[int]) -> bytes:
    """Zigzag varints: n ≥ 0 becomes 2n and n < 0 becomes −2n − 1, in groups of seven bits, the lowest first."""
    data = bytearray()
    for number in numbers:
        rest = 2 * number if number >= 0 else -2 * number - 1
        while rest > 0x7F:
            data.append(rest & 0x7F | 0x80)
            rest >>= 7
        data.append(rest)
    return bytes(data)


def _unpacked(data: Iterator[int]) -> Iterator[int]:
    """It takes no byte before its number is asked for, so that plain bytes can stand between two."""
    value = shift = 0
    for byte in data:
        value, shift = value | (byte & 0x7F) << shift, shift + 7
        if shift > 7 * LONGEST:
            break
        if byte < 0x80:
            yield -(value + 1) // 2 if value & 1 else value // 2
            value = shift = 0
    if shift:
        raise PackageError("a number in the package is cut short, or absurdly large")
