"""Following one run on a broker."""

import asyncio
import json
import logging
from collections.abc import AsyncIterator
from typing import Any

import aiomqtt

from protocols.transport import RunError
from swarm.telemetry.broker import Broker

FIRST_TRIES = 6
RETRY = 0.5

View = dict[str, dict[str, Any]]
"""The latest payload on `status`, `errors` and `link`."""


async def follow(broker: Broker, name: str = "") -> AsyncIterator[View]:
    """The first running run whose id starts with `name`, at each message until its end. It outlasts a restart."""
    view: View = {}
    followed, failures, reached = None, 0, False
    while True:
        try:
            async with broker.client() as client:
                await client.subscribe(
                    [(f"{broker.prefix}/+/{topic}", 1) for topic in ("status", "errors", "link")]
                )
                if not reached:
                    logging.getLogger("swarm").info("Waiting for a run on %s", broker)
                reached = True
                async for message in client.messages:
                    *_, run, topic = message.topic.value.split("/")
                    payload = _table(message.payload)
                    if followed is None and run.startswith(name) and payload.get("status") == "running":
                        followed = run
                    if run == followed and payload:
                        view[topic] = payload
                        yield view
                        if view["status"].get("status") != "running":
                            return
        except (aiomqtt.MqttError, OSError, UnicodeError) as error:
            failures += 1
            if not reached and failures >= FIRST_TRIES:
                raise RunError(
                    f"the broker at {broker} does not answer ({error}): start one, or check --mqtt"
                ) from None
            await asyncio.sleep(RETRY)


def _table(payload: Any) -> dict[str, Any]:
    try:
        content = json.loads(payload)
    except (ValueError, TypeError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}
