"""Who may connect: loopback by default, and CURVE keys beyond it."""

import ipaddress
import re
from collections.abc import Callable
from pathlib import Path

import zmq
from zmq.utils import z85

from protocols.settings import InputError

KEY_FILES = ("world.public", "world.secret", "agent.public", "agent.secret")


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


def guard(socket: zmq.Socket[bytes], folder: Path) -> Callable[[], None]:
    """Make the world's socket admit only holders of the agents' key. Returns what ends the guard."""
    from zmq.auth.thread import ThreadAuthenticator

    socket.setsockopt(zmq.CURVE_SECRETKEY, _read_key(folder / "world.secret"))
    socket.setsockopt(zmq.CURVE_SERVER, True)
    authenticator = ThreadAuthenticator(socket.context)
    authenticator.configure_curve_callback("*", _OneKey(_read_key(folder / "agent.public")))
    authenticator.start()
    return authenticator.stop


def identify(socket: zmq.Socket[bytes], folder: Path) -> None:
    """Give an agent's socket its key, and the key by which it knows the world."""
    secret = _read_key(folder / "agent.secret")
    socket.setsockopt(zmq.CURVE_SECRETKEY, secret)
    socket.setsockopt(zmq.CURVE_PUBLICKEY, zmq.curve_public(secret))
    socket.setsockopt(zmq.CURVE_SERVERKEY, _read_key(folder / "world.public"))


class _OneKey:
    def __init__(self, key: bytes) -> None:
        self._key = key

    def callback(self, domain: str, key: bytes) -> bool:
        return key == self._key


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
