"""The report's text and tables: a section for each series, and the page that holds them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stream_stlf import __version__
from stream_stlf.studies.backtest.report import charts
from stream_stlf.studies.backtest.report import steps as step_charts
from stream_stlf.studies.backtest.report.days import day_panels
from stream_stlf.studies.backtest.report.score_table import score_table
from stream_stlf.studies.backtest.report.timeline import Timeline
from stream_stlf.studies.backtest.result import Backtest
from stream_stlf.studies.backtest.scores import BLEND, Scores, score_all
from stream_stlf.studies.backtest.steps.result import StepBacktest
from stream_stlf.studies.backtest.tables import notes, shown_horizons
from stream_stlf.studies.page import Markup, page, table, tag
from stream_stlf.studies.text import decimals, number

_DAY_AHEAD = 24
_WORST_DAYS = 6
_OVERVIEW = ("Series", "Unit", "MAE at 1 h", "MAE at 24 h", "MAPE % at 24 h", "In 90% band at 24 h, %")


@dataclass(frozen=True, slots=True)
class Section:
    """All that the page needs of one series, so that its backtest need not be kept."""

    name: str
    overview: tuple[str, ...]  # its cells in the table of all series
    body: Markup


def report_section(backtest: Backtest, unit: str | None = None) -> Section:
    if not backtest.scored.any():
        blanks = ("-",) * (len(_OVERVIEW) - 2)
        return Section(backtest.name, (unit or "", *blanks), tag("p", "No forecast could be set against a reading."))
    scores = score_all(backtest)
    blend, day_ahead = scores[BLEND], _DAY_AHEAD - 1
    errors = (number(blend.mae[step], decimals(blend.mae)) for step in (0, day_ahead))
    overview = (unit or "", *errors, number(blend.mape[day_ahead]), number(blend.coverage[day_ahead], 1))
    return Section(backtest.name, overview, tag("div", *_body(backtest, scores, unit)))


def report_page(sections: Sequence[Section]) -> str:
    parts = [
        tag("h1", "Backtest"),
        tag("p", f"By stream-stlf {__version__}, with the daemon's own forecaster. Error is actual minus forecast."),
    ]
    if len(sections) > 1:
        rows = (
            [tag("a", section.name, href=f"#series-{place}"), *section.overview]
            for place, section in enumerate(sections)
        )
        parts.append(table(_OVERVIEW, rows))
    for place, section in enumerate(sections):
        body = tag("div", section.body, id=f"series-{place}")  # a browser opens the section that a link leads into
        parts.append(tag("details", tag("summary", tag("h2", section.name)), body, **({} if place else {"open": ""})))
    return page(f"Backtest of {sections[0].name if len(sections) == 1 else f'{len(sections)} series'}", *parts)


def _body(backtest: Backtest, scores: dict[str, Scores], unit: str | None) -> Iterator[Markup]:
    timeline = Timeline(backtest)
    # A backtest of a few hours has nothing to show a day ahead.
    ahead = _DAY_AHEAD if scores[BLEND].hours[_DAY_AHEAD - 1] else int(scores[BLEND].hours.argmax()) + 1
    horizons = sorted({1, ahead})
    in_unit = f", in {unit}" if unit else ""
    times, zone = timeline.local_times(), backtest.settings.timezone
    span = f"{np.isfinite(timeline.actual).sum():,} hours from {times[0]} to {times[-1]}, {zone} time."

    yield tag("p", " ".join([span, *notes(backtest, scores)]))
    yield from day_panels(backtest, unit)
    if backtest.steps is not None and backtest.steps.scored.any():
        yield from _step_panels(backtest.steps, in_unit)
    yield _panel(
        "Scores",
        f"Errors of the hourly load{in_unit}. The naive forecasts repeat the load of a day or a week before.",
        _score_table(scores),
    )
    yield _panel(
        "Forecasts against actuals",
        f"Load{in_unit}. Drag the strip underneath to move through time.",
        charts.forecasts_against_actuals(timeline, ahead),
    )
    yield tag(
        "div",
        _panel(
            "Error by horizon",
            f"Mean absolute error{in_unit}. The {BLEND} is the published blend of the predictors.",
            charts.error_by_horizon(backtest, scores),
        ),
        _panel("Error by hour of the day", f"Mean absolute error{in_unit}.", charts.error_by_hour(timeline, horizons)),
        _panel(
            "Calibration", "The share of actuals at or below each quantile.", charts.calibration(timeline, horizons)
        ),
        _panel("Coverage", "The share of actuals inside the 90% band.", charts.coverage_by_horizon(scores[BLEND])),
        _panel(
            "Weights over time",
            f"Each predictor's mean weight by day, {ahead} h ahead.",
            charts.weights_over_time(backtest, timeline, ahead),
        ),
        _panel("Weights by horizon", "Each predictor's mean weight.", charts.weights_by_horizon(backtest)),
        class_="columns",
    )
    yield _panel(
        "Worst days",
        f"By mean absolute error {ahead} h ahead{in_unit}. Black is the actual, and blue the forecast.",
        _worst_days(timeline, ahead, decimals(scores[BLEND].mae)),
    )


def _step_panels(steps: StepBacktest, in_unit: str) -> Iterator[Markup]:
    yield _panel(
        f"Scores of steps of {steps.label(1)}",
        f"Errors of each step's load{in_unit}. The last three columns repeat the hourly forecast, the latest step's "
        "load, and that of a day before.",
        step_charts.scores(steps),
    )
    yield _panel(
        "The next step against actuals",
        f"Load{in_unit}, over the last four weeks at most.",
        step_charts.next_step_against_actuals(steps),
    )
    yield _panel(
        "Calibration of steps", "The share of actuals at or below each quantile.", step_charts.calibration(steps)
    )


def _panel(title: str, explanation: str, content: Markup) -> Markup:
    return tag("section", tag("h3", title), tag("p", explanation), content)


def _score_table(scores: dict[str, Scores]) -> Markup:
    shown = {f"{horizon} h": horizon - 1 for horizon in shown_horizons(len(scores[BLEND].mae))}
    return score_table(scores, BLEND, shown)


def _worst_days(timeline: Timeline, horizon: int, places: int) -> Markup:
    days = (
        tag(
            "div",
            tag("strong", f"{day.date:%a} {day.date.day} {day.date:%b %Y}"),
            f" · MAE {number(day.mae, places)}, bias {number(day.bias, places)}",
            charts.bad_day(timeline, day, horizon),
            class_="day",
        )
        for day in timeline.worst_days(horizon, _WORST_DAYS)
    )
    return tag("div", *days, class_="columns small")
