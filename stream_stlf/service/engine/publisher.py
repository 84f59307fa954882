"""Each series' latest forecast: its snapshot for the console, its row in the archive, and its way to the broker."""

import dataclasses
import logging
import math
import sqlite3
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from stream_stlf.config import Config
from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.values import Accuracy, Finding, Forecast
from stream_stlf.forecasting.wording import describe_finding
from stream_stlf.messages import Rejection, Topics, encode_accuracy, encode_forecast, encode_rejection
from stream_stlf.messages.fields import format_time
from stream_stlf.service.engine.members import with_members_reasons
from stream_stlf.service.engine.series import Series
from stream_stlf.service.engine.states import Owed
from stream_stlf.service.monitoring.metrics import Metrics
from stream_stlf.service.monitoring.refused import TOPIC_CHARACTERS
from stream_stlf.service.monitoring.view import SeriesSnapshot
from stream_stlf.service.mqtt import MqttLink
from stream_stlf.service.mqtt.queues import Outgoing
from stream_stlf.service.store import Store, StoreError
from stream_stlf.service.store.archive import Published

log = logging.getLogger(__name__)

WRITE_RETRY_SECONDS = 1.0  # after the store could not be written
_UNSENT_AT_MOST = 500  # beyond this, forecasting waits for the broker
_UNWRITTEN_AT_MOST = 50_000  # while the disk is full; then the oldest are left out of the archive
_LOGGED_FINDINGS = ("dead", "unit", "sign")  # which somebody should look into


class _Unsent(NamedTuple):
    name: str
    message: Outgoing
    is_forecast: bool
    arrived: float | None = None  # when the reading that set it off reached us


class _Scored(NamedTuple):
    origin: int  # in seconds
    accuracy: Accuracy


class Publisher:
    """Forecasts are archived and then sent, at `flush`. A store that cannot be written does not stop them.

    A forecast's accuracy follows at `send_accuracy`, so that on the hour it holds up no other series' forecast.
    """

    def __init__(self, store: Store, config: Config, link: MqttLink, metrics: Metrics) -> None:
        self._store, self._link, self._metrics = store, link, metrics
        self._topics = Topics(config.mqtt.prefix)
        self.config = config
        self.snapshots: dict[str, SeriesSnapshot] = {}  # read by other threads
        self._writes: deque[tuple[str, Callable[[], None]]] = deque(maxlen=_UNWRITTEN_AT_MOST)
        self._write_after = 0.0
        self._outgoing: list[_Unsent] = []
        self._outgoing_steps: list[Outgoing] = []
        self._unsent_accuracy: dict[str, _Scored] = {}

    @property
    def is_full(self) -> bool:
        return self._link.connected and self._link.unsent > _UNSENT_AT_MOST

    @property
    def can_repeat(self) -> bool:
        """All are repeated when the link becomes ready."""
        return self._link.ready

    def issue(self, series: Series, forecast: Forecast, now: float, arrived: float | None = None) -> None:
        """It is encoded first, so that one which cannot be sent is neither shown nor archived."""
        series_id, issued, archive = series.record.id, int(now), self._store.archive
        forecast = self._with_members_reasons(series, forecast)
        snapshot = self._snapshot(series, forecast=forecast, issued=issued, **_scores(series))
        self._send_forecast(series, snapshot, arrived)
        self._set_latest(series, snapshot)
        series.owed = Owed.NOTHING
        if forecast.status != "stale":
            series.published = Published(series.entry, issued)
            self.write(series, partial(archive.mark_published, series_id, series.published))
        if self.config.retention.forecast_days:
            origin = series.settings.calendar.start_of(forecast.origin)
            self.write(series, partial(archive.add, series_id, origin, issued, forecast))

    def repeat(self, series: Series, now: float) -> None:
        """Send the latest forecast as it was. After a restart it is first taken from the forecaster."""
        series.owed = Owed.NOTHING
        if series.withdrawn:
            return self.withdraw(series)
        if self.shown(series) is None:
            if series.origin is None or series.published is None:
                return None
            latest = {
                "forecast": self._with_members_reasons(series, series.latest_forecast()),
                "issued": series.published.issued,
            }
            self._set_latest(series, self._snapshot(series, **latest, **_scores(series)))
        about_to_be_replaced = series.record.live and min(series.runs_out_at, series.expires_at) <= now
        if self.can_repeat and not about_to_be_replaced:
            self._send_forecast(series, self.snapshots[series.name], None)

    def send_accuracy(self, series: Series) -> None:
        """That of its latest forecast, unless it has been sent. Call it before the series issues another."""
        if scored := self._unsent_accuracy.pop(series.name, None):
            payload = encode_accuracy(series.name, scored.origin, scored.accuracy, self.config.mqtt.significant_digits)
            message = Outgoing(self._topics.accuracy(series.name), payload, retain=True)
            self._outgoing.append(_Unsent(series.name, message, is_forecast=False))

    def has_unsent_accuracy(self, series: Series) -> bool:
        return series.name in self._unsent_accuracy

    def drop_unsent_accuracy(self) -> None:
        """Before all forecasts are repeated. A standby that takes over must not send the scores of one it withheld."""
        self._unsent_accuracy.clear()

    def withdraw(self, series: Series) -> None:
        """Clear the forecast of a series that has been silent for a week."""
        self.show(series, forecast=None, issued=None)
        series.withdrawn, series.next_hour_ends_at = True, math.inf
        self._drop_outgoing(series.name)
        self._link.publish(self._topics.forecasts(series.name), b"", retain=True)
        self.withdraw_steps(series)

    def send_steps(self, series: Series, payload: bytes) -> None:
        self._outgoing_steps.append(Outgoing(self._topics.subhourly(series.name), payload, retain=True))

    def withdraw_steps(self, series: Series) -> None:
        if series.steps is not None:
            self.clear_steps(series.name)
            series.steps.published, series.steps.runs_out_at = None, math.inf

    def clear_steps(self, name: str) -> None:
        """Only if there has been a forecast of steps: a broker's access rules may not allow the topic."""
        snapshot, topic = self.snapshots.get(name), self._topics.subhourly(name)
        is_shown = snapshot is not None and snapshot.steps is not None and snapshot.steps.forecast is not None
        if snapshot is not None:
            self.snapshots[name] = dataclasses.replace(snapshot, steps=None)
        if is_shown or self._store.step_archive.published(name):
            self._outgoing_steps = [message for message in self._outgoing_steps if message.topic != topic]
            self._link.publish(topic, b"", retain=True)

    def clear_topics(self, name: str) -> None:
        """Of a name that no series has any more."""
        self._link.publish(self._topics.forecasts(name), b"", retain=True)
        self._link.publish(self._topics.accuracy(name), b"", retain=True)
        self.clear_steps(name)

    def forget(self, series: Series) -> None:
        self.snapshots.pop(series.name, None)
        self._drop_outgoing(series.name)
        self._writes = deque((write for write in self._writes if write[0] != series.name), _UNWRITTEN_AT_MOST)

    def reject(self, rejection: Rejection) -> None:
        self._metrics.rejected(rejection.reason, rejection.count)
        topic = rejection.topic[:TOPIC_CHARACTERS]
        log.warning("Refused a message on %r (%s): %s", topic, rejection.reason, rejection.detail)
        self._link.publish(self._topics.rejected, encode_rejection(rejection))

    def show(self, series: Series, **changes: Any) -> None:
        """Bring the series' snapshot up to date. A series is shown from its first reading on."""
        if series.record.last_reading is not None:
            self.snapshots[series.name] = self._snapshot(series, **changes)

    def show_scores(self, series: Series) -> None:
        if series.origin is not None:
            self.show(series, **_scores(series))

    def shown(self, series: Series) -> Forecast | None:
        snapshot = self.snapshots.get(series.name)
        return snapshot.forecast if snapshot else None

    def record_findings(self, series: Series, findings: list[Finding]) -> None:
        if findings:
            put = self._store.events.put_findings
            self.write(series, partial(put, series.record.id, series.settings.calendar, findings))
            _log_episodes(series, findings)

    def write(self, series: Series, write: Callable[[], None]) -> None:
        """At the next `flush`, in one transaction with the others and in their order."""
        self._writes.append((series.name, write))

    def flush(self) -> bool:
        """Whether everything so far is in the store."""
        if self._writes and time.monotonic() >= self._write_after:
            self._write_after = time.monotonic() + WRITE_RETRY_SECONDS
            with suppress(StoreError):  # the store has noted it
                with self._store.transaction("forecasts", durable=False):
                    for name, write in self._writes:
                        self._isolated(name, write)
                self._writes.clear()
                self._write_after = 0.0
        outgoing, self._outgoing = self._outgoing, []
        if outgoing:
            self._hand_to_link(outgoing)
        if self._outgoing_steps:
            self._link.publish_all(self._outgoing_steps)
            self._outgoing_steps = []
        return not self._writes

    def _with_members_reasons(self, series: Series, forecast: Forecast) -> Forecast:
        until = series.settings.calendar.start_of(forecast.origin + 1)
        return with_members_reasons(self._store, self.config, series, forecast, until)

    def _isolated(self, name: str, action: Callable[[], None]) -> None:
        try:
            action()
        except Exception as error:
            if type(error) in (sqlite3.OperationalError, sqlite3.DatabaseError):  # the store's fault, not the series'
                raise
            log.exception("A forecast or finding of series %r could not be stored.", name)
            self._metrics.series_fault()

    def _hand_to_link(self, outgoing: list[_Unsent]) -> None:
        self._link.publish_all(one.message for one in outgoing)
        for one in outgoing:
            if one.is_forecast:
                self._metrics.forecast_published(None if one.arrived is None else max(time.time() - one.arrived, 0.0))

    def _send_forecast(self, series: Series, snapshot: SeriesSnapshot, arrived: float | None) -> None:
        name, settings, digits = series.name, series.settings, self.config.mqtt.significant_digits
        forecast, accuracy, issued = snapshot.forecast, snapshot.accuracy, snapshot.issued
        assert forecast is not None and accuracy is not None and issued is not None
        # A forecast names the newest reading behind it, though a backlog may hold newer ones.
        last_reading, scored_to = series.last_reading, forecast.origin
        if forecast.status == "stale" and series.origin is not None:
            last_reading, scored_to = int(snapshot.last_reading), series.origin
        payload = encode_forecast(name, settings, forecast, last_reading, issued, digits)
        message = Outgoing(self._topics.forecasts(name), payload, retain=True)
        self._outgoing.append(_Unsent(name, message, is_forecast=True, arrived=arrived))
        self._unsent_accuracy[name] = _Scored(settings.calendar.start_of(scored_to), accuracy)

    def _snapshot(self, series: Series, **changes: Any) -> SeriesSnapshot:
        settings, before = series.settings, self.snapshots.get(series.name)
        changes |= {"unit": settings.unit, "settings": settings.forecast, "last_reading": series.record.last_reading}
        return dataclasses.replace(before, **changes) if before else SeriesSnapshot(series.name, **changes)

    def _set_latest(self, series: Series, snapshot: SeriesSnapshot) -> None:
        assert snapshot.forecast is not None
        self.snapshots[series.name], series.withdrawn = snapshot, False
        series.next_hour_ends_at = series.settings.calendar.start_of(snapshot.forecast.origin + 2)

    def _drop_outgoing(self, name: str) -> None:
        self._outgoing = [one for one in self._outgoing if one.name != name]
        self._unsent_accuracy.pop(name, None)


def _log_episodes(series: Series, findings: list[Finding]) -> None:
    """Once for each that is going on: its finding then covers only its first hour, or reaches the latest."""
    for finding in findings:
        goes_on = finding.until == finding.hour + 1 or finding.until > max(series.origin or 0, finding.hour)
        if finding.kind in _LOGGED_FINDINGS and goes_on and series.logged_episode != (finding.kind, finding.hour):
            series.logged_episode = finding.kind, finding.hour
            since = format_time(series.settings.calendar.start_of(finding.hour))
            log.warning("Series %r reads, from %s, %s", series.name, since, describe_finding(finding))


def _scores(series: Series) -> dict[str, Any]:
    forecaster = series.forecaster
    assert forecaster is not None
    counts = forecaster if isinstance(forecaster, Forecaster) else forecaster.track
    return {
        "accuracy": forecaster.accuracy(),
        "filled_hours": counts.filled_hours,
        "screened_hours": counts.screened_hours,
        "replaced_forecasts": counts.replaced_forecasts,
    }
