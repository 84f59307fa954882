"""Asking a server with Open-Meteo's API for one site's weather.

The key travels in the URL, and the HTTP library quotes URLs in its errors and its log. So neither is passed on.
"""

import logging
import math
import time
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from urllib.parse import parse_qsl, quote_plus, urlsplit

import msgspec
import requests
import urllib3

from stream_stlf import __version__
from stream_stlf.config.weather import WeatherSettings
from stream_stlf.errors import InputError
from stream_stlf.forecasting.hourly.metering import DAY, HOUR
from stream_stlf.forecasting.values import HORIZONS
from stream_stlf.service.weather.answers import VARIABLES, BadAnswer, HourlyWeather, read_answer
from stream_stlf.service.weather.sites import Site

SPARE_HOURS = 24  # asked for beyond those that are used, since the server may be out of reach for a day
MOST_BYTES = 4 << 20  # of an answer, unpacked; a year of one site is about 0.3 MB

_PAST_HOURS = 2  # those that may still be open
_FIRST_PAUSE, _LONGEST_PAUSE = 30.0, 1800.0
_LIMIT_PAUSES = {"minutely": 60.0, "hourly": 900.0, "daily": 3600.0}  # by the word in a 429's reason
_CHUNK_BYTES = 1 << 16
_QUOTED_CHARACTERS = 200


class FetchError(InputError):
    """Its text never holds the key."""

    def __init__(self, problem: str, *, lasting: bool = False, retry_after: float = 0.0) -> None:
        super().__init__(problem)
        self.lasting = lasting  # the same request would fail again
        self.retry_after = retry_after  # seconds for which the server wants to be left alone

    def pause(self, failures: int) -> float:
        """Seconds to wait after this many failures in a row."""
        return max(min(_FIRST_PAUSE * 2 ** min(failures - 1, 10), _LONGEST_PAUSE), self.retry_after)


class WeatherClient:
    """For one thread. It takes its proxy from HTTPS_PROXY, HTTP_PROXY and NO_PROXY."""

    def __init__(self, settings: WeatherSettings) -> None:
        self._settings = settings
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"stream-stlf/{__version__}"
        # Even when told not to follow a redirection, the library would read its body, with no bound.
        self._session.get_redirect_target = lambda resp: None  # type: ignore[method-assign]
        logging.getLogger("urllib3").setLevel(logging.CRITICAL)  # its warnings quote the URL too

    def close(self) -> None:
        self._session.close()

    def forecast(self, site: Site, now: float, horizon_hours: int = HORIZONS) -> HourlyWeather:
        assert self._settings.url is not None
        current, hours = _start_of_hour(site, now), horizon_hours + SPARE_HOURS
        span = {"past_days": "1", "forecast_days": str(math.ceil(hours / 24) + 2)}  # whole UTC days, from today
        start, stop = current - _PAST_HOURS * HOUR, current + (1 + hours) * HOUR
        weather = self._ask(self._settings.url, site, span, start, stop)
        if max(weather, default=current) <= current:
            raise FetchError(f"{_host(self._settings.url)} has no weather for the hours ahead", lasting=True)
        return weather

    def history(self, site: Site, start: int, stop: int, now: float) -> HourlyWeather:
        """Of the hours that start in [start, stop). An archive has nothing yet for the last few days."""
        assert self._settings.history_url is not None
        first = _start_of_hour(site, start + HOUR - 1)
        last_stamp = min(stop + 2 * HOUR, now)  # an hour's irradiance comes later, but an archive refuses tomorrow
        span = {"start_date": _date(first), "end_date": _date(max(last_stamp, first))}
        return self._ask(self._settings.history_url, site, span, first, stop)

    def _ask(self, url: str, site: Site, span: dict[str, str], start: int, stop: int) -> HourlyWeather:
        try:
            key = self._settings.read_key()  # each time, so that a new one needs no restart
        except InputError as error:
            raise FetchError(str(error), lasting=True) from None
        parts = urlsplit(url)
        query = dict(parse_qsl(parts.query)) | span | ({"apikey": key} if key else {})
        query |= {
            "latitude": f"{site.latitude:.4f}",
            "longitude": f"{site.longitude:.4f}",
            "hourly": ",".join(theirs for theirs, _ in VARIABLES.values()),
            "wind_speed_unit": "ms",
            "timeformat": "unixtime",
            "timezone": "GMT",  # a zone's own half hours would only relabel the same values
        }
        response, body = self._get(parts._replace(query="").geturl(), query)
        if response.status_code != HTTPStatus.OK:
            raise _refusal(_host(url), response, _reason(body, key))
        try:
            return read_answer(body, start, stop)
        except BadAnswer as error:
            raise FetchError(f"the answer of {_host(url)} is refused: {_reason(body, key) or error}") from None

    def _get(self, url: str, query: dict[str, str]) -> tuple[requests.Response, bytes]:
        timeout, ca_file = self._settings.timeout_seconds, self._settings.ca_file
        deadline, body = time.monotonic() + timeout, bytearray()
        try:
            verify = True if ca_file is None else str(ca_file)
            with self._session.get(url, params=query, timeout=timeout, verify=verify, stream=True) as response:
                while chunk := response.raw.read1(_CHUNK_BYTES, decode_content=True):
                    body += chunk
                    if len(body) > MOST_BYTES:
                        raise FetchError(f"the answer of {_host(url)} is over {MOST_BYTES >> 20} MB")
                    if time.monotonic() > deadline:  # the library's time-out is for each read
                        raise TimeoutError
                return response, bytes(body)
        except FetchError:
            raise
        except (OSError, ValueError, urllib3.exceptions.HTTPError) as error:
            raise FetchError(f"{_host(url)} {_trouble(error, timeout)}") from None


def _trouble(error: BaseException, timeout: float) -> str:
    causes = [error]
    while (cause := causes[-1].__cause__ or causes[-1].__context__) is not None:
        causes.append(cause)
    # The system's own words, such as "Connection refused", quote no URL.
    words = (getattr(cause, "verify_message", None) or getattr(cause, "strerror", None) for cause in reversed(causes))
    why = next((f": {text}" for text in words if isinstance(text, str)), "")
    match error:
        case requests.exceptions.ProxyError():
            return f"cannot be reached through the proxy{why}"
        case requests.exceptions.SSLError():
            return f"fails the TLS handshake{why}; a private authority goes in weather.ca_file"
        case _ if any(isinstance(cause, TimeoutError) for cause in causes):
            return f"has not answered within {timeout:g} s"
        case requests.exceptions.ConnectionError():
            return f"cannot be reached{why}"
        case urllib3.exceptions.HTTPError():
            return f"sent an answer that is cut short or damaged{why}"
    return f"cannot be asked ({type(error).__name__}){why}"


def _refusal(host: str, response: requests.Response, reason: str) -> FetchError:
    status = response.status_code
    if response.is_redirect:
        reason = "a redirection is not followed, so set the new address"
    problem = f"{host} answers {status}{f': {reason}' if reason else ''}"
    retry_after = _retry_after(response.headers.get("Retry-After", ""))
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        named = (pause for word, pause in _LIMIT_PAUSES.items() if word in reason.lower())
        return FetchError(problem, retry_after=retry_after or next(named, _LIMIT_PAUSES["minutely"]))
    is_passing = status >= HTTPStatus.INTERNAL_SERVER_ERROR or status == HTTPStatus.REQUEST_TIMEOUT
    return FetchError(problem, lasting=not is_passing, retry_after=retry_after)


class _Failure(msgspec.Struct):
    reason: str


def _reason(body: bytes, key: str | None) -> str:
    """The server's own explanation, if it gives one in the API's form."""
    try:
        reason = msgspec.json.decode(body, type=_Failure).reason
    except (ValueError, RecursionError, msgspec.DecodeError):
        return ""
    for spelling in (key, quote_plus(key)) if key else ():
        reason = reason.replace(spelling, "[key]")
    return reason[:_QUOTED_CHARACTERS].rstrip(". ")


def _retry_after(header: str) -> float:
    """Seconds, up to a day. 0 if the header is missing or cannot be read."""
    with suppress(ValueError, OverflowError):
        seconds = int(header) if header.isdecimal() else parsedate_to_datetime(header).timestamp() - time.time()
        return float(min(max(seconds, 0), DAY))
    return 0.0


def _start_of_hour(site: Site, time: float) -> int:
    return int(time) - (int(time) - site.hour_offset) % HOUR


def _date(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).date().isoformat()


def _host(url: str) -> str:
    return urlsplit(url).netloc
