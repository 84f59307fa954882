"""A backtest of steps as scores, as plain text, and as the rows of `--out`."""

from collections.abc import Iterator, Sequence

import numpy as np

from stream_stlf.files.writer import iso_times, series_lines
from stream_stlf.studies.backtest.scores import NAIVE_DAY, Scores, score
from stream_stlf.studies.backtest.steps.result import StepBacktest
from stream_stlf.studies.backtest.tables import SCORE_HEADINGS, score_cells
from stream_stlf.studies.text import decimals, table

STEPS = "steps"  # the forecast's name among its yardsticks

_ORIGINS_AT_ONCE = 256


def score_steps(backtest: StepBacktest) -> dict[str, Scores]:
    """Of the forecast and three yardsticks, with one value for each of the backtest's `horizons`."""
    actual, day = np.where(backtest.scored, backtest.actual, np.nan), 24 * backtest.parts
    latest = backtest.load_at(backtest.origins)[:, None]
    whole_days = -(-backtest.horizons // day)
    days_before = backtest.load_at(backtest.steps - whole_days * day)
    return {
        STEPS: score(actual, backtest.load, backtest.quantiles),
        "hourly": score(actual, backtest.hourly),
        "latest step": score(actual, latest),
        NAIVE_DAY: score(actual, np.where(np.isnan(days_before), latest, days_before)),
    }


def describe_steps(backtest: StepBacktest, horizons: Sequence[int], unit: str | None = None) -> str:
    steps = np.unique(backtest.steps[backtest.scored])
    if not len(steps):
        return f"{backtest.name}: no forecast of a step could be set against a reading.\n"
    first, last = iso_times(backtest.start_of(steps[[0, -1]]))
    title = f"{backtest.name}: {len(steps):,} steps of {backtest.label(1)} scored, {first} to {last}"
    scores = score_steps(backtest)
    places = decimals(scores[STEPS].mae)
    rows = [
        [str(horizon), backtest.label(horizon), name, *score_cells(found, backtest.column_of(horizon), places)]
        for horizon in horizons
        for name, found in scores.items()
    ]
    header = ["horizon", "ahead", "forecast", "steps", *SCORE_HEADINGS]
    return "\n".join([title + (f", in {unit}" if unit else ""), "", *table(header, rows, ("forecast",)), ""])


def step_rows(backtest: StepBacktest, names: Sequence[str], horizons: Sequence[int]) -> Iterator[str]:
    """Some thousands at a time. Steps have no predictors, so the columns of those in `names` stay empty."""
    wanted = (backtest.steps >= backtest.first_step) & np.isin(backtest.horizons, horizons)
    for first in range(0, len(wanted), _ORIGINS_AT_ONCE):
        row, column = np.nonzero(wanted[first : first + _ORIGINS_AT_ONCE])
        row += first
        times = [iso_times(backtest.start_of(steps)) for steps in (backtest.origins[row], backtest.steps[row, column])]
        numbers = [backtest.horizons[column], backtest.actual[row, column], backtest.load[row, column]]
        blanks = np.full((len(row), 2 * len(names)), np.nan)
        yield series_lines(
            backtest.name, times, np.column_stack([*numbers, backtest.quantiles[row, :, column], blanks])
        )
