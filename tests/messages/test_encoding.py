import dataclasses
import json
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream_stlf import __version__
from stream_stlf.config import SeriesSettings
from stream_stlf.forecasting.values import Accuracy, Day, Forecast
from stream_stlf.messages import Rejection, encode_accuracy, encode_forecast, encode_rejection, encode_status

T = 1_767_618_000  # 2026-01-05T13:00:00Z


def forecast():
    random = np.random.default_rng(0)
    predictions, weights = random.normal(10, 1, (2, 48)), random.dirichlet([1, 1], 48).T
    load = (predictions * weights).sum(axis=0)
    day = Day(date(2026, 1, 6), np.float64(15.1), np.int64(T // 3600 + 29), np.float32(281), -2.5, T // 3600 + 23)
    quantiles = load + np.arange(-4, 5)[:, None]
    return Forecast(T // 3600, "ok", load, quantiles, ("lr", "gp"), predictions, weights, days=(day,))


def test_a_forecast_has_the_published_fields_and_every_digit():
    made = forecast()
    sent = json.loads(encode_forecast("north", SeriesSettings(unit="MW"), made, T + 2700, T + 3602.7))
    times, quantiles = sent.pop("time"), sent.pop("quantiles")
    assert (len(times), times[0], times[-1]) == (48, "2026-01-05T14:00:00Z", "2026-01-07T13:00:00Z")
    assert list(quantiles) == ["0.025", "0.05", "0.1", "0.3", "0.5", "0.7", "0.9", "0.95", "0.975"]
    assert list(quantiles.values()) == made.quantiles.tolist()
    assert sent == {
        "schema": 1,
        "series": "north",
        "unit": "MW",
        "step_seconds": 3600,
        "origin": "2026-01-05T13:00:00Z",
        "last_reading": "2026-01-05T13:45:00Z",
        "issued": "2026-01-05T14:00:02Z",
        "status": "ok",
        "reasons": [],
        "load": quantiles["0.5"],
        "predictors": {"lr": made.predictions[0].tolist(), "gp": made.predictions[1].tolist()},
        "weights": {"lr": made.weights[0].tolist(), "gp": made.weights[1].tolist()},
        "days": [
            {"date": "2026-01-06", "peak": 15.1, "peak_time": "2026-01-06T18:00:00Z", "energy": 281.0}
            | {"minimum": -2.5, "minimum_time": "2026-01-06T12:00:00Z"}
        ],
    }


def test_hours_start_on_the_local_hour_and_only_a_set_limit_appears():
    made = dataclasses.replace(forecast(), above_limit=np.full(48, 0.02))
    sent = json.loads(encode_forecast("a", SeriesSettings(timezone="Asia/Kolkata"), made, T, T))
    assert (sent["origin"], sent["time"][0], sent["unit"]) == ("2026-01-05T13:30:00Z", "2026-01-05T14:30:00Z", None)
    assert sent["above_limit"] == [0.02] * 48 and "below_limit" not in sent


def test_reasons_are_a_list_of_codes():
    made = dataclasses.replace(forecast(), status="degraded", reasons=("outage",))
    assert json.loads(encode_forecast("a", SeriesSettings(), made, T, T))["reasons"] == ["outage"]


@given(st.integers(3, 15), st.floats(-9, 14), st.sampled_from([1, -1]), st.integers(0, 1000))
def test_rounding_keeps_what_is_promised_of_a_forecast(digits, magnitude, sign, seed):
    random, scale = np.random.default_rng(seed), sign * 10**magnitude
    low, high = sorted([0.912345678987654 * scale, 1.087654321012345 * scale])
    predictions = np.clip(random.normal(1, 0.1, (5, 48)) * scale, low, high)
    weights = random.dirichlet([0.3] * 5, 48).T
    load = np.clip((predictions * weights).sum(axis=0), low, high)
    quantiles = np.clip(load + np.arange(-4, 5)[:, None] * abs(scale) * random.uniform(0, 0.05, 48), low, high)
    day = Day(date(2026, 1, 6), load.max(), T // 3600, load.sum(), load.min(), T // 3600)
    made = Forecast(T // 3600, "ok", load, quantiles, tuple("abcde"), predictions, weights, days=(day,))

    sent = json.loads(encode_forecast("a", SeriesSettings(min_load=low, max_load=high), made, T, T, digits))
    quantiles, predictions, weights = (
        np.array([*sent[key].values()]) for key in ("quantiles", "predictors", "weights")
    )
    last_digit = 10.0 ** (1 - digits)
    assert sent["load"] == pytest.approx(load, rel=last_digit, abs=0)
    assert all(value in (low, high) or value == float(f"{value:.{digits}g}") for value in quantiles.flat)
    assert sent["load"] == sent["quantiles"]["0.5"] and sent["days"][0]["peak"] == max(sent["load"])
    assert sent["days"][0]["minimum"] == min(sent["load"])
    assert (np.diff(quantiles, axis=0) >= 0).all()
    assert low <= min(quantiles.min(), predictions.min()) and max(quantiles.max(), predictions.max()) <= high
    assert weights.min() >= 0 and weights.sum(axis=0) == pytest.approx(1, abs=1e-15)
    assert (predictions * weights).sum(axis=0) == pytest.approx(sent["load"], rel=2 * last_digit, abs=0)


@given(st.integers(3, 15), st.lists(st.floats(-1e300, 1e300, allow_subnormal=False), min_size=1))
def test_a_rounded_number_of_any_size_is_near_and_prints_short(digits, values):
    score = np.array(values)
    sent = json.loads(encode_accuracy("a", T, Accuracy(score, score, score, score, 1, 1.0, False), digits))["bias"]
    assert sent == pytest.approx(values, rel=10.0 ** (1 - digits), abs=0)
    assert sent == [float(f"{value:.{digits}g}") for value in sent]


def test_rounded_scores_keep_their_nulls():
    score = np.array([1 / 3, np.nan])
    sent = json.loads(encode_accuracy("a", T, Accuracy(score, score, score, score, 1, 2 / 3, False), digits=3))
    assert (sent["mae"], sent["skill"], sent["drift_score"]) == ([0.333, None], [0.333, None], 0.667)


def test_accuracy_is_null_where_nothing_has_been_scored():
    score = np.array([0.5, np.nan])
    accuracy = Accuracy(score, -score, score, score, 1, np.float64(1.5), np.True_)
    assert json.loads(encode_accuracy("a", T, accuracy)) == {
        "schema": 1,
        "series": "a",
        "origin": "2026-01-05T13:00:00Z",
        "drifting": True,
        "drift_score": 1.5,
        "horizon": [1, 2],
        "mae": [0.5, None],
        "bias": [-0.5, None],
        "coverage": [0.5, None],
        "skill": [0.5, None],
    }


def test_a_rejection_quotes_the_start_of_any_bytes():
    sent = json.loads(encode_rejection(Rejection("t", "bad_encoding", "why", b"\xff" + b"x" * 999)))
    quoted = "\ufffd" + "x" * 199
    assert sent == {"schema": 1, "topic": "t", "reason": "bad_encoding", "detail": "why", "count": 1, "payload": quoted}


def test_status():
    assert json.loads(encode_status("online")) == {"schema": 1, "state": "online", "version": __version__}
