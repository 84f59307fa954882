"""One series: its state, its forecaster, and its place in the journal."""

import logging
import math
import time

import numpy as np
from msgspec.structs import replace

from stream_stlf.config import Config
from stream_stlf.forecasting.carry_over import TrackRecord, checkpoint_of
from stream_stlf.forecasting.compatibility import OutdatedState
from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.interim import Interim
from stream_stlf.forecasting.values import Finding, Forecast
from stream_stlf.service.engine.states import (
    BACKFILL_QUIET_SECONDS,
    FAULT_PAUSE,
    Backlog,
    Event,
    Facts,
    Job,
    Owed,
    State,
    StepsDue,
    after,
)
from stream_stlf.service.engine.step_progress import StepProgress
from stream_stlf.service.recording.recorder import LIVE_SECONDS
from stream_stlf.service.store import SeriesRecord, Store
from stream_stlf.service.store.archive import Published
from stream_stlf.service.store.checkpoints import Provenance
from stream_stlf.service.store.journal import (
    Entry,
    Observe,
    Revise,
    ReviseWeather,
    SetEvents,
    StartAgain,
    unpack_forecast,
    unpack_weather,
)

log = logging.getLogger(__name__)

_BACKFILL_PATIENCE = 60.0  # seconds for which a rebuild waits for backfill to end
_RETRY_SECONDS = 900.0  # after a rebuild was given up; and a fault within this time of another counts as repeated


class Series:
    """Its `*_at` times are by the daemon's clock, and its `*_since` and `*_after` times by the monotonic one."""

    def __init__(self, record: SeriesRecord, config: Config) -> None:
        self.record, self.settings = record, config.for_series(record.name)
        self.grace_seconds = config.grace_seconds
        self.state = State.STORED
        self.forecaster: Forecaster | Interim | None = None
        self.track = TrackRecord()  # what is kept of a model that is lost
        # What the model, or the track record, has learned from. Until that is known, it is taken to be out of date.
        self.provenance = Provenance(0, max(record.generation - 1, 0), record.metering, self.settings.area, 0)

        self.entry = 0  # the last entry of the journal that the forecaster has had
        self.bypassed = 0  # the entries up to this one are not to be replayed: a rebuild must learn their readings
        self.last_reading = 0  # the newest reading behind its latest forecast
        self.corrected = False  # its latest hour or its events have changed since that forecast
        self._next_entry: tuple[int, Entry] | None = None

        self.published: Published | None = None
        self.owed = Owed.NOTHING
        self.withdrawn = False
        self.logged_episode: tuple[str, int] | None = None  # the kind and first hour of the latest in the log
        self.next_hour_ends_at = math.inf  # the first hour of its latest forecast, if it has one
        self.steps = StepProgress() if self.settings.step else None

        self.running: Job | None = None
        self.rebuild_failed = False
        self.rebuild_after = self._outdated_since = 0.0
        self.waiting_since: float | None = None
        self.heard_since = self._backfilled_since = self._faulty_since = -math.inf
        self.wake_at = self.wake_after = math.inf

    @property
    def name(self) -> str:
        return self.record.name

    @property
    def origin(self) -> int | None:
        return None if self.forecaster is None else self.forecaster.origin

    @property
    def has_backlog(self) -> bool:
        return self.forecaster is not None and self.entry < self.record.entries

    @property
    def published_entry(self) -> int:
        return self.published.entry if self.published else 0

    def has_yet_to_forecast(self, hour: int) -> bool:
        """Whether a forecast from this hour may be about to come."""
        if self.state in (State.STORED, State.NO_MODEL):
            return True
        return self.has_backlog and (self.origin is None or self.origin < hour)

    @property
    def runs_out_at(self) -> float:
        return self.next_hour_ends_at + self.grace_seconds

    @property
    def expires_at(self) -> float:
        """When it stops being live."""
        record = self.record
        return record.last_reading + LIVE_SECONDS if record.live and record.last_reading is not None else -math.inf

    def facts(self, store: Store, now: float, quiet_since: float, queue_is_long: bool) -> Facts:
        """`quiet_since` is when the daemon last had reason to think that readings were on their way."""
        record, forecaster, moment = self.record, self.forecaster, time.monotonic()
        backlog, next_hour = Backlog.NONE, record.closed_hour
        if self.has_backlog:
            backlog = Backlog.REPLAY if self.entry < self.published_entry else Backlog.NEW
            entry = self.next_entry(store)
            next_hour = entry.hour if isinstance(entry, Observe) else next_hour
        is_latest = next_hour is not None and now < self.settings.calendar.start_of(next_hour + 2)
        live, has_forecast = now < self.expires_at, self.runs_out_at < math.inf
        about_to_close = record.closes_at is not None and record.closes_at <= now
        return Facts(
            live=live,
            backlog=backlog,
            owed=self.owed,
            steps=StepsDue.NOTHING if self.steps is None else self.steps.due(now, live=live),
            on_the_hour=is_latest and backlog is not Backlog.REPLAY,
            ran_out=live and self.runs_out_at <= now,
            expired=bool(record.live) and not live and has_forecast,
            at_risk=isinstance(forecaster, Interim) and forecaster.at_risk,
            refit_pending=forecaster is not None and forecaster.pending_refit is not None,
            running=self.running,
            rebuild_in=self.rebuild_after - moment,
            rebuild_failed=self.rebuild_failed,
            queue_is_long=queue_is_long,
            waited=0.0 if self.waiting_since is None else moment - self.waiting_since,
            quiet_for=0.0 if about_to_close else moment - max(self.heard_since, quiet_since),
            since_backfill=moment - self._backfilled_since,
            since_fault=moment - self._faulty_since,
        )

    def owe(self, owed: Owed) -> None:
        self.owed = max(self.owed, owed)
        if self.steps is not None:
            self.steps.owed = max(self.steps.owed, owed)

    # The journal ------------------------------------------------------------------------------------------------

    def next_entry(self, store: Store) -> Entry:
        number = self.entry + 1
        if self._next_entry is None or self._next_entry[0] != number:
            self._next_entry = number, store.journal.entry(self.record.id, number)
        return self._next_entry[1]

    def apply(self, entry: Entry, members: np.ndarray | None = None) -> Forecast | None:
        """Feed the next entry to the forecaster. Returns the forecast of an hour that closes for the first time."""
        forecaster, forecast, origin = self.forecaster, None, self.origin
        assert forecaster is not None
        corrects = False
        match entry:
            case Observe() if origin is not None or not math.isnan(entry.load):
                weather, issued = unpack_weather(entry.weather), unpack_forecast(entry.forecast)
                made = forecaster.observe(
                    entry.hour,
                    entry.load,
                    weather,
                    entry.partial,
                    _quarters(entry),
                    entry.held,
                    issued,
                    self._steps(entry),
                    members,
                )
                self.last_reading, self.corrected = entry.last_reading, False
                forecast = None if entry.arrived is None else made
            case Revise() if origin is not None and entry.hour <= origin:
                forecaster.revise(
                    entry.hour, entry.load, entry.partial, _quarters(entry), entry.held, self._steps(entry)
                )
                corrects = entry.hour == origin and bool(self.record.live)
            case ReviseWeather() if origin is not None and entry.start <= origin:
                weather = unpack_weather(entry.weather)
                assert weather is not None
                forecaster.revise_weather(entry.start, weather[: origin + 1 - entry.start])
            case SetEvents():
                corrects = origin is not None and set(entry.events) != set(forecaster.events)
                forecaster.set_events(entry.events)
            case StartAgain() if isinstance(forecaster, Forecaster):
                self.forecaster, self.corrected = Forecaster(forecaster.settings, self.name), False
        self.entry, self._next_entry = self.entry + 1, None
        self.corrected |= corrects
        if self.entry <= self.published_entry:
            return None
        if corrects:
            self.owe(Owed.REVISION)
        return forecast

    def take_findings(self) -> list[Finding]:
        """An interim forecaster makes none."""
        return self.forecaster.take_findings() if isinstance(self.forecaster, Forecaster) else []

    def latest_forecast(self) -> Forecast:
        assert self.forecaster is not None
        corrected, self.corrected = self.corrected, False
        return self.forecaster.forecast_again() if corrected else self.forecaster.forecast()

    def _steps(self, entry: Observe | Revise) -> np.ndarray | None:
        """None also if the entry and the forecaster are of different settings of `step`."""
        assert self.forecaster is not None
        fits = entry.steps is not None and len(entry.steps) == self.forecaster.settings.steps_an_hour
        return np.array(entry.steps) if fits else None

    # The checkpoint ---------------------------------------------------------------------------------------------

    def load(self, store: Store) -> None:
        """Take up the checkpoint. With none, start from the journal's first entry."""
        self.published = store.archive.published(self.record.id)
        if self.steps is not None and self.published is not None:
            self.steps.published = store.step_archive.published(self.name)
        self.owe(Owed.REPEAT if self.published else Owed.FORECAST)
        if (checkpoint := store.checkpoints.get(self.record.id)) is None:
            if self.record.generation:
                return self.lose_model(bypass=True)
            self.owed = Owed.REPEAT
            return self.adopt(Forecaster(self.settings.forecast, self.name), self.provenance)
        provenance, settings, state = checkpoint
        try:
            self.adopt(Forecaster.restore(settings, self.name, state), provenance)
        except OutdatedState as error:
            log.info("Series %r will be rebuilt from its readings: %s.", self.name, error)
            self.provenance, self.entry, self.track = provenance, provenance.entry, TrackRecord.from_checkpoint(state)
            self.lose_model(bypass=self._readings_have_changed)

    def save(self, store: Store) -> None:
        """Write a checkpoint, in the caller's transaction, and drop the entries that it covers."""
        forecaster = self.forecaster
        assert isinstance(forecaster, Forecaster)
        provenance = replace(self.provenance, entry=self.entry, last_reading=self.last_reading)
        store.checkpoints.put(self.record.id, provenance, forecaster.settings, checkpoint_of(forecaster))
        store.journal.trim(self.record.id, self.entry)

    # What changes its state -------------------------------------------------------------------------------------

    def update(self, record: SeriesRecord, config: Config) -> None:
        """Take the record as the store now has it, and the settings as they now are."""
        before, settings = self.record, config.for_series(record.name)
        readings_changed = record.generation != before.generation
        settings_changed = settings is not self.settings and settings != self.settings
        self.record, self.settings, self.grace_seconds = record, settings, config.grace_seconds
        if settings.step is None:
            self.steps = None
        elif self.steps is None or settings_changed:
            self.steps = StepProgress(self.steps.published if self.steps else None, owed=Owed.FORECAST)
        else:
            self.steps.note_readings(before, record)
        if readings_changed:
            self.bypassed, self._backfilled_since = record.entries, time.monotonic()
        if record.fresh_generation != before.fresh_generation:  # the operator may have mended what made it fail
            self.rebuild_failed, self.rebuild_after = False, time.monotonic()
        if readings_changed or settings_changed:
            self._check_forecaster(readings_changed)
        if readings_changed or record.late_hours > before.late_hours:
            self._wait_for_backfill()
        if settings_changed and self.state is not State.OUTDATED:  # a new unit or limit shows at once
            self.owe(Owed.FORECAST)

    def adopt(self, forecaster: Forecaster, provenance: Provenance) -> None:
        self.forecaster, self.provenance, self.track = forecaster, provenance, TrackRecord()
        self.entry, self.last_reading, self.corrected = provenance.entry, provenance.last_reading, False
        self.rebuild_failed = False
        self._on(Event.MODEL_ADOPTED)
        if self._readings_have_changed:
            self.bypassed = self.record.entries
        self._check_forecaster(self._readings_have_changed)

    def start_interim(self, interim: Interim, entry: int, last_reading: int) -> None:
        self.forecaster, self.entry, self.last_reading, self.corrected = interim, entry, last_reading, False
        self.owe(Owed.REPEAT if interim.starts_from_real_forecast and self.published else Owed.FORECAST)
        self._on(Event.INTERIM_STARTED)

    def lose_model(self, *, bypass: bool, event: Event = Event.MODEL_LOST) -> None:
        forecaster, self.forecaster = self.forecaster, None
        if bypass:
            self.bypassed = self.record.entries
        self._on(event)
        if isinstance(forecaster, Forecaster):
            try:
                self.track = TrackRecord.of(forecaster)
            except Exception:  # after a fault it may be in any condition; the archive gives most of the record back
                log.exception("The track record of series %r cannot be read.", self.name)

    def fail(self) -> None:
        """The rebuilt forecaster may fail in the same way, and must not keep a worker busy for that."""
        moment = time.monotonic()
        if self.state is State.FAILING:  # again, so the track record may be the cause
            self.track = TrackRecord()
        self.lose_model(bypass=True, event=Event.FAULT)
        if moment - self._faulty_since < _RETRY_SECONDS:
            self.rebuild_after = max(self.rebuild_after, self._outdated_since + FAULT_PAUSE)
        self._faulty_since = moment

    def give_up_rebuild(self) -> None:
        self.rebuild_failed, self.rebuild_after = True, time.monotonic() + _RETRY_SECONDS

    @property
    def _readings_have_changed(self) -> bool:
        """In ways that the journal does not tell."""
        return (self.provenance.generation, self.provenance.metering) != (self.record.generation, self.record.metering)

    def _check_forecaster(self, readings_changed: bool) -> None:
        forecaster, wanted = self.forecaster, self.settings.forecast
        if isinstance(forecaster, Interim):  # which is quickly made again
            self.lose_model(bypass=False)
        elif forecaster is None:
            return
        elif readings_changed and not self._can_follow_journal():
            self.lose_model(bypass=True)
        else:
            fits = forecaster.settings == wanted or forecaster.reconfigure(wanted)
            if not fits or readings_changed or self.provenance.area != self.settings.area:
                self._on(Event.MODEL_OUTDATED)

    def _can_follow_journal(self) -> bool:
        """Whether the entries to come count hours as the model does, and can bring it to the latest closed hour."""
        record, origin = self.record, self.origin
        if origin is None or record.closed_hour is None or self.provenance.metering != record.metering:
            return False
        return record.closed_hour - origin <= record.entries - self.entry

    def _on(self, event: Event) -> None:
        before, self.state = self.state, after(self.state, event)
        if before in (State.STORED, State.READY) and self.state is not State.READY:
            self._outdated_since = time.monotonic()
            self._wait_for_backfill()

    def _wait_for_backfill(self) -> None:
        ended = min(time.monotonic() + BACKFILL_QUIET_SECONDS, self._outdated_since + _BACKFILL_PATIENCE)
        self.rebuild_after = max(self.rebuild_after, ended)


def _quarters(entry: Observe | Revise) -> np.ndarray | None:
    return None if entry.quarters is None else np.array(entry.quarters)
