"""An access protocol of your own, beside random access: python own_station.py"""

from itertools import count
from math import ceil

import swarm
from agents import Header, Kind, Station


class Rota(Station):
    """Agent n has the nth slot of each period, and all sleep once the slots are over. Their clocks must agree."""

    def __init__(self, agent, timing, chances, now):
        super().__init__(agent, timing, chances, now)
        if (agent + 0.1) * timing.slot >= timing.period:
            raise ValueError(f"radio.period has no slot for agent {agent}: lengthen it")
        self.plan, self.last = self.rounds(ceil(now / timing.period)), agent
        self.wake(now)

    def hear(self, header, start, now):
        self.last = max(self.last, header.sender)

    def wake(self, now):
        self.alarm, self.listening, header = next(self.plan)
        return header

    def rounds(self, first):
        """At each alarm: when the next one is, whether to listen until then, and what to send now."""
        period, slot = self.timing.period, self.timing.slot
        for n in count(first):  # Now and then it listens all round, to learn whose slot is the last.
            yield n * period, False, None
            yield n * period + (self.agent - 0.9) * slot, True, None
            end = period - 1e-5 if (n - first) % 200 == 0 else (self.last + 0.1) * slot
            yield n * period + end, True, Header(Kind.BROADCAST, self.agent)


if __name__ == "__main__":
    keys = {"hosts": [1], "estimators": ["fcrl-aligned"], "radio.protocol": "broadcast", "radio.period": 0.05}
    print(swarm.study({"scenario": "paper", "set": keys, "sweep": {"radio.access": [Rota, "random"]}}))
