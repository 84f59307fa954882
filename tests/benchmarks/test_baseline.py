"""The LightGBM baseline sees nothing that the backtest's forecaster does not, and is a real opponent."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.baseline import model
from benchmarks.baseline.__main__ import main
from benchmarks.baseline.features import features
from stream_stlf.forecasting.issued_weather import IssuedWeather
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import WEEK
from stream_stlf.simulation import simulate
from stream_stlf.studies.backtest.replay import BacktestJob
from tests.support.tidy import write_tidy

SETTINGS = ForecastSettings(horizon_hours=WEEK)
SERIES = simulate(hours=5 * WEEK).hourly()
FIRST = 4 * WEEK + 48  # rows


@pytest.fixture(autouse=True)
def few_trees(monkeypatch):
    monkeypatch.setattr(model, "_TREES", 30)


def job_after_a_change(origin, change, weather, with_issues):
    """All that is not yet known at `origin` is changed by so much."""
    later = change * (np.arange(len(SERIES)) > origin)
    observed = SERIES.weather + later[:, None] * (weather != "known")
    issues = None
    if with_issues:  # as every twelfth hour ends, for the next two days
        issued, hour = np.broadcast_arrays(np.arange(0, len(SERIES), 12)[:, None], np.arange(48))
        issued, hour = issued.ravel(), np.minimum(issued + hour, len(SERIES) - 1).ravel()
        times = (SETTINGS.calendar.start_of(SERIES.start + row) for row in (issued + 1, hour))
        issues = IssuedWeather.of(*times, SERIES.weather[hour] + later[issued, None])
    series = replace(SERIES, load=SERIES.load + later, weather=observed)
    return BacktestJob("north", SETTINGS, series, SERIES.start + FIRST, weather, weather_forecasts=issues)


@pytest.mark.parametrize(
    ("horizon", "weather", "with_issues"), [(1, "observed", False), (24, "observed", True), (25, "known", False)]
)
def test_a_forecast_depends_on_nothing_later(horizon, weather, with_issues):
    origin = FIRST - horizon + 48  # that of a refit, which has the most to see
    plain, changed = (
        model.forecast_quantiles(job_after_a_change(origin, change, weather, with_issues), horizon, refit_days=2)
        for change in (0, 7)
    )
    assert np.isfinite(plain[FIRST - horizon :]).all() and (np.diff(plain[FIRST:]) >= 0).all()
    np.testing.assert_array_equal(plain[: origin + 1], changed[: origin + 1])
    assert (plain[origin + 1] != changed[origin + 1]).all()


def test_it_is_given_the_weather_that_the_backtest_is():
    def is_told(weather, with_issues, row):
        return SERIES.weather[row, 0] in features(job_after_a_change(0, 0, weather, with_issues), 24).to_forecast[FIRST]

    assert is_told("known", False, FIRST + 24) and is_told("observed", True, FIRST + 24)
    assert is_told("observed", False, FIRST) and not is_told("none", False, FIRST)


def compare(tmp_path, hours, *flags):
    (tmp_path / "stlf.toml").write_text('[defaults]\npredictors = ["lr"]')
    file = write_tidy(tmp_path / "load.csv", {"north": simulate(hours=hours)})
    with pytest.raises(SystemExit) as stop:
        main([str(file), "--config", str(tmp_path / "stlf.toml"), *flags])
    return stop.value.code


def test_the_command_scores_the_same_hours_and_lightgbm_beats_naive(tmp_path, capsys):
    assert compare(tmp_path, 7 * WEEK, "--from", "2025-02-17") == 0
    lines = [line.replace("naive day", "naive").split() for line in capsys.readouterr().out.splitlines()]
    rows = {(line[0], line[1]): line[2:] for line in lines if line and line[0].isdigit()}
    assert len(rows) == 6 and {row[0] for row in rows.values()} == {"168"}
    for horizon in ("1", "24"):
        assert float(rows[horizon, "LightGBM"][1]) < 0.8 * float(rows[horizon, "naive"][1])
        assert float(rows[horizon, "LightGBM"][3]) > 75


def test_too_short_a_history_is_refused(tmp_path, capsys):
    assert compare(tmp_path, 2 * WEEK) == 2
    assert "error: series 'north' has 168 whole hours before" in capsys.readouterr().err
