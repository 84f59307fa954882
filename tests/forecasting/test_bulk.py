import numpy as np
import pytest

from stream_stlf.forecasting import forecaster
from stream_stlf.forecasting.bulk import learn_history
from stream_stlf.forecasting.refit import run_refit
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import WEEK
from stream_stlf.simulation import simulate


@pytest.mark.parametrize(("weeks", "fitted_weeks"), [(4, [2, 3, 4]), (16, [12, 14, 16]), (34, [30, 34])])
def test_the_longer_the_history_the_fewer_refits_its_rehearsal_takes(monkeypatch, weeks, fitted_weeks):
    lengths = []

    def counted(job):
        lengths.append(round(len(job.window) / WEEK))
        return run_refit(job)

    monkeypatch.setattr(forecaster, "run_refit", counted)
    series = simulate("residential", weeks * WEEK, seed=1).hourly(weather=False)
    learned = learn_history(ForecastSettings(predictors=("ar",), screening=False), "north", series)
    assert lengths == fitted_weeks
    assert learned.forecast().status == "ok"


@pytest.mark.parametrize(("reach", "used"), [(48, True), (3, False)])
def test_weather_forecasts_that_begin_after_an_import_are_used_from_the_next_hour(reach, used):
    series, hours = simulate("residential", 25 * WEEK, seed=1).hourly(), 24 * WEEK
    history = series.between(series.start, series.start + hours)
    learned = learn_history(ForecastSettings(predictors=("lr",), screening=False), "north", history)
    assert not learned.memory.models.encoder.weather.foreseen
    for row in (hours, hours + 1):
        weather = series.weather[row:][:49].copy()
        weather[1 + reach :] = np.nan
        learned.observe(series.start + row, series.load[row], weather)
        learned.refit_now()
    assert learned.memory.models.encoder.weather.foreseen == used
