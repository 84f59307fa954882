"""The parts of a forecast that no fitted model stands behind: the usual week, and the rest."""

from collections.abc import Sequence

import numpy as np

from stream_stlf.forecasting.bounds import hours_covered
from stream_stlf.forecasting.explaining.values import ADJUSTMENT, CALENDAR, RECENT, USUAL, Explanation
from stream_stlf.forecasting.interim import usual_week
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import WEEK, Forecast, OperatorEvent


def explain_plainly(
    forecast: Forecast, readings: np.ndarray, settings: ForecastSettings, events: Sequence[OperatorEvent], note: str
) -> Explanation:
    """`readings` are the `interim.HOURS` up to the forecast's origin, NaN where missing."""
    load = forecast.load
    usual = usual_week(readings, WEEK)[-WEEK:][: len(load)] if np.isfinite(readings).any() else load
    held = np.where(hours_off(forecast, settings, events), load, usual.clip(*settings.load_bounds))
    parts = {USUAL: usual, RECENT: load - held, CALENDAR: np.zeros(len(load)), ADJUSTMENT: held - usual}
    return Explanation(load, parts, note=note)


def hours_off(forecast: Forecast, settings: ForecastSettings, events: Sequence[OperatorEvent]) -> np.ndarray:
    """The hours in which the forecast takes the series to be out of service. It does not obey every outage."""
    off = np.full(len(forecast.load), "dead" in forecast.reasons)
    for event in events:
        if event.kind == "outage":
            off |= hours_covered(forecast, event)
    return off & np.isclose(forecast.load, np.clip(0, *settings.load_bounds))
