"""An estimator as a host runs it: it reads a tick of the tape, and writes into the rows that are scored."""

from agents.estimation.tape import Span, Tape
from protocols.compiling.structs import Struct, overridable
from protocols.compiling.tables import Table
from protocols.messages import Blockage, Calibration, Guess, Suspect
from protocols.payloads import Payload
from protocols.ticks import Estimates


class Filter(Struct):
    """Ours are compiled, and `checked.py` puts a user's in the same place. Each is told of a neighbor only once."""

    runaways: Table[int]  # neighbors that it has dropped by itself, for whoever started it to find anew

    is_users = False

    def add(self, neighbor: int, guess: Guess | None = None) -> None:
        """Begin to track a neighbor, from a guess at its pose at the coming step or from nothing."""
        raise NotImplementedError

    def drop(self, neighbor: int) -> None:
        """Forget a neighbor."""
        raise NotImplementedError

    @overridable
    def step(self, tape: Tape, span: Span, estimates: Estimates) -> None:
        """Take in one tick of a tape. Append a row for each neighbor that it can place, and add to the last fit."""
        raise NotImplementedError

    def settle(self) -> None:
        """Do now the slow work that the last step put off, which the next would otherwise begin with."""

    def share(self, peer: int | None, room: int) -> bytes:
        """Return a payload of at most `room` bytes for `peer`, or for anyone. Ours have none."""
        return b""

    def receive(self, payload: Payload) -> None:
        """Keep a neighbor's payload for the coming step."""

    def calibrations(self) -> dict[int, Calibration]:
        """Return what it has learned of the host's sensors and of each neighbor's. The paper's learn nothing."""
        return {}

    def blockages(self) -> list[Blockage]:
        """Return what it believes of each link that it has had ranges on lately."""
        return []

    def suspects(self) -> dict[int, str]:
        """Return the cause, such as "odometry", for each agent whose data it distrusts. That may be the host."""
        return {}

    def reasons(self) -> dict[int, str]:
        """Return for each suspect the words that follow its name, as in "the host's"."""
        return {}

    def suspect_rows(self) -> list[Suspect]:
        """Return each suspect with its cause and its reason, by rising id."""
        causes = self.suspects()
        reasons = self.reasons() if causes else {}
        return [
            Suspect(agent, cause, reasons.get(agent, f"{cause} may be wrong"))
            for agent, cause in sorted(causes.items())
        ]


class Wrapper:
    """It stands before a filter, and passes on all calls but `add`, `drop` and `step`."""

    _filter: Filter

    def settle(self) -> None:
        self._filter.settle()

    def share(self, peer: int | None, room: int) -> bytes:
        return self._filter.share(peer, room)

    def receive(self, payload: Payload) -> None:
        self._filter.receive(payload)

    def calibrations(self) -> dict[int, Calibration]:
        return self._filter.calibrations()

    def blockages(self) -> list[Blockage]:
        return self._filter.blockages()

    def suspects(self) -> dict[int, str]:
        return self._filter.suspects()

    def reasons(self) -> dict[int, str]:
        return self._filter.reasons()
