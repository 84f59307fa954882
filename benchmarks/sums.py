"""A sum of real series, against its members' forecasts added up.

    python -m benchmarks.sums DATA_FOLDER [--cases a,b] [--keep FOLDER]

By default it is the sum of the six Ausgrid substations, with the observed weather for a perfect forecast. Only hours in
which every member was read are scored, from origins at which every member was. `--keep` saves the members' forecasts
for another run.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.cases import Case, case_parser, read_case
from stream_stlf.forecasting.blending.members import MEMBERS
from stream_stlf.forecasting.values import HORIZONS, LOWER_90, UPPER_90
from stream_stlf.studies.backtest.replay import run_backtest
from stream_stlf.studies.backtest.sums import MemberForecasts, SumReadings

AUSGRID = "balgowlah,north_sydney,milperra,engadine,city_north,kingsford"
SHOWN_HORIZONS = [1, 2, 6, 12, 24, 48]
QUARTER_HOUR = 900


def forecasts_of(case: Case, keep: Path | None) -> tuple[np.ndarray, np.ndarray]:
    """Its origins and loads, after warming up."""
    if keep and (file := keep / f"{case.name}.npz").exists():
        return np.load(file)["origins"], np.load(file)["load"]
    run = run_backtest(case.backtest_job())
    origins, load = run.origins[~run.warming_up], run.load[~run.warming_up]
    if keep:
        np.savez(file, origins=origins, load=load)
    return origins, load


def main() -> None:
    parser = case_parser(__doc__, AUSGRID)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    cases = [read_case(options.data, name) for name in options.cases]
    calendar, members = cases[0].settings.calendar, {case.name: (1, case.series) for case in cases}
    readings = SumReadings.of("sum", calendar, QUARTER_HOUR, members, [case.series for case in cases])
    added = MemberForecasts.awaiting(readings)
    with threadpool_limits(1):
        for case in cases:
            added.add(case.name, *forecasts_of(case, options.keep))
        run = run_backtest(
            replace(cases[0].backtest_job(), name="sum", series=readings.hourly(calendar), members=added)
        )

    estimated = np.append(readings.total.estimated.any(axis=1), np.ones(HORIZONS, bool))
    rows = run.origins - added.start
    scored = run.scored & ~estimated[run.hours - added.start] & (added.lacking[rows] == 0)[:, None]
    inside = (run.quantiles[:, LOWER_90] <= run.actual) & (run.actual <= run.quantiles[:, UPPER_90])
    columns = {
        "MAE of the sum": np.abs(run.actual - run.load),
        "of members added up": np.abs(run.actual - added.load[rows]),
        "90% coverage": 100 * inside,
        "members' weight": run.weights[:, run.names.index(MEMBERS)],
    }
    means = {name: np.mean(values, axis=0, where=scored) for name, values in columns.items()}
    table = pd.DataFrame(means, index=range(1, HORIZONS + 1))
    table.insert(2, "ratio", table["MAE of the sum"] / table["of members added up"])
    shown = table.loc[SHOWN_HORIZONS].T.assign(mean=table.mean(), least=table.min(), most=table.max())
    print(shown.rename_axis(columns="horizon").to_string(float_format="{:.4g}".format))
    print(f"{scored[:, 0].sum():,} hours scored; the sum itself took {run.total_seconds:.0f} CPU s")


if __name__ == "__main__":
    main()
