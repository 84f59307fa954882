"""The metrics of each series, in Prometheus's text format.

These lines are written here because prometheus-client needs about 10 microseconds for each, holding the
interpreter all the while, and a large fleet has a quarter of a million.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter

from stream_stlf.forecasting.values import HORIZONS, WEEK_PREDICTOR
from stream_stlf.service.console.concerns import Concern, limit_passed
from stream_stlf.service.monitoring.view import SeriesSnapshot

SCORED_HORIZONS = (1, 24, 48, 72, 168)  # as far as a series is forecast
RISK_WINDOWS = (6, 24)  # hours
_SERIES_BETWEEN_PAUSES = 100

# The labels after `series`, each with its leading comma, and the value.
Samples = Iterable[tuple[str, float]]


@dataclass(frozen=True, slots=True)
class _Family:
    name: str
    kind: str
    meaning: str
    samples: Callable[[SeriesSnapshot], Samples]


def _one(value: Callable[[SeriesSnapshot], float]) -> Callable[[SeriesSnapshot], Samples]:
    return lambda series: (("", value(series)),)


def _score(field: str) -> Callable[[SeriesSnapshot], Samples]:
    labels = [(f',horizon="{horizon}"', horizon - 1) for horizon in SCORED_HORIZONS]

    def samples(series: SeriesSnapshot) -> Samples:
        if series.accuracy is None:
            return ()
        scores = getattr(series.accuracy, field)
        return [(label, scores.item(index)) for label, index in labels if index < len(scores)]

    return samples


def _step_score(field: str) -> Callable[[SeriesSnapshot], Samples]:
    def samples(series: SeriesSnapshot) -> Samples:
        if series.steps is None or series.steps.accuracy is None:
            return ()
        scores = zip(series.steps.accuracy.horizons, getattr(series.steps.accuracy, field).tolist(), strict=True)
        return [(f',horizon="{horizon}"', score) for horizon, score in scores]

    return samples


def _steps_issued(series: SeriesSnapshot) -> Samples:
    return (("", (series.steps and series.steps.issued) or 0),)


def _risk(field: str) -> Callable[[SeriesSnapshot], Samples]:
    def samples(series: SeriesSnapshot) -> Samples:
        probabilities = getattr(series.forecast, field, None)
        if probabilities is None:
            return ()
        hourly = probabilities.tolist()
        return [(f',within="{hours}h"', max(hourly[:hours])) for hours in RISK_WINDOWS]

    return samples


def _weights(series: SeriesSnapshot) -> Samples:
    if series.forecast is None:
        return ()
    names, weights = series.forecast.names, series.forecast.weights[:, :HORIZONS]  # which are learned
    totals, horizons = weights.sum(axis=1).tolist(), weights.shape[1]
    pairs = zip(names, totals, strict=True)
    return [(f',predictor="{name}"', total / horizons) for name, total in pairs if name != WEEK_PREDICTOR]


def _status(series: SeriesSnapshot) -> Samples:
    return ((f',status="{series.forecast.status}"', 1),) if series.forecast else ()


def _drift_score(series: SeriesSnapshot) -> float:
    score = series.accuracy.drift_score if series.accuracy else 0.0
    return score if score == score else 0.0  # promised for every series, so NaN must not drop it


def _limit(key: str) -> Callable[[SeriesSnapshot], Samples]:
    return lambda series: () if (limit := getattr(series.settings, key)) is None else (("", limit),)


def _limits_passed(now: float) -> tuple[_Family, ...]:
    def passed(key: str, concern: Concern) -> Callable[[SeriesSnapshot], Samples]:
        limit = _limit(key)
        return lambda series: (("", limit_passed(series, now) == concern),) if limit(series) else ()

    above, below = passed("upper_limit", "above_limit_now"), passed("lower_limit", "below_limit_now")
    return (
        _Family("stlf_above_limit_now", "gauge", "1 while the newest reading is above the upper limit.", above),
        _Family("stlf_below_limit_now", "gauge", "1 while the newest reading is below the lower limit.", below),
    )


_FAMILIES = (
    _Family(
        "stlf_load",
        "gauge",
        "The newest reading that is not marked bad, in the series' unit.",
        lambda series: (("", series.latest.load),) if series.latest else (),
    ),
    _Family("stlf_upper_limit", "gauge", "As configured, in the series' unit.", _limit("upper_limit")),
    _Family("stlf_lower_limit", "gauge", "As configured, in the series' unit.", _limit("lower_limit")),
    _Family(
        "stlf_last_reading_timestamp_seconds",
        "gauge",
        "The time of the newest reading.",
        _one(attrgetter("last_reading")),
    ),
    _Family(
        "stlf_forecast_issued_timestamp_seconds",
        "gauge",
        "When the newest forecast was issued; 0 before the first.",
        _one(lambda series: series.issued or 0),
    ),
    _Family("stlf_forecast_status", "gauge", "1 for the status of the newest forecast.", _status),
    _Family("stlf_drift_score", "gauge", "Recent error against what is usual for the series.", _one(_drift_score)),
    _Family(
        "stlf_drifting",
        "gauge",
        "1 while the error is well above what is usual for the series.",
        _one(lambda series: int(series.accuracy.drifting) if series.accuracy else 0),
    ),
    _Family("stlf_mae", "gauge", "Rolling mean absolute error, in the series' unit.", _score("mae")),
    _Family("stlf_bias", "gauge", "Rolling mean of actual minus forecast, in the series' unit.", _score("bias")),
    _Family("stlf_coverage_ratio", "gauge", "Rolling share of hours inside the 90% interval.", _score("coverage")),
    _Family("stlf_skill", "gauge", "1 minus the rolling MAE over the naive forecast's.", _score("skill")),
    _Family("stlf_predictor_weight", "gauge", "Mean weight over the newest forecast's horizons.", _weights),
    _Family(
        "stlf_above_limit_probability",
        "gauge",
        "The highest hourly probability of passing the upper limit.",
        _risk("above_limit"),
    ),
    _Family(
        "stlf_below_limit_probability",
        "gauge",
        "The highest hourly probability of passing the lower limit.",
        _risk("below_limit"),
    ),
    _Family(
        "stlf_scored_total",
        "counter",
        "Hours whose forecasts have been scored.",
        _one(lambda series: series.accuracy.scored_hours if series.accuracy else 0),
    ),
    _Family("stlf_filled_total", "counter", "Missing hours filled for the models.", _one(attrgetter("filled_hours"))),
    _Family("stlf_screened_total", "counter", "Hours screened out as faulty.", _one(attrgetter("screened_hours"))),
    _Family(
        "stlf_forecasts_replaced_total",
        "counter",
        "Implausible forecasts that the last check replaced.",
        _one(attrgetter("replaced_forecasts")),
    ),
)
_STEP_FAMILIES = (
    _Family(
        "stlf_step_forecast_issued_timestamp_seconds",
        "gauge",
        "When the newest forecast of steps was issued; 0 while there is none.",
        _steps_issued,
    ),
    _Family("stlf_step_mae", "gauge", "As stlf_mae, for steps. The horizon counts steps.", _step_score("mae")),
    _Family("stlf_step_bias", "gauge", "As stlf_bias, for steps.", _step_score("bias")),
    _Family("stlf_step_coverage_ratio", "gauge", "As stlf_coverage_ratio, for steps.", _step_score("coverage")),
    _Family("stlf_step_skill", "gauge", "1 minus the steps' MAE over that of the latest load.", _step_score("skill")),
)


def series_exposition(snapshots: Sequence[SeriesSnapshot], now: float) -> bytes:
    """A score that is not known yet is left out rather than given as NaN, which would spoil any sum over it."""
    stepped = [series for series in snapshots if series.settings.step]
    of_all = _exposition((*_FAMILIES, *_limits_passed(now)), snapshots)
    return of_all + (_exposition(_STEP_FAMILIES, stepped) if stepped else b"")


def _exposition(families: Iterable[_Family], snapshots: Sequence[SeriesSnapshot]) -> bytes:
    labels = [_escape(series.name) for series in snapshots]
    parts = []
    for family in families:
        parts.append(f"# HELP {family.name} {family.meaning}\n# TYPE {family.name} {family.kind}\n".encode())
        for start in range(0, len(snapshots), _SERIES_BETWEEN_PAUSES):
            some = slice(start, start + _SERIES_BETWEEN_PAUSES)
            parts.append("".join(_lines(family, zip(labels[some], snapshots[some], strict=True))).encode())
            time.sleep(0)  # lets a waiting reading in now; else it waits 5 ms after each of its array operations
    return b"".join(parts)


def _lines(family: _Family, labelled: Iterable[tuple[str, SeriesSnapshot]]) -> Iterator[str]:
    name = family.name
    for label, series in labelled:
        for more_labels, value in family.samples(series):
            if value == value:
                yield f'{name}{{series="{label}"{more_labels}}} {value:.10g}\n'


def _escape(text: str) -> str:
    return text.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
