"""What stands between a user's filter and the rest: it gets copies, and its answers are checked and copied."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from agents.estimation.filter import Filter
from agents.estimation.interface import ODOMETRY_COLUMNS, RANGE_COLUMNS, Estimate, Estimator, Observation
from agents.estimation.tape import Span, Tape
from protocols.compiling.functions import compiled
from protocols.compiling.structs import Matrix
from protocols.failures import blame, guarded
from protocols.messages import CAUSES, POSE_COLUMNS, Blockage, Calibration, Fit, Guess
from protocols.payloads import Payload
from protocols.ticks import Estimates, FitRow

Report = TypeVar("Report")


class Checked(Filter):
    """It makes each `Observation`, and holds the answers to what the manual asks of them."""

    is_users = True

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self._payloads: list[Payload] = []

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        self._estimator.add(neighbor, guess)

    def drop(self, neighbor: int) -> None:
        self._estimator.drop(neighbor)

    def settle(self) -> None:
        if hasattr(self._estimator, "settle"):
            guarded(self._estimator, "settle")

    def share(self, peer: int | None, room: int) -> bytes:
        data = guarded(self._estimator, "share", peer, room) if hasattr(self._estimator, "share") else None
        if not isinstance(data, bytes | bytearray | None):
            raise blame(self._estimator, "share", f"returned {data!r:.60}: return bytes, or None")
        if data and len(data) > room:
            advice = "return no more, or lower radio.relay to make room"
            raise blame(
                self._estimator, "share", f"returned {len(data)} bytes, and had room for {room}: {advice}"
            )
        return bytes(data or b"")

    def calibrations(self) -> dict[int, Calibration]:
        return (
            self._report("calibrations", _calibrations, "an agents.Calibration for each agent, by id") or {}
        )

    def blockages(self) -> list[Blockage]:
        return (
            self._report("blockages", _blockages, "a list of agents.Blockage, with chances from 0 to 1") or []
        )

    def suspects(self) -> dict[int, str]:
        return self._report("suspects", _causes, f"for each suspect's id one of {', '.join(CAUSES)}") or {}

    def reasons(self) -> dict[int, str]:
        return self._report("reasons", _texts, "for each suspect's id a text") or {}

    def receive(self, payload: Payload) -> None:
        self._payloads.append(payload)

    def step(self, tape: Tape, span: Span, estimates: Estimates) -> None:
        odometry = np.empty((span.odometry_end - span.own, ODOMETRY_COLUMNS + 1))
        ranges = np.empty((span.ranges_end - span.first_range, RANGE_COLUMNS + 2))
        self._copy_rows(tape, span, odometry, ranges)
        observation = Observation(odometry, ranges, tuple(self._payloads))
        self._payloads.clear()
        estimate = self._sound(self._estimator.step(observation))
        estimates.rows.append_bytes(np.asarray(estimate.table, np.float64).tobytes())
        estimates.answers[-1].fit = FitRow(*map(float, estimate.fit))

    @compiled
    def _copy_rows(self, tape: Tape, span: Span, odometry: Matrix, ranges: Matrix) -> None:
        """Write a tick's rows as the plain numbers of an observation."""
        for place, row in enumerate(tape.odometry[span.own : span.odometry_end]):
            pose = (float(row.agent), row.t, row.yaw, row.x, row.y, row.z)
            for column, value in enumerate(
                (*pose, row.yaw_rate, row.vx, row.vy, row.vz, 1.0 * row.fixed, row.height)
            ):
                odometry[place, column] = value
        for place, measured in enumerate(tape.ranges[span.first_range : span.ranges_end]):
            length = (measured.t, float(measured.a), float(measured.b), measured.range)
            arms = (measured.ax, measured.ay, measured.az, measured.bx, measured.by, measured.bz)
            for column, value in enumerate((*length, *arms, measured.fp_power, measured.rx_power)):
                ranges[place, column] = value

    def _sound(self, estimate: object) -> Estimate:
        if not isinstance(estimate, Estimate):
            flaw = f"a {type(estimate).__name__}"
        elif np.shape(estimate.table)[1:] != (POSE_COLUMNS,):
            flaw = f"a table of shape {np.shape(estimate.table)}, not (neighbors, {POSE_COLUMNS})"
        elif len(estimate.fit) != len(Fit._fields):
            flaw = f"a fit of {len(estimate.fit)} numbers, not {len(Fit._fields)}"
        else:
            return estimate
        raise TypeError(
            f"{type(self._estimator).__name__}.step returned {flaw}: "
            "return Estimate.of({neighbor: Belief(pose, covariance)})"
        )

    def _report(self, method: str, copy: Callable[[Any], Report], wanted: str) -> Report | None:
        """A copy of the answer of a method that the filter need not have."""
        if not hasattr(self._estimator, method):
            return None
        answer = guarded(self._estimator, method)
        try:
            return copy(answer)
        except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
            raise blame(self._estimator, method, f"returned {answer!r:.80}: return {wanted}") from None


def _calibrations(learned: Any) -> dict[int, Calibration]:
    return {agent: Calibration(int(row[0]), *map(float, row[1:])) for agent, row in learned.items()}


def _texts(by_id: Any) -> dict[int, str]:
    if not all(isinstance(text, str) for text in by_id.values()):
        raise TypeError
    return {int(agent): str(text) for agent, text in by_id.items()}


def _causes(by_id: Any) -> dict[int, str]:
    causes = _texts(by_id)
    if not set(causes.values()) <= set(CAUSES):
        raise ValueError
    return causes


def _blockages(believed: Any) -> list[Blockage]:
    """Each with its lower id first. A chance that is NaN passes, and is left out as such an estimate is."""
    rows = [Blockage._make((*sorted((int(a), int(b))), *map(float, rest))) for a, b, *rest in believed]
    if any(row.chance < 0 or row.chance > 1 for row in rows):
        raise ValueError
    return rows
