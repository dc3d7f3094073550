"""Publishing a run from a thread of its own, so that no broker can hold the run up."""

import asyncio
import json
import logging
import re
import secrets
import threading
import time
from typing import Any

import aiomqtt

from swarm.analysis.batch import Batch
from swarm.telemetry.broker import FAILURES, RETRY, TIMEOUT, Broker, run_client
from swarm.telemetry.snapshots import Snapshots
from swarm.world.world import World

log = logging.getLogger("swarm")

FORMAT = 1
PERIOD = 0.1  # seconds of wall time between two snapshots, and so the length of a watched run's windows
SHARE = 0.1  # of the wall time that making them may take


class Publisher:
    """The run leaves its newest snapshot here, and the thread sends whichever it finds. None is ever queued."""

    period = PERIOD

    def __init__(self, broker: Broker, world: World, name: str) -> None:
        run = re.sub(r"[^A-Za-z0-9_.-]", "_", name)[:60] + "-" + secrets.token_hex(3)
        self.topic = f"{broker.prefix}/{run}"
        self._broker, self._snapshots = broker, Snapshots(world)
        self._about = {
            "format": FORMAT,
            "run": run,
            "duration": world.scenario.duration,
            "notices": list(world.cast.notices),
        }
        self._last_tick = world.scenario.last_tick
        self._latest: dict[str, dict[str, Any]] = {}
        self._due = 0.0
        self._ending: dict[str, Any] | None = None
        self._thread = threading.Thread(target=lambda: run_client(self._publish()), daemon=True)
        self._thread.start()

    def watch(self, batch: Batch) -> None:
        self._snapshots.note(batch)
        if (now := time.monotonic()) >= self._due or batch.k[-1] == self._last_tick:
            self._latest = self._snapshots.of(batch)
            self._due = now + (time.monotonic() - now) / SHARE

    def close(self, status: str, **more: Any) -> None:
        """Publish how the run ended, if the broker takes it soon."""
        self._ending = {"status": status, **more}
        self._thread.join(TIMEOUT)

    async def _publish(self) -> None:
        will = aiomqtt.Will(f"{self.topic}/status", self._status({"status": "lost"}), 1, retain=True)
        # Under one identifier a new connection ends the old, whose will thus cannot come after "running".
        identifier, warned = secrets.token_hex(10), False
        while True:
            last_try = self._ending is not None
            try:
                async with self._broker.client(will, identifier) as client:
                    await self._stream(client)
                    return
            except FAILURES as error:
                if not warned:
                    log.warning(
                        "The run goes on with no telemetry for now, as %s", self._broker.explain(error)
                    )
                warned = True
            if last_try:
                return
            await asyncio.sleep(RETRY)

    async def _stream(self, client: aiomqtt.Client) -> None:
        await client.publish(f"{self.topic}/status", self._status({"status": "running"}), 1, retain=True)
        sent = None
        while True:
            ending, latest = self._ending, self._latest
            if latest is not sent:
                for topic, payload in latest.items():
                    await client.publish(f"{self.topic}/{topic}", json.dumps(payload))
                sent = latest
            if ending:
                await client.publish(f"{self.topic}/status", self._status(ending), 1, retain=True)
                return
            await asyncio.sleep(PERIOD / 4)

    def _status(self, state: dict[str, Any]) -> str:
        return json.dumps(self._about | state)
