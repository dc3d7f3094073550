"""What every sender takes and gives."""

from dataclasses import dataclass, field
from functools import cached_property

from agents.estimation.interface import Belief, Estimate
from protocols.compiling.structs import Struct, overridable
from protocols.package import Package
from protocols.rows import PackageRows


@dataclass(frozen=True)
class Offer:
    """One chance to send, as a user's sender is given it. Times are on the agent's own clock."""

    t: float
    peer: int | None  # whom it is for, or None if it is for anyone
    package: Package  # what would go
    room: int  # in bytes
    _estimate: Estimate | None = field(default=None, repr=False)

    @cached_property
    def beliefs(self) -> dict[int, Belief]:
        """Of the agent's first estimator, by neighbor. An agent that is no host has none."""
        return self._estimate.beliefs() if self._estimate else {}


class Sender(Struct):
    """Decides which of its chances to send an agent takes."""

    @overridable
    def sends(self, package: PackageRows, peer: int) -> bool:
        """Return whether to send a package to `peer`, which may be EVERYONE. It may change the package first."""
        raise NotImplementedError
