"""The load of the last weeks, as it would have been without some of its causes.

The predictors lean on the latest load. So to take a heat wave out of a forecast, it must be taken out of the days
before as well. Otherwise they would see a high load with no cause, and carry it on.

On the predictors' scale, load = what weather and calendar make it + the usual rest + a holiday's own + the recent.
"""

from collections.abc import Sequence

import numpy as np

from stream_stlf.forecasting.calendar import HOLIDAY
from stream_stlf.forecasting.explaining.usual import usual_course
from stream_stlf.forecasting.history import History, runs_of
from stream_stlf.forecasting.inputs.encoder import Encoder
from stream_stlf.forecasting.window import Window

_PENALTY = 0.02  # for each hour, on the coefficients of weather terms, which are of order 1


class Past:
    def __init__(self, window: Window, history: History, encoder: Encoder, terms: Sequence[str]) -> None:
        """`terms` name the weather's signals that are in use."""
        self._encoder, self._hours = encoder, slice(window.origin + 1)
        load, trusted = window.load[self._hours], window.trusted[self._hours]
        # The models see every level as the present one. What is usual is what was carried, before any switching.
        carried = history.regimes.current.to_load(history.carried(window.start, history.stop))
        load, carried = encoder.load.encode(load), encoder.load.encode(np.where(trusted, carried, load))
        self._coefficients = None if has_weather_curve(encoder) else self._fit(window, load, terms)

        expected = self.expected(window)
        self._usual_rest = usual_course(window, carried - expected)
        self._usual_ending = usual_course(window, window.ending[self._hours])
        departure = load - expected - self._usual_rest
        self._recent = _across_holidays(departure, window.times.kind[self._hours] == HOLIDAY)
        self._holidays_own = departure - self._recent

    def expected(self, window: Window) -> np.ndarray:
        """What that window's weather and calendar make the load, whatever its level."""
        signals = self._encoder.outside(window)
        if self._coefficients is None:
            assert self._encoder.curve is not None
            return self._encoder.curve.mean(window, signals)[self._hours]
        effects = (factor * signals[name][self._hours] for name, factor in self._coefficients.items())
        return sum(effects, np.zeros(self._hours.stop))

    def load(self, window: Window, *, recent: bool, holidays: bool) -> np.ndarray:
        """Over a window with other weather or another calendar. As in any, the hours ahead hold the origin's load."""
        encoded = self.expected(window) + self._usual_rest + recent * self._recent + holidays * self._holidays_own
        load = self._encoder.load.decode(encoded).astype(np.float32)
        return np.pad(load, (0, len(window) - len(load)), mode="edge")

    def usual_ending(self, window: Window) -> np.ndarray:
        return np.pad(self._usual_ending.astype(np.float32), (0, len(window) - self._hours.stop))

    def _fit(self, window: Window, load: np.ndarray, terms: Sequence[str]) -> dict[str, float]:
        """In place of the load curve: a ridge regression of the unusual load on the unusual weather."""
        signals, trusted = self._encoder.outside(window), window.trusted[self._hours]
        columns = [load, *(signals[name][self._hours] for name in terms)]
        unusual = np.array([(column - usual_course(window, column))[trusted] for column in columns])
        products = unusual[1:] @ unusual.T
        penalty = _PENALTY * len(load) * np.eye(len(terms))
        return dict(zip(terms, np.linalg.solve(products[:, 1:] + penalty, products[:, 0]).tolist(), strict=True))


def has_weather_curve(encoder: Encoder) -> bool:
    """Only `gp` brings a load curve, and it knows the weather only where that is forecast."""
    return encoder.curve is not None and encoder.weather.foreseen


def _across_holidays(departure: np.ndarray, holidays: np.ndarray) -> np.ndarray:
    """With the mean of the day before in each run of holidays: the rest of their departure is their own."""
    bridged = departure.copy()
    for first, stop in runs_of(holidays, 0):
        bridged[first:stop] = departure[max(first - 24, 0) : first].mean() if first else 0
    return bridged
