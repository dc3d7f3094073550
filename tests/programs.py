"""Real programs for tests, none of which outlives its test."""

import asyncio
import os
import socket
import sys
from contextlib import suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def free_endpoint():
    return f"tcp://127.0.0.1:{free_port()}"


async def until(condition, seconds=90):
    async with asyncio.timeout(seconds):
        while not (result := condition()):
            await asyncio.sleep(0.05)
    return result


async def ending(process, seconds=120):
    """Its status, and all that it printed."""
    output, _ = await asyncio.wait_for(process.communicate(), seconds)
    return process.returncode, output.decode()


def running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Programs:
    def __init__(self, folder):
        self.folder = folder
        self._started = []

    async def start(self, *command, env=None, **options):
        process = await asyncio.create_subprocess_exec(
            *map(str, command),
            cwd=self.folder,
            env=os.environ | (env or {}),
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
            **options,
        )
        self._started.append(process)
        return process

    async def python(self, *arguments, **options):
        return await self.start(sys.executable, *arguments, **options)

    async def swarm(self, *arguments, **options):
        return await self.python("-m", "swarm", *arguments, **options)

    async def close(self):
        for process in self._started:
            if process.returncode is None:
                with suppress(psutil.NoSuchProcess, ProcessLookupError):
                    for child in psutil.Process(process.pid).children(recursive=True):
                        child.kill()
                    process.kill()
            await process.wait()
