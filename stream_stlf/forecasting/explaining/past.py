"""The load of the last weeks, as it would have been without some of its causes.

The predictors lean on the latest load. So to take a heat wave out of a forecast, it must be taken out of the days
before as well. Otherwise they would see a high load with no cause, and carry it on.

On the predictors' scale, load = what weather and calendar make it + the usual rest + the recent departure.
"""

from collections.abc import Sequence

import numpy as np

from stream_stlf.forecasting.explaining.usual import hours_of_week, usual_by_hour_of_week
from stream_stlf.forecasting.history import History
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
        self._usual_rest = usual_by_hour_of_week(window, carried - expected)
        self._usual_ending = usual_by_hour_of_week(window, window.ending[self._hours])
        self._recent = load - expected - self._usual_rest[hours_of_week(window)]

    def expected(self, window: Window) -> np.ndarray:
        """What that window's weather and calendar make the load, whatever its level."""
        signals = self._encoder.outside(window)
        if self._coefficients is None:
            assert self._encoder.curve is not None
            return self._encoder.curve.mean(window, signals)[self._hours]
        effects = (factor * signals[name][self._hours] for name, factor in self._coefficients.items())
        return sum(effects, np.zeros(self._hours.stop))

    def load(self, window: Window, *, recent: bool) -> np.ndarray:
        """Over a window with other weather or another calendar. As in any, the hours ahead hold the origin's load."""
        encoded = self.expected(window) + self._usual_rest[hours_of_week(window)] + recent * self._recent
        load = self._encoder.load.decode(encoded).astype(np.float32)
        return np.pad(load, (0, len(window) - len(load)), mode="edge")

    def usual_ending(self, window: Window) -> np.ndarray:
        ending = self._usual_ending[hours_of_week(window)].astype(np.float32)
        return np.pad(ending, (0, len(window) - len(ending)))

    def _fit(self, window: Window, load: np.ndarray, terms: Sequence[str]) -> dict[str, float]:
        """In place of the load curve: a ridge regression of the unusual load on the unusual weather."""
        signals, trusted = self._encoder.outside(window), window.trusted[self._hours]
        columns = [load, *(signals[name][self._hours] for name in terms)]
        cell = hours_of_week(window)
        unusual = np.array([(column - usual_by_hour_of_week(window, column)[cell])[trusted] for column in columns])
        products = unusual[1:] @ unusual.T
        penalty = _PENALTY * len(load) * np.eye(len(terms))
        return dict(zip(terms, np.linalg.solve(products[:, 1:] + penalty, products[:, 0]).tolist(), strict=True))


def has_weather_curve(encoder: Encoder) -> bool:
    """Only `gp` brings a load curve, and it knows the weather only where that is forecast."""
    return encoder.curve is not None and encoder.weather.foreseen
