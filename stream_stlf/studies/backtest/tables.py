"""A backtest's scores as plain text."""

from collections.abc import Iterator, Sequence

import numpy as np

from stream_stlf.files.writer import iso_times
from stream_stlf.forecasting.values import HORIZONS
from stream_stlf.forecasting.wording import REASONS, describe_finding
from stream_stlf.studies.backtest.days import WholeDays
from stream_stlf.studies.backtest.limits import limits_of
from stream_stlf.studies.backtest.measures import GAIN_HORIZONS, by_hour_of_day, daily_scores, gain
from stream_stlf.studies.backtest.result import Backtest
from stream_stlf.studies.backtest.scores import BLEND, NAIVE_PERIODS, Scores, point_forecasts, score_all
from stream_stlf.studies.backtest.verdicts import NAME_HEADINGS, NO_WHOLE_DAY, limit_verdict, peak_verdict
from stream_stlf.studies.text import decimals, number, table

_WEATHER_NOTES = {
    "known": "The file's weather stood for a perfect forecast, so live errors will be somewhat larger.",
    "observed": "Weather was revealed only with each reading.",
    "none": "No weather was used.",
}
_ISSUED_WEATHER_NOTES = {
    "observed": "Weather forecasts were replayed as they were issued, and the file's weather was what was observed.",
    "none": "Weather forecasts were replayed as they were issued, with no observations.",
}
SCORE_HEADINGS = ("MAE", "MAPE %", "MPE %", "bias", "pinball", "90% coverage")
_NAMES = ("forecast",)
_REGIME_KINDS = ("dead", "unit", "sign")
_REGIMES_NAMED = 5


def shown_horizons(horizon_hours: int) -> list[int]:
    """Those that tables show: a few early ones, the end of each day, and the last."""
    return [1, 2, 6, 12, *range(24, horizon_hours, 24), horizon_hours]


def describe(backtest: Backtest, horizons: Sequence[int], unit: str | None = None) -> str:
    hours = np.unique(backtest.hours[backtest.scored])
    if not len(hours):
        return f"{backtest.name}: no forecast could be set against a reading.\n"
    first, last = iso_times(backtest.settings.calendar.start_of(hours[[0, -1]]))
    title = f"{backtest.name}: {len(hours):,} hours scored, {first} to {last}" + (f", in {unit}" if unit else "")
    scores, forecasts = score_all(backtest), point_forecasts(backtest)
    blocks = [
        [title, *notes(backtest, scores)],
        _by_horizon(scores, horizons),
        _by_hour_of_day(backtest, forecasts, scores[BLEND]),
        _by_day(backtest, forecasts),
        _gains(scores),
        *_verdicts(backtest, unit),
        [
            f"Training took {backtest.training_seconds:.1f} of {backtest.total_seconds:.1f} CPU seconds,"
            f" for any history and {backtest.refits:,} refits."
        ],
    ]
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def notes(backtest: Backtest, scores: dict[str, Scores]) -> Iterator[str]:
    """What a reader must know before trusting the scores."""
    yield (_ISSUED_WEATHER_NOTES if backtest.weather_issued else _WEATHER_NOTES)[backtest.weather]
    for reason, count in backtest.weather_faults.items():
        yield f"In {count:,} hours {REASONS[reason]}."
    if backtest.scored[backtest.warming_up].any():
        yield "The series is too short to finish warming up: expect better with a few weeks of readings."
    elif backtest.warming_up.any():
        yield f"The {backtest.warming_up.sum():,} forecasts made while warming up are not scored."
    for name, cause in backtest.failures.items():
        yield f"A refit of {name} failed: {cause}"
    if backtest.replaced_forecasts:
        yield f"The last check replaced {backtest.replaced_forecasts:,} implausible forecasts by a plain one."
    yield from _regimes(backtest)
    actual = backtest.actual[backtest.scored]
    if np.isnan(scores[BLEND].mape).all():
        yield "Percentages are not defined, as the load reaches zero."
    elif actual.min() <= 0 <= actual.max():
        yield "Percentages leave out the few hours in which the load reaches zero."


def _regimes(backtest: Backtest) -> Iterator[str]:
    """The scores count these hours as they were read, so one day in the wrong unit can dwarf all other errors."""
    found = [each for each in backtest.findings if each.kind in _REGIME_KINDS and each.until > backtest.first_hour]
    for each in found[:_REGIMES_NAMED]:
        (time,) = iso_times(backtest.settings.calendar.start_of(np.array([each.hour])))
        yield f"From {time}, for {each.until - each.hour:,} h: {describe_finding(each)}"
    if len(found) > _REGIMES_NAMED:
        yield f"There are {len(found) - _REGIMES_NAMED:,} more such episodes."


def score_cells(found: Scores, column: int, places: int) -> list[str]:
    """At one horizon: how many forecasts were scored, then SCORE_HEADINGS."""
    return [
        str(found.hours[column]),
        number(found.mae[column], places),
        number(found.mape[column]),
        number(found.mpe[column]),
        number(found.bias[column], places),
        number(found.pinball[column], places),
        number(found.coverage[column], 1),
    ]


def _by_horizon(scores: dict[str, Scores], horizons: Sequence[int]) -> Iterator[str]:
    places = decimals(scores[BLEND].mae)
    rows = [
        [str(step + 1), name, *score_cells(found, step, places)]
        for step in np.array(horizons) - 1
        for name, found in scores.items()
        if step < HORIZONS or name == BLEND or name in NAIVE_PERIODS
    ]
    header = ["horizon", "forecast", "hours", *SCORE_HEADINGS]
    return table(header, rows, _NAMES)


def _by_hour_of_day(backtest: Backtest, forecasts: dict[str, np.ndarray], blend: Scores) -> Iterator[str]:
    percent = not np.isnan(blend.mape).all()
    columns = {
        f"{name} {horizon} h": by_hour_of_day(backtest, forecast, horizon, percent)
        for horizon in (1, 24)
        for name, forecast in forecasts.items()
        if name not in NAIVE_PERIODS
    }
    places = 2 if percent else decimals(blend.mae)
    yield f"{'MAPE %' if percent else 'MAE'} by hour of the day in {backtest.settings.timezone}, 1 and 24 hours ahead"
    rows = ([f"{hour:02}:00", *(number(errors[hour], places) for errors in columns.values())] for hour in range(24))
    yield from table(["hour", *columns], rows)


def _by_day(backtest: Backtest, forecasts: dict[str, np.ndarray]) -> Iterator[str]:
    daily = {name: daily_scores(backtest, forecast) for name, forecast in forecasts.items()}
    rows = [[name, str(found.peak.hours[0])] for name, found in daily.items()]
    for parts in ([found.peak for found in daily.values()], [found.energy for found in daily.values()]):
        for row, part in zip(rows, parts, strict=True):
            row += [number(part.mae[0], decimals(parts[0].mae)), number(part.mape[0]), number(part.mpe[0])]
    yield "Each day's peak and energy, as forecast at the midnight before"
    measures = [f"{what} {measure}" for what in ("peak", "energy") for measure in ("MAE", "MAPE %", "MPE %")]
    yield from table(["forecast", "days", *measures], rows, _NAMES)


def _verdicts(backtest: Backtest, unit: str | None) -> Iterator[list[str]]:
    days = WholeDays.of(backtest)
    if not len(days.numbers):
        yield [NO_WHOLE_DAY]
        return
    of_limits = (limit_verdict(backtest, days, limit, unit) for limit in limits_of(backtest))
    for verdict in (peak_verdict(backtest, unit), *of_limits):
        yield [verdict.title, *verdict.sentences, *table(verdict.header, verdict.rows, NAME_HEADINGS)]


def _gains(scores: dict[str, Scores]) -> Iterator[str]:
    yield f"Gain: the {'MAE' if np.isnan(scores[BLEND].mape).all() else 'MAPE'} at a horizon over that at 24 hours"
    rows = ([name, *map(number, gain(found))] for name, found in scores.items())
    yield from table(["forecast", *(f"{horizon} h" for horizon in GAIN_HORIZONS)], rows, _NAMES)
