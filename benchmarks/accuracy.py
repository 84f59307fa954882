"""Accuracy on a folder of real series, against a peer, at all 48 horizons, and what it costs in CPU.

    python -m benchmarks.accuracy DATA_FOLDER [--lightgbm | --peers FILE.json] [--cases a,b] [--jobs 2] [--weeks N]
                                  [--weather known|observed|none] [--history-weeks N] [--no-screening]

The folder has a tidy NAME.csv for each series, as `convert` prints it, and a cases.json such as
{"NAME": {"timezone": "Europe/Lisbon", "holidays": "PT", "score_from": "2025-01-01T00:00:00Z"}}. For a file in any
other layout, run `benchmarks.baseline`.

Errors are given as they are, or as ratios to a peer's. --lightgbm runs that of `benchmarks.baseline` as the peer.
--peers takes the best from a list of {"case", "horizon", "mae", "pinball"}. Those scores hold for the whole scored
span with known weather, so they are not used with --weeks. MAE, pinball and coverage are those of the peers' hours:
the whole ones whose origin was whole too. `replaced` counts the forecasts that the last check replaced. The limit
table of `benchmarks.limits` follows, from the same backtests.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import limits
from benchmarks.cases import case_names, read_case
from stream_stlf.forecasting.values import MEDIAN, WEEK
from stream_stlf.studies.backtest.replay import BacktestJob, run_backtest
from stream_stlf.studies.backtest.result import Backtest
from stream_stlf.studies.backtest.scores import naive_forecast, scored_actual

HEADLINE_HORIZONS = (1, 24)
INNER_LEVELS = np.array([0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95])  # those that the peers were scored on


def job_of(name: str, options: argparse.Namespace) -> BacktestJob:
    case = read_case(options.folder, name, screening=not options.no_screening)
    first = case.series.start + case.first_scored
    start = first - options.history_weeks * WEEK if options.history_weeks else case.series.start
    series = case.series.between(start, first + (options.weeks or 1000) * WEEK)
    return BacktestJob(name, case.settings, series, first, options.weather)


def backtest(name: str, options: argparse.Namespace) -> Backtest:
    with threadpool_limits(1):
        return run_backtest(job_of(name, options))


def lightgbm_scores(run: Backtest, options: argparse.Namespace) -> list[dict[str, object]]:
    """As a peers' file has them."""
    from benchmarks.baseline.model import forecast_quantiles  # nothing else here needs LightGBM installed

    job, rows = job_of(run.name, options), run.origins - run.series.start
    return [
        {"case": run.name, "horizon": horizon, **peer_scores(run, horizon, forecast_quantiles(job, horizon)[rows])}
        for horizon in HEADLINE_HORIZONS
    ]


def peers_hours(run: Backtest, horizon: int) -> np.ndarray:
    """Which origins' forecasts the peers were scored on."""
    whole = np.concatenate([np.isfinite(run.series.load) & ~run.series.partial, np.zeros(horizon, bool)])
    origins = run.origins - run.series.start
    return whole[origins] & whole[origins + horizon] & (run.origins + horizon >= run.first_hour)


def peer_scores(run: Backtest, horizon: int, quantiles: np.ndarray) -> dict[str, float]:
    """Of forecasts (origins, 9) at this horizon, on the peers' hours and levels."""
    errors = (run.actual[:, horizon - 1, None] - quantiles)[peers_hours(run, horizon)]
    inner = errors[:, 1:-1]
    return {
        "mae": np.abs(errors[:, MEDIAN]).mean(),
        "pinball": np.maximum(INNER_LEVELS * inner, (INNER_LEVELS - 1) * inner).mean(),
        "cover": 100 * ((inner[:, 0] >= 0) & (inner[:, -1] <= 0)).mean(),
    }


def measure(run: Backtest) -> dict[str, float]:
    actual = scored_actual(run)
    mae = np.nanmean(np.abs(actual - run.load), axis=0)
    fitted = run.predictions[:, [name != "naive" for name in run.names]]
    best_alone = np.nanmean(np.abs(actual[:, None] - fitted), axis=0).min(axis=0)
    naive = np.min([np.nanmean(np.abs(actual - naive_forecast(run, lag)), axis=0) for lag in (24, WEEK)], axis=0)
    row = {}
    for horizon in HEADLINE_HORIZONS:
        ours = peer_scores(run, horizon, run.quantiles[:, :, horizon - 1])
        row |= {f"{title} {horizon} h": ours[title.lower()] for title in ("MAE", "pinball", "cover")}
        row[f"BCP/best {horizon} h"] = mae[horizon - 1] / best_alone[horizon - 1]
    return row | {
        "worst MAE/naive": (mae / naive).max(),
        "largest step 6-48 h": (mae[5:] / mae[4:-1]).max(),  # a seam would show as a jump between neighbours
        "top weight": np.nanmax(run.weights, axis=1).mean(),
        "CPU s": run.total_seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    peer = parser.add_mutually_exclusive_group()
    peer.add_argument("--lightgbm", action="store_true")
    peer.add_argument("--peers", type=Path)
    parser.add_argument("--cases", type=lambda text: text.split(","))
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--weeks", type=int, help="score only the first weeks")
    parser.add_argument("--weather", choices=("known", "observed", "none"), default="known")
    parser.add_argument("--history-weeks", type=int, help="cut the history before the first scored hour")
    parser.add_argument("--no-screening", action="store_true")
    options = parser.parse_args()
    for needed in filter(None, [options.folder / "cases.json", options.peers]):
        if not needed.is_file():
            parser.error(f"there is no {needed}; --help says what it holds")
    peers = pd.read_json(options.peers) if options.peers and not options.weeks else None
    names = options.cases or case_names(options.folder)
    with ProcessPoolExecutor(options.jobs) as pool:
        runs = list(pool.map(backtest, names, [options] * len(names)))
        if options.lightgbm:
            peers = pd.DataFrame(chain.from_iterable(pool.map(lightgbm_scores, runs, [options] * len(runs))))

    table = pd.DataFrame([measure(run) for run in runs], index=names)
    if peers is not None:
        best = peers.groupby(["horizon", "case"])[["mae", "pinball"]].min()
        for horizon in HEADLINE_HORIZONS:
            table[[f"MAE {horizon} h", f"pinball {horizon} h"]] /= best.loc[horizon].loc[names].to_numpy()
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    table["replaced"] = [*(run.replaced_forecasts for run in runs), ""]
    print(table.to_string(float_format="{:.4g}".format), end="\n\n")
    limits.report(runs)


if __name__ == "__main__":
    main()
