"""The report's charts."""

from itertools import cycle
from typing import Any

import numpy as np

from stream_stlf.forecasting.values import HORIZONS, LEVELS, WEEK
from stream_stlf.studies.backtest.report.timeline import BadDay, Timeline, mean_by
from stream_stlf.studies.backtest.result import Backtest
from stream_stlf.studies.backtest.scores import BLEND, Scores, mean_known
from stream_stlf.studies.page import BLUE, GREY, INK, ORANGE, Json, Markup, chart

_BAND = "rgba(31, 111, 181, 0.17)"
_PREDICTOR_COLOURS = ("#7fb2dd", "#6db3a2", "#a08fd0", "#d3ab6b", "#cf8fa8", "#8f9aa8", "#a6b86c", "#6bb8cf")
_FIRST_VIEW_HOURS = 2 * WEEK
_SHARE_AXIS = {"tickformat": ".0%", "range": [0, 1]}


def forecasts_against_actuals(timeline: Timeline, horizon: int) -> Markup:
    times = timeline.local_times()
    traces = _against_actuals(timeline, horizon, np.arange(len(times)))
    if horizon > 1:
        traces.append(line("1 h ahead", timeline.forecast(1), ORANGE, width=1.2) | {"visible": "legendonly"})
    return over_time(times, traces, _FIRST_VIEW_HOURS)


def over_time(times: list[str], traces: list[Json], first_view: int) -> Markup:
    """It opens on the last `first_view` of the times, with a strip underneath to move through the rest."""
    axis = {
        "type": "date",
        "range": [times[-first_view:][0], times[-1]],
        "rangeslider": {"thickness": 0.09},
        "hoverformat": "%a %-d %b %Y %H:%M",
    }
    return chart(times, traces, height=440, xaxis=axis)


def bad_day(timeline: Timeline, day: BadDay, horizon: int) -> Markup:
    hours = (timeline.clock_hours[day.hours] % 24).tolist()
    traces = _against_actuals(timeline, horizon, day.hours)
    return chart(hours, traces, height=180, showlegend=False, xaxis={"dtick": 6, "ticksuffix": ":00"})


def error_by_horizon(backtest: Backtest, scores: dict[str, Scores]) -> Markup:
    colours, naive_dashes = _predictor_colours(backtest), cycle(("dot", "dash"))
    traces = [line(BLEND, scores[BLEND].mae, BLUE, width=2.8) | {"zorder": 1}]
    for name, score in scores.items():
        if name in colours:
            traces.append(line(name, score.mae, colours[name], width=1.4))
        elif name != BLEND:
            traces.append(line(name, score.mae, GREY, width=1.4, dash=next(naive_dashes)))
    return _by_horizon(traces, yaxis={"rangemode": "tozero"})


def error_by_hour(timeline: Timeline, horizons: list[int]) -> Markup:
    traces = []
    for horizon, colour in zip(horizons, (ORANGE, BLUE), strict=False):
        errors = np.abs(timeline.actual - timeline.forecast(horizon))
        traces.append(line(f"{horizon} h ahead", mean_by(timeline.clock_hours % 24, errors, 24), colour))
    axis = {"title": {"text": "Local hour"}, "dtick": 6, "ticksuffix": ":00"}
    return chart(list(range(24)), traces, xaxis=axis, yaxis={"rangemode": "tozero"}, showlegend=True)


def calibration(timeline: Timeline, horizons: list[int]) -> Markup:
    shares = {}
    for horizon in horizons:
        margins = np.column_stack([timeline.quantile(level, horizon) - timeline.actual for level in LEVELS])
        shares[f"{horizon} h ahead"] = mean_known(np.where(np.isnan(margins), np.nan, margins >= 0))
    return shares_below_quantiles(shares)


def shares_below_quantiles(by_label: dict[str, np.ndarray]) -> Markup:
    """For one or two horizons, the share of actuals at or below each of LEVELS."""
    traces = [line("Perfect", np.array(LEVELS), GREY, width=1.2, dash="dot") | {"hoverinfo": "skip"}]
    for (label, shares), colour in zip(by_label.items(), (ORANGE, BLUE), strict=False):
        traces.append(line(label, shares, colour, width=1.5) | {"mode": "lines+markers"})
    axis = _SHARE_AXIS | {"hoverformat": ".1%"}
    return chart(LEVELS, traces, xaxis=axis | {"title": {"text": "Quantile"}}, yaxis=axis)


def coverage_by_horizon(blend: Scores) -> Markup:
    traces = [
        line("Promised", np.full(len(blend.coverage), 0.9), GREY, width=1.2, dash="dot"),
        line("Observed", blend.coverage / 100, BLUE),
    ]
    lowest = np.fmin.reduce(blend.coverage / 100, initial=0.82) - 0.02
    axis = _SHARE_AXIS | {"range": [float(lowest), 1], "hoverformat": ".1%"}
    return _by_horizon(traces, yaxis=axis)


def weights_over_time(backtest: Backtest, timeline: Timeline, horizon: int) -> Markup:
    days = timeline.clock_hours // 24
    dates = np.arange(days[0], days[-1] + 1).astype("datetime64[D]").astype(str).tolist()
    weights = [
        mean_by(days - days[0], timeline.lay_out(np.nan_to_num(backtest.weights[:, index]), horizon), len(dates))
        for index in range(len(backtest.names))
    ]
    return chart(dates, _stacked(backtest, weights), xaxis={"type": "date"}, yaxis=_SHARE_AXIS, showlegend=True)


def weights_by_horizon(backtest: Backtest) -> Markup:
    weights = [
        mean_known(np.where(backtest.scored, np.nan_to_num(backtest.weights[:, index]), np.nan))
        for index in range(len(backtest.names))
    ]
    traces = _stacked(backtest, weights)
    return _by_horizon(traces, yaxis=_SHARE_AXIS, showlegend=True)


def _by_horizon(traces: list[Json], **layout: Any) -> Markup:
    last = max((len(trace["y"]) for trace in traces), default=HORIZONS)
    ticks = [1, 6, 12, 24, 36, 48] if last == HORIZONS else [1, *range(24, last + 1, 24)]
    axis = {"title": {"text": "Hours ahead"}, "tickvals": ticks, "range": [1, last]}
    return chart(list(range(1, last + 1)), traces, xaxis=axis, **layout)


def _against_actuals(timeline: Timeline, horizon: int, hours: np.ndarray) -> list[Json]:
    lower, upper = (timeline.quantile(level, horizon)[hours] for level in (0.05, 0.95))
    forecast = timeline.forecast(horizon)[hours]
    return [
        *band(lower, upper, np.isnan(forecast)),
        line(f"{horizon} h ahead", forecast, BLUE, width=1.6),
        line("Actual", timeline.actual[hours], INK, width=1.3) | {"legendrank": 1},
    ]


def band(lower: np.ndarray, upper: np.ndarray, missing: np.ndarray) -> list[Json]:
    """Plotly would fill across a gap, so there the band is pinched shut instead."""
    if missing.all():
        return []
    hours = np.arange(len(missing))
    middle = np.interp(hours, hours[~missing], (lower + upper)[~missing] / 2)
    edge = {"hoverinfo": "skip"}
    return [
        line("", np.where(missing, middle, lower), _BAND, width=0) | edge | {"showlegend": False},
        line("90% band", np.where(missing, middle, upper), _BAND, width=0)
        | edge
        | {"fill": "tonexty", "fillcolor": _BAND},
    ]


def _stacked(backtest: Backtest, weights: list[np.ndarray]) -> list[Json]:
    return [
        line(name, values, colour, width=0) | {"stackgroup": "weights", "stackgaps": "interpolate", "fillcolor": colour}
        for (name, colour), values in zip(_predictor_colours(backtest).items(), weights, strict=True)
        if (values > 0).any()
    ]


def _predictor_colours(backtest: Backtest) -> dict[str, str]:
    return dict(zip(backtest.names, cycle(_PREDICTOR_COLOURS)))


def line(name: str, values: np.ndarray, colour: str, width: float = 2, dash: str = "solid") -> Json:
    rounded = [float(f"{value:.5g}") for value in values.tolist()]  # keeps the file small
    return {"name": name, "y": rounded, "mode": "lines", "line": {"color": colour, "width": width, "dash": dash}}
