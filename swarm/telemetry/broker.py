"""Where a broker is, and the topics on it."""

import logging
import re
import ssl
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

import aiomqtt

from protocols.settings import InputError

PREFIX = "crl-swarm"
TIMEOUT = 2.0  # seconds for which any one call may wait on the broker

_quiet = logging.Logger("mqtt", logging.CRITICAL)  # The library's own complaints would repeat at each retry.


class Broker(NamedTuple):
    host: str
    port: int
    prefix: str
    username: str | None
    password: str | None
    secure: bool

    @classmethod
    def at(cls, url: str) -> "Broker":
        """From `mqtt[s]://[user:password@]host[:port][/prefix]`."""
        try:
            parts = urlsplit(url if "//" in url else f"mqtt://{url}")
            secure, prefix = parts.scheme == "mqtts", unquote(parts.path).strip("/") or PREFIX
            if (
                parts.scheme not in ("mqtt", "mqtts")
                or not parts.hostname
                or "#" in url
                or re.search(r"[+#\0]|^\$", prefix)
            ):
                raise ValueError
            user, password = (part and unquote(part) for part in (parts.username, parts.password))
            return cls(
                parts.hostname, parts.port or (8883 if secure else 1883), prefix, user, password, secure
            )
        except ValueError:
            raise InputError(
                "--mqtt is not a broker's URL: write it like mqtt://127.0.0.1:1883, with no + or # in it"
            ) from None

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    def client(self, will: aiomqtt.Will | None = None) -> aiomqtt.Client:
        return aiomqtt.Client(
            self.host,
            self.port,
            username=self.username,
            password=self.password,
            will=will,
            keepalive=10,
            timeout=TIMEOUT,
            logger=_quiet,
            max_queued_incoming_messages=1000,
            tls_context=ssl.create_default_context() if self.secure else None,
        )
