import asyncio
import json
import shutil
import signal
import socket
import time
from collections import defaultdict

import aiomqtt
import pytest

import swarm
from swarm.telemetry.broker import Broker
from tests.flights import summary
from tests.programs import ending, free_port, until

KEYS = {"flight.count": 3, "estimators": "fcrl-mlvc", "duration": 3}
RUN = (
    "run",
    "--engine",
    "inline",
    "--realtime",
    "--out",
    "a#+b",
    "--set",
    "flight.count=3",
    "--set",
    "estimators=fcrl-mlvc",
)
AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def serve():
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    listeners = {"default": {"type": "tcp", "bind": "127.0.0.1:" + sys.argv[1]}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.sleep(600)

asyncio.run(serve())
"""


class RealBroker:
    def __init__(self, kind, programs):
        self.kind, self.programs, self.port = kind, programs, free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"

    async def start(self):
        if self.kind == "amqtt":
            self.process = await self.programs.python("-c", AMQTT, self.port)
        else:
            (self.programs.folder / "broker.conf").write_text(
                f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
            )
            self.process = await self.programs.start("mosquitto", "-c", "broker.conf")
        await until(self.listens)

    def listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    async def messages(self, done):
        """Payloads by topic, up to the first for which `done` holds."""
        heard = defaultdict(list)
        async with asyncio.timeout(90), aiomqtt.Client("127.0.0.1", self.port) as client:
            await client.subscribe("crl-swarm/#")
            async for message in client.messages:
                _, _, topic = message.topic.value.split("/")
                heard[topic].append(json.loads(message.payload))
                if done(heard[topic][-1]):
                    return heard
        raise AssertionError


def status_is(word):
    return lambda payload: payload.get("status") == word


@pytest.fixture(params=["amqtt", "mosquitto"])
async def broker(request, programs):
    if request.param == "mosquitto" and not shutil.which("mosquitto"):
        pytest.skip("Mosquitto is not installed")
    real = RealBroker(request.param, programs)
    await real.start()
    return real


async def test_a_run_is_published_at_a_bounded_rate_and_watched_to_its_end(broker, programs):
    watch = await programs.swarm("watch", "--mqtt", broker.url)
    assert b"Waiting" in await watch.stdout.readline()
    began = time.monotonic()
    run = await programs.swarm(*RUN, "--set", "duration=3", "--mqtt", broker.url)
    heard = await broker.messages(status_is("complete"))
    assert 3 <= time.monotonic() - began >= (len(heard["truth"]) - 2) / 10
    assert heard["status"][-1]["digest"] == summary("paper-tdma", KEYS)["digest"]
    assert (
        heard["truth"][-1]["t"],
        len(heard["truth"][-1]["agents"]),
        len(heard["estimates"][-1]["estimates"]),
    ) == (3, 3, 6)
    assert 0 < heard["errors"][-1]["estimators"]["fcrl-mlvc"]["position_m"] < 2
    assert heard["link"][-1]["loss"] == pytest.approx(0.1, abs=0.04)
    assert (await ending(run))[0] == 0
    assert list(await broker.messages(status_is("complete"))) == ["status"]
    status, screen = await ending(watch)
    assert (status, all(words in screen for words in ("fcrl-mlvc", "worst links", "complete"))) == (0, True)


async def test_a_killed_world_leaves_its_last_will(broker, programs):
    run = await programs.swarm(*RUN, "--mqtt", broker.url)
    await broker.messages(status_is("running"))
    run.kill()
    assert (await broker.messages(status_is("lost")))["status"][-1]["format"] == 1


async def test_a_broker_that_restarts_gets_the_rest_of_the_run(broker, programs):
    run = await programs.swarm(*RUN, "--set", "duration=300", "--mqtt", broker.url)
    before = (await broker.messages(lambda payload: "t" in payload)).popitem()[1][-1]["t"]
    broker.process.kill()
    await broker.process.wait()
    await broker.start()
    await broker.messages(status_is("running"))
    await broker.messages(lambda payload: payload.get("t", 0) > before)
    run.send_signal(signal.SIGINT)
    assert "SIGINT" in (await broker.messages(status_is("interrupted")))["status"][-1]["error"]


async def test_a_broker_that_freezes_or_restarts_changes_no_digest(broker, programs, tmp_path):
    run = await programs.swarm(*RUN, "--set", "duration=3", "--mqtt", broker.url)
    await broker.messages(status_is("running"))
    broker.process.kill()
    await broker.process.wait()
    await broker.start()
    broker.process.send_signal(signal.SIGSTOP)
    assert (await ending(run))[0] == 0
    assert swarm.load(tmp_path / "a#+b").digest == summary("paper-tdma", KEYS)["digest"]


def test_an_absent_broker_is_a_warning_for_a_run_and_an_error_for_a_watch(cli, tmp_path, caplog):
    url = f"mqtt://user:secret@127.0.0.1:{free_port()}"
    run = swarm.run(engine="inline", set=KEYS, out=tmp_path / "run", mqtt=url)
    assert run.digest == summary("paper-tdma", KEYS)["digest"]
    assert ("The run goes on" in caplog.text, "secret" in caplog.text) == (True, False)
    assert "does not answer" in cli("watch", "--mqtt", url)[2]


@pytest.mark.parametrize(
    "url",
    ["http://127.0.0.1", "mqtt://", "mqtt://127.0.0.1:port", "mqtt://127.0.0.1/a/+", "mqtt://127.0.0.1/#"],
)
def test_a_bad_url_is_refused(url):
    with pytest.raises(swarm.InputError, match="--mqtt"):
        Broker.at(url)
