"""stream-stlf against LightGBM on any files that `backtest` reads, with its flags for places and files.

pip install -e '.[benchmarks]'
python -m benchmarks.baseline export.csv --timezone Europe/Lisbon --holidays PT
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import typer
from threadpoolctl import threadpool_limits

from benchmarks.baseline.model import forecast_quantiles
from stream_stlf.cli import backtesting
from stream_stlf.cli.inputs import load_place, read_series
from stream_stlf.cli.options import FileOptions, Files, PlaceOptions, expand_option_groups
from stream_stlf.cli.progress import show_progress
from stream_stlf.cli.stderr import tell
from stream_stlf.errors import InputError
from stream_stlf.files.writer import iso_times
from stream_stlf.forecasting.values import MEDIAN, WEEK
from stream_stlf.studies.backtest.replay import BacktestJob, run_backtest
from stream_stlf.studies.backtest.result import Backtest
from stream_stlf.studies.backtest.scores import NAIVE_DAY, naive_forecast, score, score_all, scored_actual
from stream_stlf.studies.backtest.tables import notes
from stream_stlf.studies.text import decimals, number, table

_MOST_SCORED_HOURS = 52 * WEEK
_HEADER = ("horizon", "forecast", "hours", "MAE", "pinball", "90% coverage", "MAE / LightGBM", "pinball / LightGBM")


def command(
    files: Files,
    place: PlaceOptions,
    file_options: FileOptions,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="Score from here on. Default: the second half, up to a year."),
    ] = None,
    horizons: Annotated[str, typer.Option(metavar="LIST", help="In hours. Each has its own LightGBM.")] = "1,24",
    weather: Annotated[
        Literal["known", "observed", "none"], typer.Option(help="As in `backtest`, for both forecasters.")
    ] = "known",
    weather_forecasts: Annotated[Path | None, typer.Option(metavar="FILE", help="Likewise.")] = None,
    refit_days: Annotated[
        int | None, typer.Option(min=1, metavar="DAYS", help="LightGBM's. Default: 28, or 7 on a short history.")
    ] = None,
) -> None:
    """Score stream-stlf and LightGBM on the same hours, with the same weather. A year takes a minute or two."""
    config = load_place(place)
    series, issued = read_series(files, file_options, config), None
    if weather_forecasts:
        names = [readings.name for readings in series]
        issued = backtesting.read_forecast_file(weather_forecasts, names, config, file_options.date_order)
    jobs, compared = backtesting.plan(series, config, start, weather, weather_forecasts=issued), 0
    for job in map(_with_first_hour, jobs):
        picked = backtesting.parse_horizons(horizons, job.settings.horizon_hours)
        try:
            baseline = {horizon: forecast_quantiles(job, horizon, refit_days) for horizon in picked}
        except InputError as error:
            if job.name == jobs[-1].name and not compared:
                raise
            tell(f"warning: {error}")
            continue
        with show_progress("backtest", len(job.origins()), "hours") as advance:
            backtest = run_backtest(job, advance)
        print(*_side_by_side(backtest, baseline), "", sep="\n", flush=True)
        compared += 1


def _with_first_hour(job: BacktestJob) -> BacktestJob:
    if job.first_hour is not None:
        return job
    hours = job.origins()
    return replace(job, first_hour=int(max(hours[len(hours) // 2], hours[-1] + 1 - _MOST_SCORED_HOURS)))


def _side_by_side(backtest: Backtest, baseline: dict[int, np.ndarray]) -> Iterator[str]:
    (since,) = iso_times(backtest.settings.calendar.start_of(np.array([backtest.first_hour])))
    yield f"{backtest.name}, from {since}. A ratio under 1 beats LightGBM."
    if backtest.scored.any():
        yield from notes(backtest, score_all(backtest))
    rows = [row for horizon, quantiles in baseline.items() for row in _rows(backtest, horizon, quantiles)]
    yield from table(_HEADER, rows, left=("forecast",))


def _rows(backtest: Backtest, horizon: int, by_hour: np.ndarray) -> Iterator[Sequence[str]]:
    column = [horizon - 1]
    theirs, ours = by_hour[backtest.origins - backtest.series.start, :, None], backtest.quantiles[:, :, column]
    actual = np.where(np.isnan(theirs[:, MEDIAN]), np.nan, scored_actual(backtest)[:, column])
    scores = {
        "stream-stlf": score(actual, ours[:, MEDIAN], ours),
        "LightGBM": score(actual, theirs[:, MEDIAN], theirs),
        NAIVE_DAY: score(actual, naive_forecast(backtest, 24)[:, column]),
    }
    opponent = scores["LightGBM"]
    places = decimals(opponent.pinball)
    for name, found in scores.items():
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = [number(ratio[0], 3) for ratio in (found.mae / opponent.mae, found.pinball / opponent.pinball)]
        errors = number(found.mae[0], places), number(found.pinball[0], places), number(found.coverage[0], 1)
        yield [str(horizon), name, str(found.hours[0]), *errors, *ratios]


def main(arguments: Sequence[str]) -> None:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(expand_option_groups(command))
    try:
        with threadpool_limits(1):
            app(args=list(arguments), prog_name="python -m benchmarks.baseline")
    except (InputError, OSError) as error:
        tell(f"error: {error}")
        sys.exit(2)


if __name__ == "__main__":
    main(sys.argv[1:])
