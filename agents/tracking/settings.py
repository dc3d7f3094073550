"""What a tracker is told."""

from agents.settings import TIMEOUT, AgentSettings, EstimatorSettings, Neighbors, Platform, Sending
from protocols.airtime import MAX_PAYLOAD
from protocols.settings import MAX_ID, Settings, setting


class TrackerSettings(Settings):
    host: int = setting(..., "The robot's id", ge=0, le=MAX_ID)
    estimator: EstimatorSettings = setting(EstimatorSettings.model_validate("fcrl-aligned"), "What it runs")
    platform: Platform = setting(Platform(), "The vehicles")
    sending: Sending = setting(Sending(), "When it sends, and in which codec")
    neighbors: Neighbors = setting(Neighbors(), "Whom it tracks")
    relay: int = setting(10, "Most ranges that a package relays", ge=0)
    room: int = setting(MAX_PAYLOAD, "Most that a package may take", "bytes", ge=48)
    fixed: bool = setting(False, "Whether it stands still for certain")
    same_clock: bool | None = setting(None, "Whether all robots share a clock. Unset, their packages show it")

    def for_agent(self) -> AgentSettings:
        return AgentSettings(
            id=self.host,
            fixed=self.fixed,
            relay=self.relay,
            room=self.room,
            sending=self.sending,
            payloads=self.estimator.shares,
            platform=self.platform,
            neighbors=self.neighbors.model_copy(update={"timeout": self.neighbors.timeout or TIMEOUT}),
            estimators=[self.estimator],
        )
