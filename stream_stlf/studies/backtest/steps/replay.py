"""Forecasting from each step between the hours of a backtest, as the daemon would."""

from collections.abc import Sequence

import numpy as np

from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.hourly.metering import HOUR
from stream_stlf.forecasting.values import LEVELS, HourlySeries
from stream_stlf.studies.backtest.events import EventReplay
from stream_stlf.studies.backtest.steps.result import StepBacktest, usual_horizons


class StepReplay:
    """A forecast is made from each step that has a load, once an hour has closed."""

    def __init__(
        self,
        forecaster: Forecaster,
        series: HourlySeries,
        open_steps: Sequence[float],
        events: EventReplay,
        horizons: Sequence[int],
    ) -> None:
        """`open_steps` follow the series' last hour. Each forecast is kept at these `horizons` and the usual ones."""
        self._forecaster, self._events, self._parts = forecaster, events, forecaster.settings.steps_an_hour
        steps = np.full((len(series), self._parts), np.nan) if series.steps is None else series.steps
        self._start, self._loads = series.start * self._parts, np.concatenate([steps.ravel(), open_steps])
        self._horizons = np.union1d(np.array(horizons, int), usual_horizons(self._parts))

        most = np.count_nonzero(np.isfinite(self._loads[self._first_open() - self._start :]))
        self._count, self._origins, self._warming_up = 0, np.empty(most, int), np.empty(most, bool)
        self._quantiles = np.empty((most, len(LEVELS), len(self._horizons)))
        self._hourly = np.empty((most, len(self._horizons)))

    def before_close_of(self, hour: int) -> None:
        """From the steps since the latest closed hour. The last step of `hour` waits for its hour."""
        self._forecast_from_each(self._first_open(), (hour + 1) * self._parts - 1)

    def after_close(self) -> None:
        self._forecast_from_each(self._first_open() - 1, self._first_open())

    def finish(self, first_hour: int) -> StepBacktest:
        self._forecast_from_each(self._first_open(), self._start + len(self._loads))
        made = (each[: self._count] for each in (self._origins, self._warming_up, self._quantiles, self._hourly))
        name, settings = self._forecaster.name, self._forecaster.settings
        return StepBacktest(name, settings, self._start, self._loads, first_hour * self._parts, self._horizons, *made)

    def _first_open(self) -> int:
        """The first step after the latest closed hour."""
        origin = self._forecaster.origin
        return self._start if origin is None else (origin + 1) * self._parts

    def _forecast_from_each(self, first: int, stop: int) -> None:
        if self._forecaster.origin is None:
            return
        has_load = np.isfinite(self._loads[first - self._start : stop - self._start])
        for step in (first + np.flatnonzero(has_load)).tolist():
            self._take_events(step)
            since_close = self._loads[self._first_open() - self._start : step + 1 - self._start]
            forecast, hourly = self._forecaster.forecast_steps(since_close), self._forecaster.forecast().load
            hours_on = (len(since_close) + self._horizons - 1) // self._parts
            row, self._count = self._count, self._count + 1
            self._origins[row], self._warming_up[row] = step, forecast.status == "warming_up"
            self._quantiles[row] = forecast.quantiles[:, self._horizons - 1]
            self._hourly[row] = np.append(hourly, np.nan).take(hours_on, mode="clip")

    def _take_events(self, step: int) -> None:
        """An event that is issued within an hour has the daemon forecast again at once."""
        forecaster = self._forecaster
        step_ends = forecaster.calendar.start_of(0) + (step + 1) * (HOUR // self._parts)
        for standing in self._events.changes_by(step_ends):
            forecaster.set_events(standing)
            forecaster.forecast_again()
