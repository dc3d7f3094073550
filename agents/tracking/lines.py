"""A tracker's calls as lines of JSON, for programs in any language."""

import json
from collections.abc import Callable, Iterator
from inspect import signature
from typing import IO, Any

from agents.tracking.tracker import Tracker
from protocols.messages import Guess

LONGEST = 2**16  # bytes of a line
QUESTIONS = ("package", "beliefs", "status")  # the calls that are answered
BAD_LINE = "a line is no call"


class Conversation:
    """Each line is an object with `call`, the name of a tracker's method, and that method's arguments."""

    def __init__(self, tracker: Tracker, complain: Callable[[str], object]) -> None:
        self._tracker, self._complain, self._bad_lines = tracker, complain, 0
        self._calls: dict[str, Callable[..., Any]] = {
            "odometry": tracker.odometry,
            "range": tracker.range,
            "receive": self._receive,
            "guess": lambda **fields: tracker.guess(Guess(**fields)),
            "package": lambda t, peer=None: {"data": tracker.package(t, peer).hex()},
            "beliefs": self._beliefs,
            "status": self._status,
        }
        self._parameters = {
            name: signature(own).parameters for name, own in (self._calls | {"guess": Guess}).items()
        }

    def answers(self, source: IO[bytes]) -> Iterator[str]:
        """One line for each question, also for a bad one, so that no program waits for ever."""
        for number, line in enumerate(_lines(source), 1):
            call = None
            try:
                if not line.strip():
                    continue
                call, arguments = self._parsed(line)
                answer = self._called(call, arguments)
            except _BadLineError as error:
                self._bad_lines, answer = self._bad_lines + 1, {"error": str(error)}
                self._complain(f"line {number}: {error}")
            if call in QUESTIONS:
                yield json.dumps({"call": call, **answer})

    def _parsed(self, line: bytes) -> tuple[str, dict[str, Any]]:
        try:
            fields = json.loads(line)
        except (ValueError, RecursionError):
            raise _BadLineError(f"it is no JSON of at most {LONGEST} bytes") from None
        call = fields.pop("call", None) if isinstance(fields, dict) else None
        if not isinstance(call, str) or call not in self._calls:
            raise _BadLineError(f'it needs a "call", one of {", ".join(self._calls)}')
        return call, fields

    def _called(self, call: str, arguments: dict[str, Any]) -> Any:
        takes = self._parameters[call]
        if unknown := [name for name in arguments if name not in takes]:
            raise _BadLineError(f"{call} takes no {unknown[0]!r:.40}, only {', '.join(takes) or 'call'}")
        if missing := [
            name for name, own in takes.items() if own.default is own.empty and name not in arguments
        ]:
            raise _BadLineError(f"{call} needs {', '.join(missing)}")
        return self._calls[call](**arguments)

    def _receive(self, t: float, data: str, stamps: list[float] | None = None) -> None:
        try:
            decoded = bytes.fromhex(data)
        except (TypeError, ValueError):
            raise _BadLineError("data is no string of hexadecimal digits") from None
        if stamps is not None and not (isinstance(stamps, list) and len(stamps) == 2):
            raise _BadLineError("stamps is no list of two times")
        self._tracker.receive(t, decoded, stamps)

    def _beliefs(self, t: float | None = None) -> dict[str, Any]:
        beliefs = self._tracker.beliefs(t).items()
        listed = [
            {"id": agent, "pose": pose.tolist(), "covariance": P.tolist()} for agent, (pose, P) in beliefs
        ]
        return {"neighbors": listed}

    def _status(self) -> dict[str, Any]:
        status = self._tracker.status()
        left_out = status.left_out | ({BAD_LINE: self._bad_lines} if self._bad_lines else {})
        return {
            "neighbors": [{"id": agent, "status": why} for agent, why in status.items()],
            "suspects": [{"id": agent, "cause": cause} for agent, cause in status.suspects.items()],
            "left_out": left_out,
        }


class _BadLineError(Exception):
    pass


def _lines(source: IO[bytes]) -> Iterator[bytes]:
    """Of a line that is too long, only the beginning is kept."""
    while line := source.readline(LONGEST):
        rest = line
        while len(rest) == LONGEST and not rest.endswith(b"\n"):
            rest = source.readline(LONGEST)
        yield line
