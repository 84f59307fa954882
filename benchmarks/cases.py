"""The real series of a data folder: a tidy file for each, and a cases.json that gives its place."""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from stream_stlf.forecasting.bulk import learn_history
from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import HORIZONS, WEATHER, HourlySeries
from stream_stlf.studies.backtest.replay import BacktestJob


@dataclass(frozen=True)
class Case:
    name: str
    settings: ForecastSettings
    series: HourlySeries
    first_scored: int  # a row of the series

    def weather_known(self, row: int) -> np.ndarray | None:
        """What `observe` takes at that row. The observed weather stands for its forecast."""
        known = np.full((HORIZONS + 1, len(WEATHER)), np.nan)
        rows = self.series.weather[row : row + HORIZONS + 1]
        known[: len(rows)] = rows
        return None if np.isnan(known).all() else known

    def learned_before(self, row: int) -> Forecaster:
        """A forecaster that has learned the earlier rows in bulk."""
        past, known = self.series.between(self.series.start, self.series.start + row), self.weather_known(row - 1)
        return learn_history(self.settings, self.name, past, weather_ahead=None if known is None else known[1:])

    def backtest_job(self) -> BacktestJob:
        return BacktestJob(self.name, self.settings, self.series, self.series.start + self.first_scored)


def case_names(folder: Path) -> list[str]:
    return list(json.loads((folder / "cases.json").read_text()))


def read_case(folder: Path, name: str, **settings: object) -> Case:
    about = json.loads((folder / "cases.json").read_text())[name]
    where = {key: about[key] for key in ("timezone", "holidays", "latitude", "longitude") if key in about}
    place = ForecastSettings(**(where | settings))
    readings = pd.read_csv(folder / f"{name}.csv", index_col="time", parse_dates=True)
    hours = readings.reindex(columns=["load", *WEATHER]).resample("h")
    table, counts, minutes = hours.mean(), hours["load"].count().to_numpy(), about.get("minutes", 60)
    start, scored = (
        place.calendar.hour_of(int(pd.Timestamp(t).timestamp())) for t in (table.index[0], about["score_from"])
    )
    quarters = None
    if minutes < 60:  # 15 or 30
        times = pd.date_range(table.index[0], periods=4 * len(table), freq="15min").floor(f"{minutes}min")
        quarters = readings["load"].reindex(times).to_numpy(float).reshape(-1, 4)
    partial = (counts > 0) & (counts < 60 // minutes)
    steps = None
    if place.steps_an_hour * minutes == 60:
        times = pd.date_range(table.index[0], periods=place.steps_an_hour * len(table), freq=f"{minutes}min")
        steps = readings["load"].reindex(times).to_numpy(float).reshape(len(table), -1)
    load, weather = table["load"].to_numpy(float), table[list(WEATHER)].to_numpy(float)
    return Case(name, place, HourlySeries(start, load, partial, weather, quarters, steps=steps), scored - start)


def case_parser(description: str | None, cases: str | None = None) -> argparse.ArgumentParser:
    """A command line that gives `data`, `cases` and `predictors`. The last two are tuples, or None if not given."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cases", type=_names, default=cases, help=f"with commas; by default {cases or 'all'}")
    parser.add_argument("--predictors", type=_names, help="with commas; by default the usual ones")
    return parser


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split(","))
