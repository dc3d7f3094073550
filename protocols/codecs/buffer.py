"""The bytes of one package, written and read a number at a time. All numbers are little-endian."""

from math import copysign, frexp, isfinite, isnan, ldexp, nan
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from protocols.airtime import MAX_FRAME
from protocols.compiling.functions import compiled, portable
from protocols.compiling.structs import Byte, Row, Struct

MAX_HALF = 65_504.0  # the largest number that 16 bits hold
LEAST_NORMAL_HALF = 2.0**-14
HALF_SIGN = 0x8000
HALF_NOT_FINITE = 0x7C00  # the exponent's bits
LONGEST_VARINT = 8  # bytes


class Frame(Row):
    """A package as a radio carries it. One of no bytes is none."""

    size: int
    content: Annotated[list[Byte], MAX_FRAME]

    def __bytes__(self) -> bytes:
        return bytes(self.content)[: self.size]

    @classmethod
    def of(cls, data: bytes) -> "Frame":
        frame = cls(len(data))
        memoryview(frame.content).cast("B")[: len(data)] = data  # type: ignore[arg-type]
        return frame


class Buffer(Struct):
    """Writing appends to its bytes, and reading takes them from the front.

    Reading past the end gives zeros. That, or a number that is not finite, makes `is_sound` false. So a codec reads on
    without a test at each step, and asks once at the end.
    """

    size: int
    place: int  # of the next byte to read
    is_sound: bool
    _content: Annotated[NDArray[np.uint8], np.dtype(np.uint8), 1]

    _begins_empty = True

    def __init__(self) -> None:
        self._content = np.zeros(MAX_FRAME, np.uint8)

    def __bytes__(self) -> bytes:
        return self._content[: self.size].tobytes()

    def fill(self, data: bytes) -> None:
        """Hold these bytes, ready to be read."""
        while len(data) > len(self._content):
            self._grow()
        self._content.data[: len(data)] = data
        self.size = len(data)
        self.rewind()

    @portable
    def rewind(self) -> None:
        self.place = 0
        self.is_sound = True

    @compiled
    def load(self, frame: Frame) -> None:
        """Hold a frame's bytes, ready to be read."""
        self.size = frame.size
        for place in range(frame.size):
            self._content[place] = frame.content[place]
        self.rewind()

    @compiled
    def store(self, frame: Frame) -> None:
        """Copy the bytes into a frame. The caller has made sure that they fit."""
        frame.size = min(self.size, MAX_FRAME)
        for place in range(frame.size):
            frame.content[place] = self._content[place]

    @portable
    def left(self) -> int:
        """Return how many bytes are still to be read."""
        return self.size - self.place

    @portable
    def write(self, number: int, size: int) -> None:
        """Append the lowest `size` bytes of a number."""
        if self.size + size > len(self._content):
            self._grow()
        for byte in range(size):
            self._content[self.size + byte] = number >> 8 * byte & 0xFF
        self.size += size

    @compiled
    def read(self, size: int) -> int:
        """Take a number of `size` bytes."""
        if size > self.left():
            self.is_sound = False
            return 0
        number = 0
        for byte in range(size):
            number |= np.int64(self._content[self.place + byte]) << 8 * byte  # type: ignore[assignment]
        self.place += size
        return number

    @portable
    def write_double(self, value: float) -> None:
        self.write(int(np.float64(value).view(np.int64)), 8)

    @compiled
    def read_double(self) -> float:
        return self._checked(float(np.int64(self.read(8)).view(np.float64)))

    @portable
    def write_single(self, value: float) -> None:
        self.write(int(np.float32(value).view(np.int32)), 4)

    @compiled
    def read_single(self) -> float:
        return self._checked(float(np.int32(self.read(4)).view(np.float32)))

    @portable
    def write_half(self, value: float) -> None:
        """Append the nearest 16-bit float, which Numba has no type for. A value beyond its range is cut to that."""
        if isnan(value):
            self.write(HALF_NOT_FINITE, 2)
            return
        size = min(abs(value), MAX_HALF)
        _, exponent = frexp(max(size, LEAST_NORMAL_HALF))
        steps = round(
            ldexp(size, 11 - exponent)
        )  # The leading one of a normal number carries into the exponent.
        self.write(HALF_SIGN * (copysign(1.0, value) < 0) + ((exponent + 13) << 10) + steps, 2)

    @compiled
    def read_half(self) -> float:
        bits = self.read(2)
        if bits & HALF_NOT_FINITE == HALF_NOT_FINITE:
            return self._checked(nan)
        exponent = bits >> 10 & 0x1F
        size = ((bits & 0x3FF) + 1024 * (exponent > 0) << max(exponent, 1)) / 2**25
        return -size if bits & HALF_SIGN else size

    @portable
    def write_varint(self, number: int) -> None:
        """Append a zigzag varint: n ≥ 0 becomes 2n and n < 0 becomes −2n − 1, in groups of seven bits."""
        rest = 2 * number if number >= 0 else -2 * number - 1
        while rest > 0x7F:
            self.write(rest & 0x7F | 0x80, 1)
            rest >>= 7
        self.write(rest, 1)

    @compiled
    def read_varint(self) -> int:
        zigzag = 0
        for group in range(LONGEST_VARINT):
            byte = self.read(1)
            zigzag |= (byte & 0x7F) << 7 * group
            if byte < 0x80:
                return -(zigzag + 1) // 2 if zigzag & 1 else zigzag // 2
        self.is_sound = False
        return 0

    @compiled
    def _checked(self, value: float) -> float:
        self.is_sound &= isfinite(value)
        return value

    def _grow(self) -> None:
        self._content = np.concatenate([self._content, self._content])
