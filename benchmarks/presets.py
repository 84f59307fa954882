"""Each paper's preset, and the default, on the last weeks of the real cases.

    python -m benchmarks.presets DATA_FOLDER [--presets lourenco,default] [--cases a,b] [--weeks 13]

Earlier hours are learned in bulk, and the observed weather stands for its forecast. Every preset is scored on the same
hours, so each can be run alone. Errors are MAPE in %. Where load crosses zero they are the MAE in % of the mean size of
the load, marked *, and left out of the means.
"""

import argparse
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cases import case_names, read_case
from stream_stlf.forecasting.presets import PRESETS
from stream_stlf.forecasting.values import WEEK
from stream_stlf.studies.backtest.replay import BacktestJob, run_backtest
from stream_stlf.studies.backtest.result import Backtest
from stream_stlf.studies.backtest.scores import BLEND, percent_error
from stream_stlf.studies.text import number, table

MEASURES = ("1 h", "24 h", "day ahead")  # the last: horizons 1 to 24 of the forecasts made at local midnight


def measured(backtest: Backtest, values: np.ndarray) -> np.ndarray:
    """The mean of (origins, 48) values for each of MEASURES."""
    at_midnight = backtest.hours_of_day[:, 0] == 0
    return np.array([np.nanmean(part) for part in (values[:, 0], values[:, 23], values[at_midnight, :24])])


def run(folder: Path, preset: str, names: list[str], weeks: int) -> None:
    rows, percentages, coverages, seconds, hours = [], {}, [], 0.0, 0
    for name in names:
        case = read_case(folder, name, preset=preset)
        first = case.series.start + max(case.first_scored, len(case.series) - weeks * WEEK)
        backtest = run_backtest(BacktestJob(name, case.settings, case.series, first))
        seconds, hours = seconds + backtest.total_seconds, hours + len(backtest.origins)
        actual = np.where(backtest.hours >= first, backtest.actual, np.nan)
        inside = (backtest.quantiles[:, 0] <= actual) & (actual <= backtest.quantiles[:, -1])
        coverages.append(measured(backtest, np.where(np.isnan(actual), np.nan, 100.0 * inside))[:2])
        if np.isnan(percent_error(actual, backtest.load)).all():
            errors = measured(backtest, 100 * np.abs(actual - backtest.load) / np.nanmean(np.abs(actual)))
            name += " *"
        else:
            forecasts = {BLEND: backtest.load} | dict(
                zip(backtest.names, backtest.predictions.swapaxes(0, 1), strict=True)
            )
            for predictor, forecast in forecasts.items():
                if np.isfinite(forecast).any():
                    percentages.setdefault(predictor, []).append(
                        measured(backtest, np.abs(percent_error(actual, forecast)))
                    )
            errors = percentages[BLEND][-1]
        rows.append([name, *map(number, errors), *(number(value, 1) for value in coverages[-1])])
    for predictor, errors in percentages.items():
        covered = np.mean(coverages, axis=0) if predictor == BLEND else [np.nan, np.nan]
        means = [*map(number, np.mean(errors, axis=0)), *(number(value, 1) for value in covered)]
        rows.append([f"mean of {len(errors)}, {predictor}", *means])
    print(*table([preset, *MEASURES, "95% at 1 h", "95% at 24 h"], rows, left=[preset]), sep="\n")
    print(f"{8760 * seconds / hours:.0f} CPU s a series-year, the learning in bulk included\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--presets", default=",".join(PRESETS))
    parser.add_argument("--cases")
    parser.add_argument("--weeks", type=int, default=13)
    arguments = parser.parse_args()
    names = arguments.cases.split(",") if arguments.cases else case_names(arguments.folder)
    with threadpool_limits(1):
        for preset in arguments.presets.split(","):
            run(arguments.folder, preset, names, arguments.weeks)


if __name__ == "__main__":
    main()
