"""Generation that is hidden in a simulated load is found, and none is found where there is none."""

import numpy as np
import pytest

from stream_stlf.forecasting.explaining import account_of
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import IRRADIANCE, WEEK, OperatorEvent
from stream_stlf.simulation import DEFAULT_START, simulate
from tests.support.causes import estimated_generation, feeders, fitted, generation_error

SERIES = simulate("residential", 13 * WEEK, start=DEFAULT_START + 10 * WEEK * 3600, seed=7)
FEEDERS = feeders("residential", SERIES, seed=7)


@pytest.mark.parametrize("name", FEEDERS)
def test_only_real_generation_is_found_and_its_size_is_about_right(name):
    load, truth = FEEDERS[name]
    found = estimated_generation(SERIES.first_hour, load, SERIES.weather)
    assert found.keys() == truth.keys()
    assert all(generation_error(found[source], truth[source]) < 0.2 for source in found)


def test_irradiance_that_is_stamped_early_still_gives_generation_at_its_real_time():
    (load, truth), early = FEEDERS["solar"], SERIES.weather.copy()
    early[:, IRRADIANCE] = np.roll(early[:, IRRADIANCE], -2)
    assert generation_error(estimated_generation(SERIES.first_hour, load, early)["solar"], truth["solar"]) < 0.2


def test_under_two_weeks_give_no_estimate():
    hours = 3 * WEEK - 1
    assert estimated_generation(SERIES.first_hour, FEEDERS["solar"][0][:hours], SERIES.weather[:hours]) == {}


def test_an_explanation_has_the_generation_but_none_in_an_outage_or_at_night_with_no_weather_forecast():
    (load, truth), first, now = FEEDERS["solar and wind"], SERIES.first_hour, 12 * WEEK + 12
    forecaster = fitted(ForecastSettings(predictors=("lr",)), first, load[:now], SERIES.weather)
    forecaster.set_events([OperatorEvent("outage", first + now + 25, first + now + 49)])
    forecaster.observe(first + now, load[now], SERIES.weather[now : now + 49])
    generation = account_of(forecaster, forecaster.forecast()).explain().generation
    for source, power in truth.items():
        assert generation[source][:24].sum() == pytest.approx(power[now + 1 : now + 25].sum(), rel=0.2)
        assert not generation[source][24:].any()

    bright = np.full((49, 4), np.nan)
    bright[0] = SERIES.weather[now + 1] + [0, 0, 400, 0]
    forecaster.observe(first + now + 1, load[now + 1], bright)
    solar = account_of(forecaster, forecaster.forecast()).explain().generation["solar"]
    assert solar[0] > 0 and not solar[8:13].any()
