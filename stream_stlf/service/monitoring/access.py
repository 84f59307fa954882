"""Who may read the daemon over HTTP."""

import base64
import hmac
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse, Response

from stream_stlf.config.addresses import is_loopback


@dataclass(frozen=True, slots=True, repr=False)
class Access:
    """With a token, whoever presents it. Without one, this machine's own users, unless it is open to all."""

    token: str | None = None
    open_to_all: bool = False

    def refusal(self, headers: Headers) -> Response | None:
        """The answer to a request that may not go on."""
        if self.token:
            if hmac.compare_digest(_presented_secret(headers.get("authorization", "")), self.token.encode()):
                return None
            return PlainTextResponse(
                "Give the token as a bearer token, or as the password with any user name.\n",
                status_code=401,
                headers={"WWW-Authenticate": 'Basic realm="stream-stlf", charset="UTF-8"'},
            )
        if self.open_to_all or _names_this_machine(headers.get("host", "localhost")):
            return None
        # Otherwise a web page could read the fleet by pointing a name of its own at 127.0.0.1.
        return PlainTextResponse(
            "With no token set, this server answers only to localhost or a loopback address.\n", status_code=403
        )


def _names_this_machine(host_header: str) -> bool:
    try:
        host = urlsplit(f"//{host_header}").hostname or ""
    except ValueError:
        return False
    return is_loopback(host)


def _presented_secret(authorization: str) -> bytes:
    scheme, _, credentials = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip().encode("latin-1")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(credentials).partition(b":")[2]
        except ValueError:
            return b""
    return b""
