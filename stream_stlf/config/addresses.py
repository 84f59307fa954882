"""Broker URLs and HOST:PORT addresses."""

import ipaddress
import re
from typing import NamedTuple
from urllib.parse import urlsplit

from stream_stlf.errors import InputError

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_DEFAULT_PATH = "/mqtt"
_PATH = re.compile(r"/[A-Za-z0-9/._~%$-]*")


class Address(NamedTuple):
    host: str
    port: int

    @property
    def is_loopback(self) -> bool:
        return is_loopback(self.host)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def parse_address(text: str) -> Address:
    """Read HOST:PORT. Port 0 asks for any free one."""
    address = _split(text, default_port=None)
    if address is None:
        raise InputError(f"{text!r} is not HOST:PORT, such as 127.0.0.1:9470")
    return address


def parse_broker(url: str) -> Address:
    if "@" in url:  # the URL is not repeated, since it may hold a password
        raise InputError("the broker's URL must hold no user or password: set mqtt.username and mqtt.password_file")
    if "?" in url:  # and here a token
        raise InputError("the broker's URL must hold no query: set mqtt.username and mqtt.password_file")
    scheme, place, path = _split_url(url)
    address = _split(place, _DEFAULT_PORTS[scheme]) if scheme in _DEFAULT_PORTS else None
    path_fits = path in ("", "/") or (websocket_path(url) and _PATH.fullmatch(path))
    if address is None or address.port == 0 or not path_fits:
        raise InputError(
            f"{url!r} is not a broker's URL: use mqtt://host:port or mqtts://host:port, "
            "or ws://host:port/path or wss://host:port/path"
        )
    return address


def websocket_path(url: str) -> str | None:
    """None if the broker is not reached through a WebSocket."""
    scheme, _, path = _split_url(url)
    return (path or _DEFAULT_PATH) if scheme in ("ws", "wss") else None


def _split_url(url: str) -> tuple[str, str, str]:
    scheme, _, rest = url.partition("://")
    place, slash, path = rest.partition("/")
    return scheme, place, slash + path


def _split(text: str, default_port: int | None) -> Address | None:
    try:
        parts = urlsplit(f"//{text}")
        port = default_port if parts.port is None else parts.port
    except ValueError:
        return None
    if not parts.hostname or port is None or parts.netloc != text or any(c in text for c in '@ "\\'):
        return None
    return Address(parts.hostname, port)
