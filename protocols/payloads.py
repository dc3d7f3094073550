"""Estimators' own bytes, which travel before a package whatever its codec.

Where any estimator shares, a package may begin with 0x80 plus the number of its payloads. Each then has its
estimator's place among the host's, its length, and its bytes.
"""

from collections.abc import Mapping
from typing import NamedTuple

MARK = 0x80
MOST = 0x3F  # payloads in one package
HEAD = 1  # bytes before all payloads
LABEL = 2  # bytes before each


class Payload(NamedTuple):
    """What the same estimator on another host has shared. `t` is when, on this host's clock."""

    sender: int
    t: float
    data: bytes


def wrapped(payloads: Mapping[int, bytes], package: bytes) -> bytes:
    """Return a package behind these payloads, which are given by their estimator's place."""
    parts = (bytes([estimator, len(data)]) + data for estimator, data in payloads.items())
    return bytes([MARK | len(payloads)]) + b"".join(parts) + package


def unwrapped(data: bytes) -> tuple[dict[int, bytes], bytes]:
    """Return the payloads by their estimator's place, and the package. That is empty if a payload is cut short."""
    if not data or data[0] & ~MOST != MARK:
        return {}, data
    payloads = {}
    rest = data[HEAD:]
    for _ in range(data[0] & MOST):
        if len(rest) < LABEL:
            return {}, b""
        end = LABEL + rest[1]
        payloads[rest[0]] = rest[LABEL:end]
        rest = rest[end:]
    return payloads, rest
