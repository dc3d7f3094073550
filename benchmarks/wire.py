"""A warm run on the processes engine against a bare, blocking ZeroMQ echo of as many messages."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import zmq

from benchmarks.figures import Figure, side_by_side

AGENTS, TICKS, MESSAGE = 5, 1501, bytes(300)


def run_time(scenario: str) -> float:
    """From the end of the first tick until the folder is complete and the agents are gone."""
    import swarm

    first: list[float] = []
    with tempfile.TemporaryDirectory() as folder:
        swarm.run(
            scenario,
            set={"estimators": ["fcrl-mlvc"], "duration": 15},
            out=folder,
            progress=lambda *_: first or first.append(time.perf_counter()),
        )
        return time.perf_counter() - first[0]


def echo_time() -> float:
    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        endpoint = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        children = [
            subprocess.Popen([sys.executable, "-m", "benchmarks.wire", endpoint]) for _ in range(AGENTS)
        ]
        peers = [socket.recv_multipart()[0] for _ in children]
        start = time.perf_counter()
        for _ in range(TICKS):
            for peer in peers:
                socket.send_multipart([peer, MESSAGE])
            for _ in peers:
                socket.recv_multipart()
        elapsed = time.perf_counter() - start
    for child in children:
        child.wait()
    return elapsed


def echo(endpoint: str) -> None:
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.connect(endpoint)
        socket.send(b"")
        for _ in range(TICKS):
            socket.send(socket.recv())


def measure() -> Iterator[Figure]:
    bare, *runs = side_by_side(echo_time, lambda: run_time("paper-tdma"), lambda: run_time("paper"))
    for scenario, ours in zip(("paper-tdma", "paper"), runs, strict=True):
        yield Figure(
            f"Warm five-process run, 15 s of `{scenario}`, fcrl-mlvc",
            f"{ours:.2f} s",
            f"blocking echo: {bare:.2f} s",
            ours / bare,
            "≤ 4",
        )


if __name__ == "__main__":
    echo(sys.argv[1])
