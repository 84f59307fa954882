"""What incoming messages are decoded to. Times are whole seconds since 1970 UTC."""

from typing import Literal, get_args

import msgspec

from stream_stlf.forecasting.values import EventKind

Reason = Literal[
    "too_large",
    "bad_encoding",
    "bad_json",
    "bad_shape",
    "bad_name",
    "bad_time",
    "bad_value",
    "future_time",
    "series_limit",
    "event_limit",
    "unknown_series",
    "sum_series",
    "internal_error",
]
REASONS: tuple[Reason, ...] = get_args(Reason)

WeatherValues = tuple[float | None, ...]  # in the order of forecasting.values.WEATHER


class Reading(msgspec.Struct, frozen=True, gc=False):
    series: str
    time: int  # as sent: the start or the end of its interval, by the series' stamp
    load: float | None  # None only where `bad`
    bad: bool = False
    weather: WeatherValues | None = None


class WeatherReading(msgspec.Struct, frozen=True, gc=False):
    area: str
    time: int
    values: WeatherValues
    issued: int | None = None  # of a forecast that is to be kept apart from its revisions


class Event(msgspec.Struct, frozen=True, gc=False):
    series: str
    kind: EventKind
    time: int
    until: int | None = None
    cancel: bool = False


class Rejection(msgspec.Struct, frozen=True, gc=False):
    """A `Refusal` with the message that it came from, as it is published on the `rejected` topic."""

    topic: str
    reason: Reason
    detail: str
    payload: bytes = b""
    count: int = 1  # how many refused items this stands for


class Decoded(msgspec.Struct):
    """All that one message held."""

    readings: list[Reading] = []
    weather: list[WeatherReading] = []
    events: list[Event] = []
    rejections: list[Rejection] = []
    early: list[Reading] = []  # sound, but ahead of our clock: refused, and worth keeping in quarantine
    passed_over: list[str] = []  # why the first few items that no mapping wants were left out


class Refusal(Exception):
    """Why a message, or one item of it, cannot be taken."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason: Reason = reason
        self.detail = detail
