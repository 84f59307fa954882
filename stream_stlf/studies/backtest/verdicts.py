"""The scores that operators act on, in plain words and a small table. The terminal and the report show the same."""

from dataclasses import dataclass

import numpy as np

from stream_stlf.files.notes import counted
from stream_stlf.studies.backtest.days import MIDNIGHT, NOON, WholeDays
from stream_stlf.studies.backtest.limits import ALERTS, Limit, Outcomes, count_left_out, outcomes
from stream_stlf.studies.backtest.peaks import Peaks
from stream_stlf.studies.backtest.result import Backtest
from stream_stlf.studies.backtest.scores import BLEND, NAIVE_DAY, NAIVE_PERIODS, naive_forecast
from stream_stlf.studies.text import decimals, number

NAME_HEADINGS = ("made at", "alert", "fires at", "forecast")  # of the columns that hold no figures
NO_WHOLE_DAY = "No day was both forecast and read in every hour, so peaks and limits are not scored."
_MADE_AT = {"midnight": MIDNIGHT, "noon before": NOON}


@dataclass(frozen=True)
class Verdict:
    title: str
    sentences: list[str]
    header: tuple[str, ...]
    rows: list[list[str]]


def peak_verdict(backtest: Backtest, unit: str | None) -> Verdict:
    """The backtest must have a whole day."""
    forecasts = {BLEND: backtest.load} | {name: naive_forecast(backtest, lag) for name, lag in NAIVE_PERIODS.items()}
    days = {made_at: WholeDays.of(backtest, hour) for made_at, hour in _MADE_AT.items()}
    found = {
        (made_at, name): Peaks.of(backtest, days[made_at], forecast)
        for made_at in days
        for name, forecast in forecasts.items()
    }
    ours, naive = found["midnight", BLEND], found["midnight", NAIVE_DAY]
    places = decimals(ours.size.mae)

    def cells(peaks: Peaks) -> list[str]:
        size, on_time = peaks.size, (number(peaks.percent_within(hours), 0) for hours in (0, 1))
        errors = number(size.mae[0], places), number(size.mape[0]), number(size.bias[0], places)
        return [str(size.hours[0]), *errors, *on_time]

    def summary(peaks: Peaks) -> str:
        error = _with_unit(number(peaks.size.mae[0], places), unit)
        return f"off by {error} on average, and within an hour of its time on {peaks.percent_within(1):.0f}% of days"

    sentences = [
        f"As forecast at midnight, the day's peak was {summary(ours)}.",
        f"Repeating the day before was {summary(naive)}.",
    ]
    header = ("made at", "forecast", "days", "MAE", "MAPE %", "bias", "right hour %", "within 1 h %")
    return Verdict("Daily peak", sentences, header, [[*key, *cells(peaks)] for key, peaks in found.items()])


def limit_verdict(backtest: Backtest, days: WholeDays, limit: Limit, unit: str | None) -> Verdict:
    naive_chances = limit.is_passed_by(naive_forecast(backtest, NAIVE_PERIODS[NAIVE_DAY]))  # it is always sure
    found = {
        (alert, name): outcomes(backtest, days, limit, alert, chances)
        for alert in ALERTS[limit.side]
        for name, chances in ((BLEND, limit.chances), (NAIVE_DAY, naive_chances))
    }
    first = ALERTS[limit.side][0]
    ours = found[first, BLEND]
    hits, misses, false_alarms = ours.hits.sum(), ours.misses.sum(), ours.false_alarms.sum()

    where = "above" if limit.side == "upper" else "below"
    sentences = [f"An hour's load was {where} it on {hits + misses:,} of {counted(len(days.numbers), 'whole day')}."]
    caught = f"warned of {hits:,} beforehand, missed {misses:,}, and " if hits + misses else ""
    sentences.append(f"The alert {first.name} {caught}gave a false alarm on {counted(false_alarms, 'day')}.")
    if left_out := count_left_out(backtest, days, limit):
        sentences.append(
            f"It was also passed on {counted(left_out, 'day')} left out for lack of a reading or forecast."
        )

    header = ("alert", "fires at", "forecast", "hits", "misses", "false alarms", "median notice h", "least")
    rows = [
        [alert.name, f"{alert.probability:.0%} within {alert.within_hours} h", name, *_outcome_cells(each)]
        for (alert, name), each in found.items()
    ]
    return Verdict(f"{limit.side.title()} limit of {_with_unit(f'{limit.value:.12g}', unit)}", sentences, header, rows)


def _outcome_cells(found: Outcomes) -> list[str]:
    notice = (f"{of(found.notice_hours):g}" if found.hits.any() else "-" for of in (np.median, np.min))
    return [*(str(days.sum()) for days in (found.hits, found.misses, found.false_alarms)), *notice]


def _with_unit(figure: str, unit: str | None) -> str:
    return f"{figure} {unit}" if unit else figure
