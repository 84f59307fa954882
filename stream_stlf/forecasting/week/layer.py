"""Carrying a blend on from 48 hours to a week, and learning from the later hours when they come."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stream_stlf.forecasting import last_check
from stream_stlf.forecasting.blending.blender import Blend, Blender
from stream_stlf.forecasting.blending.intervals import IntervalInputs
from stream_stlf.forecasting.blending.ledger import Ledger
from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.history import History
from stream_stlf.forecasting.inputs.curve import PastCurve
from stream_stlf.forecasting.refit import RefitResult
from stream_stlf.forecasting.regimes import Regime
from stream_stlf.forecasting.saturation import LoadRange
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import HORIZONS, LOWER_90, MEDIAN, UPPER_90, WEEK
from stream_stlf.forecasting.week.hours import DAYS_SINCE_READ, LATER_DAYS, LATER_HOURS, OVERLAP, WEEK_STEPS
from stream_stlf.forecasting.week.intervals import LaterIntervals
from stream_stlf.forecasting.week.weather import Foreknown, LaterWeather
from stream_stlf.forecasting.window import Window

_BLEND, _LOWER, _UPPER, _SCALE_BELOW, _SCALE_ABOVE = _LEDGER = range(5)
# Of the blend's lead over the layer on the second day, the share that is expected at that hour on each later day.
_CARRIED = 0.4 * 0.85 ** (DAYS_SINCE_READ[OVERLAP:] - 3.0)
_SEAM = 0.8 ** np.arange(1, LATER_HOURS + 1)  # the rest of the difference at hour 48 fades within hours
_UNFITTED_DOUBT = 1.6  # times the intervals, while last weeks' load stands in for the regression
_WEEKS_BACK = WEEK * np.arange(1, 4)[:, None]


class Extended(NamedTuple):
    """A week's blend, with one more predictor. The others have no weight after 48 hours, and repeat it there."""

    load: np.ndarray
    quantiles: np.ndarray
    predictions: np.ndarray
    weights: np.ndarray
    entry: np.ndarray  # for the layer's ledger
    weather: Foreknown | None  # None while there is no regression to use it
    regression_failed: bool

    def through(self, horizon: int) -> Blend:
        arrays = self.load, self.quantiles, self.predictions, self.weights
        load, quantiles, predictions, weights = (array[..., :horizon] for array in arrays)
        return Blend(load, quantiles, predictions, weights, self.entry)


@stored
@dataclass
class WeekLayer:
    """All that the later hours need besides the fitted regression. Loads are on the models' scale."""

    weather: LaterWeather = field(default_factory=LaterWeather)
    intervals: LaterIntervals = field(default_factory=LaterIntervals)
    ledger: Ledger = field(default_factory=lambda: Ledger.empty(len(_LEDGER), HORIZONS + 1, WEEK))
    past_curve: PastCurve = field(default_factory=PastCurve)

    def extend(
        self,
        blend: Blend,
        history: History,
        window: Window,
        calendar: Calendar,
        models: RefitResult,
        blender: Blender,
        known: IntervalInputs,
        bounds: tuple[np.ndarray, np.ndarray] | None,
        load_range: LoadRange | None,
    ) -> Extended:
        """`window`, `known`, `bounds` and `load_range` are those from which `blend` was made."""
        window = window.lengthened(calendar, blend.load, LATER_HOURS)
        hours_of_day, weather, failed = window.hour_of_day[-len(WEEK_STEPS) :], None, False
        own, doubt = None, np.full(len(WEEK_STEPS), _UNFITTED_DOUBT)
        if (regression := models.week) is not None and (encoder := models.encoder) is not None:
            window, weather = self.weather.completed(window, regression.climate, encoder.weather.variables)
            with np.errstate(all="ignore"):
                own = regression.predict(window, encoder, self.past_curve)
            failed = not last_check.is_in_range(own, history)
            if not failed:
                doubt = self.intervals.doubt(weather.unknown, regression.weather_risk, hours_of_day)
        if own is None or failed:
            own = _last_weeks(window)

        load = np.concatenate([blend.load[-OVERLAP:], _joined(own, blend.load)])
        if bounds is not None:
            low, high = (np.resize(bound, len(WEEK_STEPS)) for bound in bounds)  # they repeat each day
            load = load.clip(low, high)
        scale = doubt * blender.intervals.scale_far_ahead(load, hours_of_day, known)
        load, scale = load[OVERLAP:], self.intervals.gain * scale[:, OVERLAP:]
        quantiles = load + _meeting(self.intervals.distances(scale), blend.quantiles[:, -1] - blend.load[-1])
        if bounds is not None:
            low, high = low[OVERLAP:], high[OVERLAP:]
            quantiles, scale = quantiles.clip(low, high), np.where(low < high, scale, np.nan)
        if load_range is not None:
            quantiles = load_range.hold(quantiles)
        entry = np.vstack([load, quantiles[LOWER_90], quantiles[UPPER_90], scale])  # it learns from its own load
        load = quantiles[MEDIAN]

        predictions, weights = np.zeros((2, len(blend.predictions) + 1, WEEK))
        predictions[:-1, :HORIZONS], predictions[-1, :HORIZONS] = blend.predictions, blend.load
        predictions[:, HORIZONS:], weights[:-1, :HORIZONS], weights[-1, HORIZONS:] = load, blend.weights, 1
        whole = np.concatenate([blend.load, load]), np.hstack([blend.quantiles, quantiles])
        return Extended(*whole, predictions, weights, entry, weather, failed)

    def keep(self, history: History, extended: Extended) -> None:
        """The forecast from the history's latest hour, to be scored."""
        if extended.weather is not None and not self.intervals.noted_hours:
            # The first forecast by a regression. The errors of what stood in for it say nothing of its own.
            self.intervals, self.ledger.entries[:, _SCALE_BELOW:] = LaterIntervals(), np.nan
        self.ledger.write(history.stop - 1, extended.entry)
        if extended.weather is not None:
            self.intervals.note_weather(extended.weather.unknown)
            self.weather.learn(history, extended.weather.usual)

    def score(self, history: History, previous: int, truth: float, regime: Regime, blender: Blender) -> None:
        """As `Blender.score`, which has had this hour. The scores join those of its scorecard."""
        hour = history.stop - 1
        said = self.ledger.take(hour, previous)
        if not math.isfinite(truth):
            return
        self.intervals.update(truth - said[_BLEND] + 0.0 * said[_SCALE_BELOW], said[_SCALE_BELOW:])
        days = history.load[history.slots(hour - WEEK, hour)]
        # That hour of the origin's latest day.
        naive = days.take(len(days) - 24 * DAYS_SINCE_READ[OVERLAP:], mode="clip")
        load, lower, upper, naive = regime.to_reading(np.vstack([said[:_SCALE_BELOW], naive]))
        lower, upper = (lower, upper) if regime.scale > 0 else (upper, lower)
        blender.scorecard.update(regime.to_reading(truth), load, lower, upper, naive, after=HORIZONS)


def _joined(own: np.ndarray, blend: np.ndarray) -> np.ndarray:
    """The later hours, from the layer's own load with its overlap. The blend knows more, and some of that lasts."""
    lead = blend[-OVERLAP:] - own[:OVERLAP]
    return own[OVERLAP:] + _CARRIED * np.tile(lead, LATER_DAYS) + _SEAM * (1 - _CARRIED[0]) * lead[-1]


def _meeting(distances: np.ndarray, at_hour_48: np.ndarray) -> np.ndarray:
    """The quantiles' distances from the load, going over from the blend's within the first hours."""
    return distances + _SEAM**3 * (at_hour_48[:, None] - distances)


def _last_weeks(window: Window) -> np.ndarray:
    """With no regression: the median of that hour in the last three weeks, or else the latest day again."""
    targets, load = window.origin + 1 + WEEK_STEPS, window.load.astype(float)
    if weeks := min((window.origin + 1) // WEEK, len(_WEEKS_BACK)):
        return np.median(load[targets - _WEEKS_BACK[:weeks]], axis=0)
    return np.resize(load[targets[:OVERLAP]], len(WEEK_STEPS))
