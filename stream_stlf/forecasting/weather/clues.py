"""What a weather forecast's error is regressed on. `correction` says what errors and anomalies are."""

import numpy as np

from stream_stlf.forecasting.compiled import Doubles, Doubles2D, Singles2D, Singles3D, compiled

# The rows of `ErrorModel.daily`.
BIAS, LAST_ERROR, LAST_ANOMALY, USUAL, ERROR_SIZE, TRUTH, DAYS_SEEN, DAYS_SCORED = DAILY_ROWS = range(8)

_REACH = 12  # hours on either side that an anomaly is compared with
# Stretches of hours [first, stop), counted from the one forecast, whose mean anomalies less its own are clues. They
# smooth a rough forecast, shift a late one, and tell a warm day from a warm hour.
_SPANS = np.array([(-1, 0), (1, 2), (-3, -1), (2, 4), (-6, -3), (4, 7), (-_REACH, _REACH)])
_SINE, _COSINE = np.sin(np.arange(24) * np.pi / 12), np.cos(np.arange(24) * np.pi / 12)

CLUES = 16 + len(_SPANS)
BIAS_CLUES, LATEST_ERROR_CLUE = slice(0, 2), 4


@compiled
def _anomalies(daily: Singles2D, forecast: Doubles, now: int) -> np.ndarray:
    """For one variable, from `_REACH` hours before the origin to as many after the forecast's end.

    An unknown one is interpolated, or is the nearest known one, or 0.
    """
    anomalies = np.empty(len(forecast) + 2 * _REACH)
    for at in range(_REACH):
        anomalies[at] = daily[LAST_ANOMALY, (now + at - _REACH) % 24]
    last_known, last = _REACH - 1, 0.0
    for ahead in range(len(forecast)):
        if not np.isnan(forecast[ahead]):
            at, hour = _REACH + ahead, (now + ahead) % 24
            anomaly = forecast[ahead] - daily[USUAL, hour] if daily[DAYS_SEEN, hour] else 0.0
            slope = (anomaly - last) / (at - last_known) if last_known >= _REACH else 0.0
            for between in range(last_known + 1, at + 1):
                anomalies[between] = anomaly - slope * (at - between)
            last_known, last = at, anomaly
    for at in range(last_known + 1, len(anomalies)):
        anomalies[at] = last
    return anomalies


@compiled
def find(
    daily: Singles3D, bias_ahead: Singles3D, recent_errors: Doubles2D, forecast: Doubles2D, now: int, shares: Singles2D
) -> np.ndarray:
    """(variables, 48, CLUES + 1), and last the forecast, which is given from the hour of the day `now`.

    The first three are as in `ErrorModel`. `shares`, (learned, 48), interpolate between the learned horizons.
    """
    clues = np.empty((len(daily), shares.shape[1], CLUES + 1), np.float32)
    for variable in range(len(daily)):
        own, anomalies = daily[variable], _anomalies(daily[variable], forecast[variable], now)
        for step in range(shares.shape[1]):
            at, hour = _REACH + step + 1, (now + step + 1) % 24
            bias_at_horizon = 0.0
            for learned in range(len(shares)):
                bias_at_horizon += shares[learned, step] * bias_ahead[variable, learned, hour]
            # With the errors, the latest anomalies let a poor forecast give way to what has been observed. They count
            # for less at an hour with far smaller errors, and at night not at all for sunshine.
            carried = min(2 * own[ERROR_SIZE, hour] / (own[ERROR_SIZE, now] + 1e-9), 1.0)
            latest_error, latest_anomaly = carried * recent_errors[variable, 0], carried * anomalies[_REACH]
            in_order = (
                bias_at_horizon,
                np.float64(own[BIAS, hour]),
                np.float64(own[LAST_ERROR, hour]),
                np.float64(own[LAST_ANOMALY, hour]),
                latest_error,
                carried * recent_errors[variable, 1],
                carried * recent_errors[variable, 2],
                carried * anomalies[_REACH - 1],
                latest_anomaly,
                anomalies[at],
                # What lasts, and what the forecast is good at, differs between night and day.
                latest_error * _SINE[now],
                latest_error * _COSINE[now],
                latest_anomaly * _SINE[now],
                latest_anomaly * _COSINE[now],
                anomalies[at] * _SINE[hour],
                anomalies[at] * _COSINE[hour],
            )
            for clue in range(len(in_order)):
                clues[variable, step, clue] = in_order[clue]
            for span in range(len(_SPANS)):
                first, stop, total = at + _SPANS[span, 0], at + _SPANS[span, 1], 0.0
                for other in range(first, stop):
                    total += anomalies[other]
                clues[variable, step, len(in_order) + span] = total / (stop - first) - anomalies[at]
            clues[variable, step, CLUES] = forecast[variable, step + 1]
    return clues
