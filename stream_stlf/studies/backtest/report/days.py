"""The report's panels on what operators act on: each day's peak, and the limits."""

from collections.abc import Iterator

import numpy as np

from stream_stlf.studies.backtest.days import WholeDays
from stream_stlf.studies.backtest.limits import ALERTS, Limit, limits_of, outcomes
from stream_stlf.studies.backtest.peaks import Peaks
from stream_stlf.studies.backtest.report.charts import line
from stream_stlf.studies.backtest.result import Backtest
from stream_stlf.studies.backtest.scores import BLEND
from stream_stlf.studies.backtest.verdicts import NAME_HEADINGS, NO_WHOLE_DAY, Verdict, limit_verdict, peak_verdict
from stream_stlf.studies.page import BLUE, GREY, INK, ORANGE, Json, Markup, chart, table, tag

_RED = "#c0392b"
_FURTHEST_HOURS = 4  # a peak that is further off is another of the day's humps
_DATE_AXIS = {"type": "date", "hoverformat": "%a %-d %b %Y"}
_PEAK_KEY = (
    f"{BLEND} is the published forecast. A peak is the highest hourly load of a local day that was read in every hour. "
    "A positive bias means that peaks came out higher than forecast."
)
_LIMIT_KEY = (
    "Days are counted. A hit was warned of before its first hour beyond the limit, with the notice shown, and a miss "
    "was not. A false alarm was warned of, and stayed within the limit. The naive forecast repeats the day before."
)


def day_panels(backtest: Backtest, unit: str | None) -> Iterator[Markup]:
    days = WholeDays.of(backtest)
    if not len(days.numbers):
        yield tag("p", NO_WHOLE_DAY)
        return
    peaks = Peaks.of(backtest, days, backtest.load)
    both = tag("div", _peak_sizes(days, peaks), _peak_times(peaks), class_="columns")
    yield _panel(peak_verdict(backtest, unit), _PEAK_KEY, both)
    limits = list(limits_of(backtest))
    for limit in limits:
        yield _panel(limit_verdict(backtest, days, limit, unit), _LIMIT_KEY, _days_against(limit, backtest, days))
    if not limits:
        yield tag("p", "To count the alerts' hits, misses and false alarms, give --upper-limit or --lower-limit.")


def _panel(verdict: Verdict, key: str, charts: Markup) -> Markup:
    words = tag("p", " ".join(verdict.sentences), class_="verdict")
    header = [title[0].upper() + title[1:] for title in verdict.header]
    figures = table(header, verdict.rows, names=sum(title in NAME_HEADINGS for title in verdict.header))
    return tag("section", tag("h3", verdict.title), words, figures, tag("p", key, class_="key"), charts)


def _peak_sizes(days: WholeDays, peaks: Peaks) -> Markup:
    traces = [
        _daily("Actual peak", days, peaks.actual, INK),
        _daily("Forecast at midnight", days, peaks.forecast, BLUE),
    ]
    return chart(_dates(days), traces, xaxis=_DATE_AXIS)


def _peak_times(peaks: Peaks) -> Markup:
    offsets = list(range(-_FURTHEST_HOURS, _FURTHEST_HOURS + 1))
    counts = np.bincount(np.clip(peaks.hours_late, offsets[0], offsets[-1]) + _FURTHEST_HOURS, minlength=len(offsets))
    labels = [f"≤ {offsets[0]}", *map(str, offsets[1:-1]), f"≥ {offsets[-1]}"]
    bars = {"type": "bar", "name": "Days", "y": counts.tolist(), "marker": {"color": BLUE}}
    axis = {"type": "category", "title": {"text": "Hours by which the peak came later than forecast at midnight"}}
    return chart(labels, [bars], xaxis=axis, showlegend=True)


def _days_against(limit: Limit, backtest: Backtest, days: WholeDays) -> Markup:
    """With the outcomes of the limit's first alert. Their shapes differ as well as their colours."""
    found = outcomes(backtest, days, limit, ALERTS[limit.side][0], limit.chances)
    furthest, dates = limit.furthest(days, backtest.actual), _dates(days)
    traces = [
        _daily("Day's peak" if limit.side == "upper" else "Day's minimum", days, furthest, GREY),
        line("Limit", np.full(len(dates), limit.value), INK, width=1.2, dash="dash"),
    ]
    for name, which, colour, symbol in (
        ("Hit", found.hits, BLUE, "circle"),
        ("Miss", found.misses, _RED, "x"),
        ("False alarm", found.false_alarms, ORANGE, "triangle-up"),
    ):
        marks = {"mode": "markers", "marker": {"color": colour, "symbol": symbol, "size": 8}}
        traces.append(_daily(name, days, np.where(which, furthest, np.nan), colour) | marks)
    return chart(dates, traces, xaxis=_DATE_AXIS)


def _dates(days: WholeDays) -> list[str]:
    return np.arange(days.numbers[0], days.numbers[-1] + 1).astype("datetime64[D]").astype(str).tolist()


def _daily(name: str, days: WholeDays, values: np.ndarray, colour: str) -> Json:
    """With a gap for each day that is left out, and dots, so that a day between two gaps shows."""
    by_date = np.full(days.numbers[-1] + 1 - days.numbers[0], np.nan)
    by_date[days.numbers - days.numbers[0]] = values
    return line(name, by_date, colour, width=1.2) | {"mode": "lines+markers", "marker": {"size": 3}}
