"""An outlook: what the history must offer, and the quantiles of the weeks or years after it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from stream_stlf.errors import InputError
from stream_stlf.files.periods import DAYS_A_YEAR, Periods
from stream_stlf.forecasting.calendar import HOLIDAY, Calendar, date_of
from stream_stlf.forecasting.values import LEVELS, MEDIAN
from stream_stlf.studies.outlook.weekly import forecast_weeks
from stream_stlf.studies.outlook.yearly import forecast_years

_FEWEST = {"week": 90, "year": 8}  # two years less some gaps: the season must come round again to be told from trend
_MOST_STEPS = {"week": 520, "year": 50}
_WORKING_DAYS = 5  # of a week
_CLEAR_OF_ZERO = 0.02  # of the median


@dataclass(frozen=True)
class Outlook:
    history: Periods
    positions: np.ndarray  # of the periods forecast, which follow the last one with a load
    quantiles: np.ndarray  # (9, steps) at LEVELS

    @property
    def load(self) -> np.ndarray:
        return self.quantiles[MEDIAN]


def make_outlook(history: Periods, steps: int, calendar: Calendar) -> Outlook:
    """`calendar` gives the holidays."""
    period = history.period
    if not 1 <= steps <= _MOST_STEPS[period]:
        raise InputError(f"--steps counts {period}s here, from 1 to {_MOST_STEPS[period]}, not {steps}")
    load = history.load[: np.flatnonzero(np.isfinite(history.load)).max(initial=-1) + 1]
    _check_length(history, load, "load")
    positions, driver = np.arange(len(load) + steps), None
    if history.driver is not None:
        driver = np.append(history.driver, np.full(steps, np.nan))[positions]
        _check_driver(history, driver, positions[len(load) - (period == "year") :])
        load = np.where(np.isfinite(driver[: len(load)]), load, np.nan)
        _check_length(history, load, "both load and driver")

    proportional = _is_clear_of_zero(load)  # then it grows and varies in proportion, so is taken in logs
    load = np.log(load) if proportional else load
    if period == "week":
        days = history.days(positions)
        mean, deviation = forecast_weeks(days / DAYS_A_YEAR, load, _weekday_holidays(days, calendar), driver)
    else:
        if driver is not None and proportional and _is_clear_of_zero(driver):
            driver = np.log(driver)
        mean, deviation = forecast_years(load, driver, steps)
    quantiles = mean + ndtri(LEVELS)[:, None] * deviation
    return Outlook(history, positions[len(load) :], np.exp(quantiles) if proportional else quantiles)


def _check_length(history: Periods, load: np.ndarray, what: str) -> None:
    period, known = history.period, np.isfinite(load)
    count = known.sum() if period == "week" or not known.any() else 1 + (known[1:] & known[:-1]).sum()
    if count < _FEWEST[period]:
        kind = "complete weeks" if period == "week" else "years in a row"
        raise InputError(
            f"the history is too short: {count} {kind} with {what}, and an outlook needs {_FEWEST[period]}"
        )


def _check_driver(history: Periods, driver: np.ndarray, needed: np.ndarray) -> None:
    missing = needed[np.isnan(driver[needed])]
    if len(missing):
        first = date_of(int(history.days(missing[:1])[0]))
        when = f"the week of {first}" if history.period == "week" else str(first.year)
        others = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        raise InputError(
            f"--driver has no value for {when}{others}: add each future {history.period} as a row with the driver"
            " and an empty load, or ask for fewer --steps"
        )


def _is_clear_of_zero(values: np.ndarray) -> bool:
    return bool(np.nanmin(values) > _CLEAR_OF_ZERO * abs(np.nanmedian(values)))


def _weekday_holidays(starts: np.ndarray, calendar: Calendar) -> np.ndarray:
    days = np.arange(starts[0], starts[-1] + 7)
    span = int(days[0]), int(days[-1]) + 1
    return (
        ((calendar.day_kinds(*span) == HOLIDAY) & (calendar.weekdays(*span) < _WORKING_DAYS)).reshape(-1, 7).sum(axis=1)
    )
