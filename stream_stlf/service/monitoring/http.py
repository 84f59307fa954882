"""The daemon's HTTP server, on a thread of its own."""

import os
import socket
import threading

import uvicorn

from stream_stlf.config.addresses import is_loopback
from stream_stlf.errors import InputError
from stream_stlf.service.monitoring.access import Access
from stream_stlf.service.monitoring.metrics import Metrics
from stream_stlf.service.monitoring.routes import build_application
from stream_stlf.service.monitoring.view import DaemonView

_STOP_SECONDS = 3


class HttpServer:
    """Binds when made, so that a busy or unsafe address is refused before any work starts. Port 0 is any free one."""

    def __init__(
        self,
        view: DaemonView,
        metrics: Metrics,
        host: str,
        port: int,
        token: str | None = None,
        allow_anonymous: bool = False,
    ) -> None:
        self._listener = _listen(host, port, loopback_only=not token and not allow_anonymous)
        self.host, self.port = self._listener.getsockname()[:2]
        config = uvicorn.Config(
            build_application(view, metrics, Access(token, allow_anonymous)),
            loop="asyncio",
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_graceful_shutdown=_STOP_SECONDS,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([self._listener],), name="http", daemon=True)

    @property
    def url(self) -> str:
        """Where a browser on this machine finds the server."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._server.should_exit = True
        if self._thread.is_alive():
            self._thread.join(_STOP_SECONDS + 2)
        self._listener.close()


def _listen(host: str, port: int, *, loopback_only: bool) -> socket.socket:
    try:
        found = socket.getaddrinfo(host.strip("[]") or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
    except (OSError, UnicodeError):
        raise InputError(f"cannot serve HTTP on {host}:{port}: no such host") from None
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    if loopback_only and not is_loopback(str(address[0])):
        raise InputError(
            f"HTTP on {host}:{port} can be reached from other machines: set STLF_HTTP_TOKEN or http.token_file, "
            "or turn the check off with http.allow_anonymous = true"
        )
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"cannot serve HTTP on {host}:{port}: {cause}; choose another address with --http") from None
