import asyncio
import getpass
import json
import re
import shutil
import signal
import socket
import subprocess
import time
from collections import defaultdict

import aiomqtt
import pytest

import swarm
from swarm.telemetry import subscriber
from swarm.telemetry.broker import Broker
from tests.flights import summary
from tests.programs import LIKE_WINDOWS, ending, free_port, until

pytestmark = pytest.mark.waits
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
HASTY = """
from swarm.telemetry import broker
broker.KEEPALIVE = 2
from swarm.telemetry import subscriber
subscriber.RECONNECTION = 1
"""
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
        if kind == "mosquitto" and not shutil.which("mosquitto"):
            pytest.skip("Mosquitto is not installed")
        self.kind, self.programs, self.port = kind, programs, free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"

    async def start(self, settings="allow_anonymous true"):
        if self.kind == "amqtt":
            self.process = await self.programs.python("-c", AMQTT, self.port)
        else:
            (self.programs.folder / "broker.conf").write_text(
                f"listener {self.port} 127.0.0.1\nuser {getpass.getuser()}\n{settings}\n"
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
    real = RealBroker(request.param, programs)
    await real.start()
    return real


async def start_watch(programs, broker, *more, **options):
    watch = await programs.swarm("watch", "--mqtt", broker.url, *more, **options)
    assert b"Waiting" in await watch.stdout.readline()
    return watch


async def test_a_run_is_published_at_a_bounded_rate_and_watched_to_its_end_on_any_event_loop(
    broker, programs
):
    watch = await start_watch(programs, broker, prelude=LIKE_WINDOWS)
    began = time.monotonic()
    run = await programs.swarm(*RUN, "--set", "duration=3", "--mqtt", broker.url, prelude=LIKE_WINDOWS)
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


async def test_a_killed_world_leaves_its_last_will_and_the_watch_ends_even_if_the_broker_does(
    broker, programs
):
    watch = await start_watch(programs, broker, prelude=HASTY)
    run = await programs.swarm(*RUN, "--mqtt", broker.url)
    await watch.stdout.readuntil(b"running")
    run.kill()
    assert (await broker.messages(status_is("lost")))["status"][-1]["format"] == 1
    await watch.stdout.readuntil(b"lost")
    broker.process.kill()
    assert (await ending(watch, 10))[0] == 1


async def test_a_watch_outlasts_a_stall_that_fires_the_last_will_unless_told_not_to(programs):
    broker = RealBroker("mosquitto", programs)
    await broker.start()
    patient, impatient = [
        await start_watch(programs, broker, "--wait", wait, prelude=HASTY) for wait in (300, 2)
    ]
    run = await programs.swarm(*RUN, "--set", "duration=3", "--mqtt", broker.url, prelude=HASTY)
    await patient.stdout.readuntil(b"running")
    run.send_signal(signal.SIGSTOP)
    assert (await ending(impatient))[0] == 1
    run.send_signal(signal.SIGCONT)
    status, screen = await ending(patient)
    assert (status, re.findall("lost|complete", screen)) == (0, ["lost", "complete"])


async def test_a_run_outlives_its_telemetry_thread(programs, tmp_path):
    prelude = "from swarm.telemetry.broker import Broker; Broker.client = lambda *_: 1 / 0"
    url = f"mqtt://127.0.0.1:{free_port()}"
    status, output = await ending(
        await programs.swarm(*RUN, "--set", "duration=0.5", "--mqtt", url, prelude=prelude)
    )
    assert (status, "ZeroDivisionError" in output, swarm.load(tmp_path / "a#+b").status) == (
        0,
        True,
        "complete",
    )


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


async def complaint(url):
    with pytest.raises(swarm.RunError) as failure:
        await anext(subscriber.follow(Broker.at(url)))
    return str(failure.value)


async def test_mosquitto_refusing_a_password_or_a_certificate_is_told_from_silence(
    programs, tmp_path, monkeypatch, caplog
):
    broker, tls_port = RealBroker("mosquitto", programs), free_port()
    for command in (
        "mosquitto_passwd -c -b passwords pilot right",
        "openssl req -x509 -newkey ed25519 -nodes -subj /CN=broker -keyout key -out certificate",
    ):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    await broker.start(
        f"password_file passwords\nlistener {tls_port} 127.0.0.1\ncertfile certificate\nkeyfile key"
    )
    monkeypatch.setattr(subscriber, "FIRST_TRIES", 1)
    wrong = f"mqtt://pilot:mistyped@127.0.0.1:{broker.port}"
    for url, words in {
        wrong: "refused the user name or password",
        broker.url: "wants a login",
        f"mqtts://127.0.0.1:{broker.port}": "failed the TLS handshake",
        f"mqtts://127.0.0.1:{tls_port}": "is not trusted",
        f"mqtt://127.0.0.1:{tls_port}": "if it needs mqtts://",
        "mqtt://a..b": "cannot be found",
    }.items():
        assert words in await complaint(url)
    swarm.run(engine="inline", set=KEYS, out=tmp_path / "run", mqtt=wrong)
    assert ("refused the user name or password" in caplog.text, "mistyped" in caplog.text) == (True, False)


@pytest.mark.parametrize(
    "url",
    ["http://127.0.0.1", "mqtt://", "mqtt://127.0.0.1:port", "mqtt://127.0.0.1/a/+", "mqtt://127.0.0.1/#"],
)
def test_a_bad_url_is_refused(url):
    with pytest.raises(swarm.InputError, match="--mqtt"):
        Broker.at(url)
