"""Who may connect: loopback by default, and CURVE keys beyond it."""

import ipaddress
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import zmq
from zmq.utils import z85

from protocols.settings import InputError

KEY_FILES = ("world.public", "world.secret", "agent.public", "agent.secret")
ZAP = "inproc://zeromq.zap.01"  # where ZeroMQ asks whether to admit a peer, by its RFC 27


def check_endpoint(endpoint: str, option: str, allowed_abroad: bool) -> None:
    """Refuse an endpoint that is malformed, or that other machines could reach with no keys or consent."""
    if endpoint.startswith("ipc://"):
        return
    parts = re.fullmatch(r"tcp://([^;\s]+):(\d{1,5}|\*)", endpoint)
    if not parts or (parts[2] != "*" and int(parts[2]) > 65535):
        raise InputError(f"{option} {endpoint!r} is not an endpoint: write it like tcp://127.0.0.1:5757")
    if not (allowed_abroad or _is_loopback(parts[1])):
        raise InputError(
            f"{option} {endpoint} is not on loopback: add --keys DIR (swarm keys makes them), or --insecure"
        )


def make_keys(folder: Path, shared: bool = False) -> bool:
    """Write a key pair for the world and one for its agents. Returns False if the folder has them already.

    `shared` keys can be read by other users, as containers with a private volume need.
    """
    found = [name for name in KEY_FILES if (folder / name).exists()]
    if len(found) == len(KEY_FILES):
        return False
    if found:
        raise InputError(f"{folder} holds {found[0]} but not all four keys: choose a new folder")
    try:
        folder.mkdir(mode=0o755 if shared else 0o700, parents=True, exist_ok=True)
        for name, key in zip(KEY_FILES, (*zmq.curve_keypair(), *zmq.curve_keypair()), strict=True):
            draft = folder / f".{name}"  # An agent that waits for its key must not find half of one.
            draft.touch(0o644 if shared else 0o600)
            draft.write_bytes(key + b"\n")
            draft.replace(folder / name)
    except OSError as error:
        raise InputError(f"{folder} cannot be written ({error.strerror}): choose another folder") from None
    return True


@contextmanager
def guard(socket: zmq.Socket[bytes], folder: Path) -> Iterator[None]:
    """Within this block the world's socket admits only holders of the agents' key.

    A plain thread answers, since pyzmq's own needs an event loop that Windows does not give it. If the thread
    dies nobody is admitted, because its socket stays bound: with none there, ZeroMQ would admit everybody.
    """
    socket.setsockopt(zmq.CURVE_SECRETKEY, _read_key(folder / "world.secret"))
    socket.setsockopt(zmq.CURVE_SERVER, True)
    key, over = z85.decode(_read_key(folder / "agent.public")), threading.Event()
    with socket.context.socket(zmq.REP) as requests:
        requests.setsockopt(zmq.LINGER, 0)
        requests.bind(ZAP)
        thread = threading.Thread(target=_authenticate, args=(requests, key, over), daemon=True)
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()


def identify(socket: zmq.Socket[bytes], folder: Path) -> None:
    """Give an agent's socket its key, and the key by which it knows the world."""
    secret = _read_key(folder / "agent.secret")
    socket.setsockopt(zmq.CURVE_SECRETKEY, secret)
    socket.setsockopt(zmq.CURVE_PUBLICKEY, zmq.curve_public(secret))
    socket.setsockopt(zmq.CURVE_SERVERKEY, _read_key(folder / "world.public"))


def _authenticate(requests: zmq.Socket[bytes], key: bytes, over: threading.Event) -> None:
    while not over.is_set():
        if requests.poll(100):
            version, number, _domain, _address, _identity, *credentials = requests.recv_multipart()
            status = b"200" if credentials == [b"CURVE", key] else b"400"
            requests.send_multipart([version, number, status, b"", b"", b""])


def _read_key(path: Path) -> bytes:
    try:
        key = path.read_bytes().removeprefix(b"\xef\xbb\xbf").strip()
    except OSError as error:
        raise InputError(
            f"--keys: {path} cannot be read ({error.strerror}): make keys with swarm keys"
        ) from None
    if len(key) != 40 or not set(key) <= set(z85.Z85CHARS):
        raise InputError(f"--keys: {path} is not a key of 40 characters: make new ones with swarm keys")
    return key


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"
