"""The report's tables and charts of steps."""

import numpy as np

from stream_stlf.forecasting.values import LEVELS, LOWER_90, MEDIAN, UPPER_90, WEEK
from stream_stlf.studies.backtest.report.charts import band, line, over_time, shares_below_quantiles
from stream_stlf.studies.backtest.report.score_table import score_table
from stream_stlf.studies.backtest.scores import mean_known
from stream_stlf.studies.backtest.steps.output import STEPS, score_steps
from stream_stlf.studies.backtest.steps.result import StepBacktest, usual_horizons
from stream_stlf.studies.page import BLUE, INK, Markup

_CHARTED_HOURS, _FIRST_VIEW_HOURS = 4 * WEEK, 72  # a year of steps would make the page slow


def scores(backtest: StepBacktest) -> Markup:
    shown = {backtest.label(horizon): backtest.column_of(horizon) for horizon in usual_horizons(backtest.parts)}
    return score_table(score_steps(backtest), STEPS, shown)


def next_step_against_actuals(backtest: StepBacktest) -> Markup:
    """For the last weeks that were scored."""
    parts, targets = backtest.parts, backtest.steps[:, 0]
    scored = backtest.steps[backtest.scored]
    stop = int(scored.max()) + 1
    steps = np.arange(max(int(scored.min()), stop - _CHARTED_HOURS * parts), stop)
    shown = backtest.scored[:, 0] & (targets >= steps[0])
    quantiles = np.full((len(steps), len(LEVELS)), np.nan)
    quantiles[targets[shown] - steps[0]] = backtest.quantiles[shown, :, 0]

    first_hour = steps[0] // parts
    clock = backtest.settings.calendar.clock_hours(first_hour, steps[-1] // parts + 1)[steps // parts - first_hour]
    minutes = (60 * clock + steps % parts * (60 // parts)).astype("datetime64[m]")
    times = [time.replace("T", " ") for time in minutes.astype(str)]
    traces = [
        *band(quantiles[:, LOWER_90], quantiles[:, UPPER_90], np.isnan(quantiles[:, MEDIAN])),
        line(f"{backtest.label(1)} ahead", quantiles[:, MEDIAN], BLUE, width=1.6),
        line("Actual", backtest.load_at(steps), INK, width=1.3) | {"legendrank": 1},
    ]
    return over_time(times, traces, _FIRST_VIEW_HOURS * parts)


def calibration(backtest: StepBacktest) -> Markup:
    shares = {}
    for horizon in (1, 24 * backtest.parts):
        column = backtest.column_of(horizon)
        at_or_below = backtest.actual[:, column, None] <= backtest.quantiles[:, :, column]
        scored = np.where(backtest.scored[:, column, None], at_or_below, np.nan)
        shares[f"{backtest.label(horizon)} ahead"] = mean_known(scored)
    return shares_below_quantiles(shares)
