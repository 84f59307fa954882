"""Committing a batch of messages: decoding, the limits, and the quarantine."""

import logging
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TypeVar, cast

from stream_stlf.config import Config
from stream_stlf.forecasting.hourly import Row
from stream_stlf.forecasting.values import WEATHER
from stream_stlf.messages import Decoded, Decoder, Event, Reading, Rejection, WeatherReading
from stream_stlf.messages.values import Reason
from stream_stlf.service.mqtt import Incoming
from stream_stlf.service.recording.feed_checks import FeedChecks
from stream_stlf.service.recording.recorder import Recorder
from stream_stlf.service.recording.sums import Sums
from stream_stlf.service.recording.sweep import Sweep
from stream_stlf.service.store import SeriesRecord, Store, StoreError

log = logging.getLogger(__name__)

EVENTS_PER_SERIES = 5000

_NO_WEATHER = (None,) * len(WEATHER)
Item = TypeVar("Item")


@dataclass(frozen=True, slots=True)
class DecodedMessage:
    """A message of another protocol, which its own decoder has read and has left other shards' series out of."""

    topic: str
    decoded: Decoded
    arrived: float
    payload: bytes = b""  # quoted in rejections


Message = Incoming | DecodedMessage

# How a feed on another thread has its messages committed within a timeout. If it raises StoreError or TimeoutError,
# nothing was stored.
Admit = Callable[[Sequence[DecodedMessage], float], None]
ADMIT_SECONDS = 5.0


@dataclass(slots=True)
class Receipt:
    """What a committed batch came to."""

    records: dict[str, SeriesRecord] = field(default_factory=dict)  # the series that it changed, as they now stand
    rejections: list[Rejection] = field(default_factory=list)
    messages: Counter[str] = field(default_factory=Counter)
    readings: int = 0


class Admission:
    def __init__(self, store: Store, config: Config) -> None:
        self._store = store
        self._config = config
        self._decoder = Decoder(config)
        self._recorder = Recorder(store, config)
        self._sums = Sums(store, config, self._recorder)
        self._checks = FeedChecks(store, config)
        self._sweep = Sweep(store, config.shard)

    @property
    def subscriptions(self) -> list[str]:
        return self._decoder.subscriptions

    def commit(self, messages: Sequence[Message], now: float) -> Receipt:
        """When this returns, the messages may be acknowledged. After a StoreError, call it again with the same."""
        faulty: dict[int, Rejection] = {}
        while True:
            batch, place = _Batch(self._store, self._config, self._recorder, self._sums, self._checks, now), -1
            try:
                with self._store.transaction("readings"):
                    for place, message in enumerate(messages):
                        if place in faulty:
                            batch.take(message, Decoded(rejections=[faulty[place]]))
                        else:
                            batch.take(message, self._decode(message, now))
                for record in batch.heard:
                    self._sweep.note_heard(record)
                for record in batch.catching_up:
                    self._sweep.note_catching_up(record)
                return batch.receipt
            except StoreError:
                raise
            except Exception as error:
                # A fault of ours that one message brings out must not hold up all those behind it for ever.
                if place < 0 or place in faulty:
                    raise
                message = messages[place]
                log.exception("A message on %r could not be handled, and is refused.", message.topic)
                faulty[place] = Rejection(message.topic, "internal_error", repr(error), message.payload)

    def close_due(self, now: float) -> Receipt:
        """Close the hours that the clock closes. Call it often, and only while no message is waiting."""
        receipt = Receipt()
        for record in self._sweep.due(now):
            record = receipt.records.get(record.name, record)  # a sum and its members change one another
            if record.closes_at is None or record.closes_at > now:
                continue
            before = replace(record)
            try:
                with self._store.transaction("readings", durable=False):  # after a power cut it is done again
                    changed = self._sums.close_by_the_clock(record, now, time.time())
            except StoreError:
                break
            except Exception:
                log.exception("The hours of series %r could not be closed, and wait for its next reading.", record.name)
                changed = [replace(before, closes_at=None)]
                with suppress(StoreError), self._store.transaction("readings", durable=False):
                    self._store.series.save(changed[0])
            receipt.records |= {one.name: one for one in changed}
        return receipt

    def match_configuration(self, now: float) -> list[SeriesRecord]:
        """The series that this daemon forecasts, with their hours counted as the configuration now says."""
        active = [record for record in self._store.series.all() if not record.retired]
        owned = [record for record in active if self._config.shard.owns(record.name)]
        if len(owned) < len(active):
            log.warning("%d series in the store belong to other shards, and are left alone.", len(active) - len(owned))
        metered = [record for record in owned if record.name not in self._config.sums]
        if changed := [record for record in metered if not self._recorder.is_metered_as_configured(record)]:
            with self._store.transaction("readings"):
                for record in changed:
                    self._recorder.count_hours_again(record, now)
        if not self._config.sums:
            return owned
        with self._store.transaction("readings"):
            return metered + self._sums.match_configuration(now)

    def _decode(self, message: Message, now: float) -> Decoded:
        if isinstance(message, DecodedMessage):
            return message.decoded
        return self._decoder.decode(message.topic, message.payload, now, message.retained, arrived=message.arrived)


class _Batch:
    """One attempt at one transaction."""

    def __init__(
        self, store: Store, config: Config, recorder: Recorder, sums: Sums, checks: FeedChecks, now: float
    ) -> None:
        self._store, self._limits, self._recorder, self._now = store, config.limits, recorder, now
        self._sums, self._checks = sums, checks
        self._series_count: int | None = None
        self._area_count: int | None = None
        self.receipt = Receipt()
        self.heard: list[SeriesRecord] = []  # the series that had readings, new or not
        self.catching_up: list[SeriesRecord] = []  # the sums of which a member has closed an overdue hour

    def take(self, message: Message, decoded: Decoded) -> None:
        self._message = message
        kinds = (("readings", decoded.readings), ("weather", decoded.weather), ("events", decoded.events))
        self.receipt.messages[next((kind for kind, items in kinds if items), "other")] += 1
        self.receipt.rejections += decoded.rejections
        for area, weather in _grouped(decoded.weather, lambda row: row.area):
            self._take_weather(area, weather)
        for name, events in _grouped(decoded.events, lambda event: event.series):
            self._take_events(name, events)
        for name, readings in _grouped(decoded.readings, lambda reading: reading.series):
            self._take_readings(name, readings)
        for name, readings in _grouped(decoded.early, lambda reading: reading.series):
            self._quarantine(name, readings)

    def _take_readings(self, name: str, readings: list[Reading]) -> None:
        if self._sums.is_sum(name):
            fate = self._quarantine(name, readings)
            detail = f"{name!r} is a sum, and is made from its members' readings alone; these are {fate}"
            return self._refuse("sum_series", detail, len(readings))
        known, rows = self._store.series.find(name), _rows(readings)
        if known and known.retired and not self._store.readings.would_change(known.id, rows):
            return  # a retained or redelivered reading is no sign of life
        record = self._admit(name, known)
        if record is None:
            fate = self._quarantine(name, readings)
            return self._refuse_series(name, f"its readings are {fate}", len(readings))
        self.heard.append(record)
        closed_before, before = record.closed_hour, replace(record) if self._sums.has_member(name) else None
        if stored := self._recorder.put_readings(record, rows, self._now, self._message.arrived):
            self._checks.check_for_running_total(record, closed_before)
            self.receipt.readings += stored
            self.receipt.records[name] = record
            if before is not None:
                self._follow_in_sums(before, record, rows)

    def _follow_in_sums(self, before: SeriesRecord, member: SeriesRecord, rows: list[Row]) -> None:
        sums = self._sums.follow(before, member, [row[0] for row in rows], self._now, self._message.arrived)
        self.receipt.records |= {record.name: record for record in sums}
        if member.closed_hour != before.closed_hour and self._sums.is_behind(member, self._now):
            self.catching_up += sums

    def _take_weather(self, area: str, weather: list[WeatherReading]) -> None:
        if not self._recorder.uses_area(area):
            return
        area_id = self._store.weather.find_area(area)
        if area_id is None:
            if self._area_count is None:
                self._area_count = self._store.weather.count_areas()
            if self._area_count >= self._limits.series:
                detail = f"{area!r} would be one weather area more than limits.series = {self._limits.series}"
                return self._refuse("series_limit", detail, len(weather))
            self._area_count += 1
            area_id = self._store.weather.create_area(area)
        self._checks.check_area(area, self._now)
        forecasts: list = [(row.time, row.issued, *row.values) for row in weather if row.issued is not None]
        rows: list = [(row.time, *row.values) for row in weather if row.issued is None]
        for record in self._recorder.put_weather(area, area_id, rows, forecasts):
            self.receipt.records[record.name] = record

    def _take_events(self, name: str, events: list[Event]) -> None:
        record = self._store.series.find(name) or self._admit(name, None)
        if record is None:
            return self._refuse_series(name, "its events are not kept", len(events))
        changed, refused = False, 0
        for event in events:
            if self._recorder.put_event(record, event, self._now):
                if event.cancel or self._store.events.count(record.id) <= EVENTS_PER_SERIES:
                    changed = True
                else:
                    self._store.events.cancel(record.id, event.kind, event.time)
                    refused += 1
        if refused:
            self._refuse("event_limit", f"a series holds at most {EVENTS_PER_SERIES} events: cancel old ones", refused)
        if any(not event.cancel for event in events) and (doubt := self._checks.about_unknown_series(record)):
            self._refuse("unknown_series", doubt, len(events))
        if changed and not record.retired:  # a series that returns is rebuilt, with the events that it has by then
            self._recorder.journal_events(record)
            self.receipt.records[name] = record

    def _admit(self, name: str, record: SeriesRecord | None) -> SeriesRecord | None:
        """The series' record, made or brought out of retirement if there is room."""
        if record is not None and not record.retired:
            return record
        if self._series_count is None:
            self._series_count = self._store.series.count_active()
        if self._series_count >= self._limits.series:
            return None
        self._series_count += 1
        if record is None:
            self._checks.check_new_name(name)
            record = self._recorder.create(name)
        else:
            record.retired = False
            self._recorder.count_hours_again(record, self._now)
        self.receipt.records[name] = record
        return record

    def _quarantine(self, name: str, readings: list[Reading]) -> str:
        """Returns what became of them, in words for their sender."""
        lost = self._store.quarantine.put(name, _rows(readings), self._limits.quarantined_readings)
        if lost:
            log.warning("The quarantine is full, so %d refused readings of %r are lost.", lost, name)
        return "lost, as the quarantine is full" if lost else "kept in quarantine"

    def _refuse_series(self, name: str, consequence: str, count: int) -> None:
        detail = f"{name!r} would be one series more than limits.series = {self._limits.series}; {consequence}"
        self._refuse("series_limit", detail, count)

    def _refuse(self, reason: Reason, detail: str, count: int) -> None:
        self.receipt.rejections.append(Rejection(self._message.topic, reason, detail, self._message.payload, count))


def _rows(readings: list[Reading]) -> list[Row]:
    return cast(list[Row], [(one.time, one.load, one.bad, *(one.weather or _NO_WEATHER)) for one in readings])


def _grouped(items: list[Item], key: Callable[[Item], str]) -> Iterable[tuple[str, list[Item]]]:
    if not items:
        return ()
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups.items()
