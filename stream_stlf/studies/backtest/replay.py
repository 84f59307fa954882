"""Feeding a series to a forecaster hour by hour, as the daemon would."""

import dataclasses
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stream_stlf.files.events import EventRow
from stream_stlf.forecasting.blending.members import MEMBERS
from stream_stlf.forecasting.bulk import learn_history
from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.issued_weather import IssuedWeather
from stream_stlf.forecasting.presets import predictor_names
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import LEVELS, WEATHER, Finding, HourlySeries, Reason
from stream_stlf.studies.backtest.events import EventReplay
from stream_stlf.studies.backtest.result import Backtest, WeatherMode
from stream_stlf.studies.backtest.steps.replay import StepReplay
from stream_stlf.studies.backtest.sums import MemberForecasts, without_rough_hours


@dataclass(frozen=True)
class BacktestJob:
    """All that one series' backtest depends on, so that any process can run it."""

    name: str
    settings: ForecastSettings
    series: HourlySeries
    first_hour: int | None = None  # None replays every hour
    weather: WeatherMode = "known"
    events: tuple[EventRow, ...] = ()
    weather_forecasts: IssuedWeather | None = None  # with them, the series' own weather is at most what was observed
    open_steps: tuple[float, ...] = ()  # the loads of the steps that have closed since the series' last hour
    members: MemberForecasts | None = None  # of a sum

    @property
    def predictors(self) -> tuple[str, ...]:
        """Every name that can appear in its forecasts."""
        return predictor_names(self.settings) + ((MEMBERS,) if self.members else ())

    def origins(self) -> np.ndarray:
        """The hours to replay: those with a reading, from early enough that `first_hour` has every horizon."""
        has_load = np.isfinite(self.series.load)
        closed = (has_load | self.series.partial) & np.logical_or.accumulate(has_load)
        hours = self.series.start + np.flatnonzero(closed)
        return hours if self.first_hour is None else hours[hours >= self.first_hour - self.settings.horizon_hours]


def run_backtest(
    job: BacktestJob, advance: Callable[[int], None] = lambda hours: None, step_horizons: Sequence[int] = ()
) -> Backtest:
    """`advance` is told of each hour that has been replayed. Of steps, only `step_horizons` and a few more are kept."""
    began = time.thread_time()
    origins = job.origins()
    issued, calendar = job.weather_forecasts, job.settings.calendar
    horizons = job.settings.horizon_hours
    series, mode = _as_revealed(job.series, "observed" if issued and job.weather == "known" else job.weather)
    weather = np.concatenate([series.weather, np.full((horizons, len(WEATHER)), np.nan)])
    names = job.predictors
    warming_up = np.zeros(len(origins), dtype=bool)
    load = np.empty((len(origins), horizons))
    quantiles = np.empty((len(origins), len(LEVELS), horizons))
    predictions, weights = np.full((2, len(origins), len(names), horizons), np.nan)
    limits = job.settings.upper_limit, job.settings.lower_limit
    above_limit, below_limit = (None if limit is None else np.empty_like(load) for limit in limits)

    history = series.between(series.start, origins[0] if len(origins) else series.start)
    events = EventReplay(job.events, calendar)
    forecaster = _start(job, history, weather if mode == "known" else None, events)
    refits = _Refits(seconds=time.thread_time() - began)
    refits.run_pending(forecaster)
    findings, replaced_before = forecaster.take_findings(), forecaster.replaced_forecasts
    weather_faults: Counter[Reason] = Counter()
    steps = StepReplay(forecaster, series, job.open_steps, events, step_horizons) if job.settings.step else None
    for row, hour in enumerate(origins.tolist()):
        if steps:
            steps.before_close_of(hour)
        for standing in events.changes_by_end_of(hour):
            forecaster.set_events(standing)
            refits.run_pending(forecaster)
        at = hour - series.start
        known = _weather_known(weather[at : at + horizons + 1], mode)
        read, partial = float(series.load[at]), bool(series.partial[at])
        foreseen = issued.known_at_end_of(calendar, hour, horizons) if issued else None
        quarters, held, in_steps = series.quarters_at(at), series.held_at(at), series.steps_at(at)
        members = job.members.at(hour) if job.members else None
        forecast = forecaster.observe(hour, read, known, partial, quarters, held, foreseen, in_steps, members)
        if steps:
            steps.after_close()
        weather_faults.update(forecaster.memory.weather_intake.reasons)
        refits.run_pending(forecaster)
        findings += forecaster.take_findings()
        took_part = [names.index(name) for name in forecast.names]
        warming_up[row] = forecast.status == "warming_up"
        load[row], quantiles[row] = forecast.load, forecast.quantiles
        predictions[row, took_part], weights[row, took_part] = forecast.predictions, forecast.weights
        for kept, chances in ((above_limit, forecast.above_limit), (below_limit, forecast.below_limit)):
            if kept is not None:
                kept[row] = chances
        advance(1)

    first_hour = series.start if job.first_hour is None else job.first_hour
    return Backtest(
        name=job.name,
        settings=job.settings,
        series=without_rough_hours(job.series) if job.members else job.series,
        weather=mode,
        first_hour=first_hour,
        origins=origins,
        warming_up=warming_up,
        load=load,
        quantiles=quantiles,
        names=names,
        predictions=predictions,
        weights=weights,
        findings=_standing(findings),
        refits=refits.count,
        training_seconds=refits.seconds,
        total_seconds=time.thread_time() - began,
        failures=refits.failures,
        replaced_forecasts=forecaster.replaced_forecasts - replaced_before,
        weather_issued=issued is not None,
        weather_faults=dict(weather_faults),
        steps=steps.finish(first_hour) if steps else None,
        above_limit=above_limit,
        below_limit=below_limit,
    )


@dataclass
class _Refits:
    seconds: float
    count: int = 0
    failures: dict[str, str] = dataclasses.field(default_factory=dict)

    def run_pending(self, forecaster: Forecaster) -> None:
        began = time.thread_time()
        if (result := forecaster.refit_now()) is not None:
            self.seconds += time.thread_time() - began
            self.count += 1
            self.failures.update(result.failures)


def _standing(findings: list[Finding]) -> tuple[Finding, ...]:
    """The latest of each kind and hour, unless that one is empty, which withdraws it."""
    latest = {(found.kind, found.hour): found for found in findings}
    return tuple(found for found in latest.values() if found.until > found.hour)


def _as_revealed(series: HourlySeries, mode: WeatherMode) -> tuple[HourlySeries, WeatherMode]:
    """The series without the weather that the forecaster never gets to see."""
    weather = series.weather.copy()
    if mode == "none":
        weather[:] = np.nan
    elif mode == "observed":
        weather[np.isnan(series.load) & ~series.partial] = np.nan
    return dataclasses.replace(series, weather=weather), "none" if np.isnan(weather).all() else mode


def _weather_known(window: np.ndarray, mode: WeatherMode) -> np.ndarray | None:
    known = window.copy()
    if mode == "observed":
        known[1:] = np.nan
    return None if np.isnan(known).all() else known


def _start(job: BacktestJob, history: HourlySeries, weather: np.ndarray | None, events: EventReplay) -> Forecaster:
    with_load = np.flatnonzero(np.isfinite(history.load))
    if not len(with_load):
        return Forecaster(job.settings, job.name)
    length = int(with_load[-1]) + 1
    ahead = None if weather is None else weather[length : length + job.settings.horizon_hours]
    stop = history.start + length
    issued = job.weather_forecasts
    if issued is not None:
        early = issued.issued <= job.settings.calendar.start_of(stop)
        issued = IssuedWeather(issued.issued[early], issued.time[early], issued.values[early])
    return learn_history(
        job.settings, job.name, history.between(history.start, stop), events.known_by_end_of(stop - 1), ahead, issued
    )
