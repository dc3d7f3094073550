"""Headless Chromium, driven over its DevTools socket."""

import asyncio
import json
import os
import shutil
from contextlib import asynccontextmanager
from itertools import count

import pytest
import websockets

from tests.programs import until

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


class Tab:
    def __init__(self, socket):
        self._socket, self._ids, self._session, self.events = socket, count(), {}, []

    async def call(self, method, **params):
        number = next(self._ids)
        await self._socket.send(
            json.dumps({"id": number, "method": method, "params": params, **self._session})
        )
        while (message := await self._next()).get("id") != number:
            pass
        return message["result"]

    async def open(self, path):
        target = await self.call("Target.createTarget", url="about:blank")
        self._session = await self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Runtime", "Log", "Network", "Page"):
            await self.call(f"{domain}.enable")
        await self.call("Page.navigate", url=path.as_uri())
        while not await self.value("document.readyState == 'complete' && location.protocol == 'file:'"):
            await asyncio.sleep(0.05)

    async def value(self, expression):
        return (await self.call("Runtime.evaluate", expression=expression, returnByValue=True))["result"].get(
            "value"
        )

    def complaints(self):
        kinds = ("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded")
        return [event for event in self.events if event["method"] in kinds]

    def requests(self):
        urls = [
            event["params"]["request"]["url"]
            for event in self.events
            if event["method"] == "Network.requestWillBeSent"
        ]
        return [url for url in urls if not url.startswith("data:")]

    async def _next(self):
        message = json.loads(await asyncio.wait_for(self._socket.recv(), 60))
        self.events += [message] * ("method" in message)
        return message


@asynccontextmanager
async def visiting(page, programs):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    profile = programs.folder / "profile"
    await programs.start(
        chromium,
        "--headless",
        "--remote-debugging-port=0",
        f"--user-data-dir={profile}",
        *QUIET,
        *["--no-sandbox"] * (os.geteuid() == 0),
    )
    address = profile / "DevToolsActivePort"
    await until(lambda: address.exists() and len(address.read_text().split()) == 2)
    async with websockets.connect(
        "ws://127.0.0.1:{}{}".format(*address.read_text().split()), max_size=None, proxy=None
    ) as socket:
        tab = Tab(socket)
        await tab.open(page)
        yield tab
        assert (tab.complaints(), tab.requests()) == ([], [page.as_uri()])
