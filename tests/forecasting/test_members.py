"""A sum's members as one more of its predictors. The load is simulated."""

import pytest

from stream_stlf.forecasting.bulk import learn_history
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.simulation import simulate

LEARNED = 3 * 168


def test_the_weights_by_hour_include_the_members_as_they_were_published():
    series = simulate("residential", LEARNED + 49).hourly(weather=False)
    history = series.between(series.start, series.start + LEARNED)
    forecaster = learn_history(ForecastSettings(predictors=("lr", "ar")), "town", history)
    forecast = forecaster.observe(series.start + LEARNED, series.load[LEARNED], members=series.load[LEARNED + 1 :])
    horizon = 1 + int(forecast.weights[-1].argmax())

    names, weights = forecaster.weights_by_hour(horizon)
    assert names == ("lr", "ar", "members")
    assert weights[:, -1].min() > 0
    assert weights[(forecast.origin + horizon) % 24] == pytest.approx(forecast.weights[:, horizon - 1])
    assert weights.sum(axis=1) == pytest.approx(1)
