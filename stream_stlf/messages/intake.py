"""Taking one message's items, each on its own merits."""

from typing import Any, get_args

from stream_stlf.forecasting.hourly.metering import DAY, HOUR
from stream_stlf.forecasting.values import WEATHER, EventKind
from stream_stlf.messages.fields import describe, format_time, read_load, read_time, read_weather
from stream_stlf.messages.values import (
    Decoded,
    Event,
    Reading,
    Reason,
    Refusal,
    Rejection,
    WeatherReading,
    WeatherValues,
)

READING_LEAD = 2 * HOUR  # how far ahead of our clock a reading's time may be
WEATHER_LEAD = 62 * DAY  # and the weather's
LISTED_REJECTIONS = 10  # of one message; the rest are summed up by reason
QUOTED_BYTES = 200

Item = dict[str, Any]


class Intake:
    """Collects what a message holds. Items have the fields of our own payloads, whatever gateway sent them."""

    def __init__(self, topic: str, payload: bytes, now: float) -> None:
        self.topic = topic
        self.now = now
        self.place: int | None = None  # of the item in hand, counted from 1, in a message of several
        self._quote = payload[:QUOTED_BYTES]
        self._decoded = Decoded()
        self._weather: dict[tuple[str, int, int | None], WeatherValues] = {}
        self._unlisted: dict[Reason, int] = {}

    def take_each(self, document: Any, kind: str, name: str) -> None:
        """Take one object, or each of an array."""
        take = {"readings": self.take_reading, "weather": self.take_weather, "events": self.take_event}[kind]
        several = isinstance(document, list)
        for place, item in enumerate(document if several else [document], 1):
            self.place = place if several else None
            try:
                if not isinstance(item, dict):
                    raise Refusal("bad_shape", f"expected a JSON object, not {describe(item)}")
                take(name, item)
            except Refusal as refusal:
                self.refuse(refusal)

    def take_reading(self, series: str, item: Item) -> None:
        time = read_time(item.get("time"))
        bad = _is_bad(item.get("quality"))
        try:
            load = read_load(item.get("load"))
        except Refusal:
            if not bad:
                raise
            load = None
        reading = Reading(series, time, load, bad, self._weather_of(item) if len(item) > 2 else None)
        if time > self.now + READING_LEAD:
            self._decoded.early.append(reading)
            raise self._ahead(time, "two hours")
        self._decoded.readings.append(reading)

    def take_weather(self, area: str, item: Item) -> None:
        time = read_time(item.get("time"))
        if time > self.now + WEATHER_LEAD:
            raise self._ahead(time, f"{WEATHER_LEAD // DAY} days")
        if item.keys().isdisjoint(WEATHER):
            raise Refusal("bad_shape", f"weather needs at least one of {', '.join(WEATHER)}")
        issued = None if item.get("issued") is None else read_time(item["issued"], "issued")
        if issued is not None and issued > self.now + READING_LEAD:  # it would stand against every later issue
            raise self._ahead(issued, "two hours", "issued ")
        if values := self._weather_of(item):
            if earlier := self._weather.get((area, time, issued)):
                values = tuple(old if new is None else new for old, new in zip(earlier, values, strict=True))
            self._weather[area, time, issued] = values

    def take_event(self, series: str, item: Item) -> None:
        kind: Any = item.get("kind")
        cancel = item.get("cancel", False)
        if kind not in get_args(EventKind):
            raise Refusal("bad_value", f"kind must be 'switching', 'exclude' or 'outage', not {describe(kind)}")
        if not isinstance(cancel, bool):
            raise Refusal("bad_value", f"cancel must be true or false, not {describe(cancel)}")
        time = read_time(item.get("time"))
        has_end = kind == "exclude" or (kind == "outage" and item.get("until") is not None)
        until = read_time(item.get("until"), "until") if has_end and not cancel else None
        if until is not None and until <= time:
            raise Refusal("bad_time", "until must be later than time")
        self._decoded.events.append(Event(series, kind, time, until, cancel))

    def refuse(self, refusal: Refusal) -> None:
        if len(self._decoded.rejections) >= LISTED_REJECTIONS:
            self._unlisted[refusal.reason] = self._unlisted.get(refusal.reason, 0) + 1
            return
        detail = refusal.detail if self.place is None else f"item {self.place}: {refusal.detail}"
        self._decoded.rejections.append(Rejection(self.topic, refusal.reason, detail, self._quote))

    def pass_over(self, why: str) -> None:
        if len(self._decoded.passed_over) < LISTED_REJECTIONS:
            self._decoded.passed_over.append(why if self.place is None else f"item {self.place}: {why}")

    def finish(self) -> Decoded:
        self._decoded.weather = [
            WeatherReading(area, time, values, issued) for (area, time, issued), values in self._weather.items()
        ]
        for reason, count in self._unlisted.items():
            detail = f"and {count} more of this message's items"
            self._decoded.rejections.append(Rejection(self.topic, reason, detail, self._quote, count))
        return self._decoded

    def _weather_of(self, item: Item) -> WeatherValues | None:
        """A broken thermometer costs only its own value, never the load sent beside it."""
        values: list[float | None] = [None] * len(WEATHER)
        for column, field in enumerate(WEATHER):
            if item.get(field) is not None:
                try:
                    values[column] = read_weather(item[field], field)
                except Refusal as refusal:
                    self.refuse(Refusal(refusal.reason, f"{refusal.detail}; the item's other values are kept"))
        return None if values.count(None) == len(values) else tuple(values)

    def _ahead(self, time: int, lead: str, field: str = "") -> Refusal:
        detail = f"{field}{format_time(time)} is over {lead} ahead of our clock, {format_time(self.now)}"
        return Refusal("future_time", detail)


def _is_bad(quality: Any) -> bool:
    if quality is None:
        return False
    word = quality.strip().lower() if isinstance(quality, str) else None
    if word not in ("good", "ok", "", "bad"):
        raise Refusal("bad_value", f"quality must be 'good' or 'bad', not {describe(quality)}")
    return word == "bad"
