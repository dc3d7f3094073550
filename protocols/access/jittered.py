"""Random access: broadcast at jittered times, with no regard for anyone else."""

from protocols.access.interface import Access, HeaderRows
from protocols.access.station import Kind, Timing, check_period
from protocols.compiling.functions import compiled
from protocols.messages import EVERYONE

JITTER = 0.2  # of the period, either way, as in swarm ranging's 20 ± 4 ms


class JitteredBroadcast(Access):
    """Among n agents, a broadcast of length T escapes overlap with chance (1 − 2T/period)ⁿ⁻¹."""

    _period: float

    protocol = "broadcast"
    unread = ("slot",)

    def __init__(self, agent: int, timing: Timing, seed: int, now: float) -> None:
        super().__init__(agent, timing, seed, now)
        self._period = timing.period
        self.alarm = now + timing.period * self._chance()

    @classmethod
    def check(cls, timing: Timing, agents: int) -> None:
        check_period(timing.period, timing.exchange, agents, "raise radio.data_rate")

    @compiled
    def wake(self, now: float, header: HeaderRows) -> bool:
        self.alarm = now + self._period * (1 + JITTER * (2 * self._chance() - 1))
        header.address(Kind.BROADCAST, self.agent, EVERYONE)
        return True

    @compiled
    def hear(self, header: HeaderRows, start: float, now: float) -> None:
        pass

    @compiled
    def may_send(self, until: float) -> bool:
        return self.alarm < until
