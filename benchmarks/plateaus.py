"""Do forecasts keep to a plateau, and leave it when the load does? On simulated feeders, whose limits are known.

    python -m benchmarks.plateaus [--cases a,b] [--seed N]

Each feeder has eight weeks of history and is scored on the next ten. `overshoot` is how far the 90% interval reaches
past the true limit at most on an average day, as a share of that limit.
"""

import argparse
from collections.abc import Callable
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from benchmarks.accuracy import HEADLINE_HORIZONS, measure
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import IRRADIANCE, LOWER_90, TEMPERATURE, UPPER_90, WEEK, WIND_SPEED, HourlySeries
from stream_stlf.simulation import SimulatedSeries, simulate
from stream_stlf.studies.backtest.replay import BacktestJob, run_backtest
from stream_stlf.studies.backtest.result import Backtest

HISTORY, CHANGE, HOURS = 8 * WEEK, 13 * WEEK, 18 * WEEK
START = int(datetime(2024, 4, 1, tzinfo=UTC).timestamp())


class Feeder(NamedTuple):
    load: np.ndarray
    limit: np.ndarray | float = np.nan  # negative for one on export


Builder = Callable[[SimulatedSeries, np.random.Generator], Feeder]


def wander(random: np.random.Generator, carried: float = 0.8) -> np.ndarray:
    """What the weather's readings miss, with a deviation of 1."""
    return lfilter([np.sqrt(1 - carried**2)], [1, -carried], random.normal(size=HOURS))


def sunshine(town: SimulatedSeries, random: np.random.Generator) -> np.ndarray:
    return town.weather[:, IRRADIANCE] / 600 * np.exp(0.15 * wander(random))


def clipped_solar(town: SimulatedSeries, random: np.random.Generator) -> Feeder:
    return Feeder(-np.minimum(10 * sunshine(town, random), 7), -7)


def growing_solar(town: SimulatedSeries, random: np.random.Generator) -> Feeder:
    return Feeder(-np.linspace(8, 12, HOURS) * sunshine(town, random))


def export_limit(town: SimulatedSeries, random: np.random.Generator, limit: np.ndarray | float = -1.5) -> Feeder:
    """A town with a solar park, which a controller holds to within half a percent."""
    net = town.load / town.load.mean() - 4 * sunshine(town, random)
    return Feeder(np.maximum(net, limit * random.normal(1, 0.005, HOURS)), limit)


def raised_limit(town: SimulatedSeries, random: np.random.Generator) -> Feeder:
    return export_limit(town, random, np.where(np.arange(HOURS) < CHANGE, -1.5, -2.2))


def lifted_limit(town: SimulatedSeries, random: np.random.Generator) -> Feeder:
    return export_limit(town, random, np.where(np.arange(HOURS) < CHANGE, -1.5, -99))


def wind_farm(town: SimulatedSeries, random: np.random.Generator) -> Feeder:
    at_the_hub = 2.3 * town.weather[:, WIND_SPEED] * np.exp(0.15 * wander(random))
    output = np.clip((at_the_hub**3 - 3**3) / (12**3 - 3**3), 0, 1)
    return Feeder(-20 * output * random.normal(1, 0.003, HOURS), -20)


def battery(town: SimulatedSeries, random: np.random.Generator) -> Feeder:
    """It follows a price, as far as its charger allows in either direction."""
    price = (town.load - town.load.mean()) / town.load.std() - sunshine(town, random) + 0.5 * wander(random)
    return Feeder(np.clip(-2 * (price - price.mean()), -2, 2) * random.normal(1, 0.002, HOURS), 2)


def shaved_peaks(town: SimulatedSeries, random: np.random.Generator) -> Feeder:
    """A battery holds the town's peaks down, until a heat wave of four days asks more than it has."""
    temperature = town.weather[:, TEMPERATURE]
    to_a_record = temperature[:CHANGE].max() - temperature[CHANGE + 24 : CHANGE + 96].max()
    temperature += (to_a_record + 10) * np.interp(np.arange(HOURS) - CHANGE, [0, 24, 96, 120], [0, 1, 1, 0])
    load = town.load / town.load.mean() + 0.04 * np.maximum(temperature - 18, 0)
    limit, most = np.quantile(load[:CHANGE], [0.9, 1])
    return Feeder(np.maximum(np.minimum(load, limit * random.normal(1, 0.002, HOURS)), load - most + limit), limit)


FEEDERS: dict[str, Builder] = {
    build.__name__: build
    for build in (
        clipped_solar,
        export_limit,
        wind_farm,
        battery,
        raised_limit,
        lifted_limit,
        shaved_peaks,
        growing_solar,
    )
}


def simulated(name: str, seed: int) -> tuple[BacktestJob, np.ndarray]:
    """The feeder's backtest, and its limit in each hour."""
    town = simulate(hours=HOURS, start=START, seed=seed)
    load, limit = FEEDERS[name](town, np.random.default_rng(seed))
    series = HourlySeries(town.first_hour, load, np.zeros(HOURS, bool), town.weather)
    return BacktestJob(name, ForecastSettings(), series, series.start + HISTORY), np.broadcast_to(limit, HOURS)


def overshoot(run: Backtest, limits: np.ndarray, horizon: int) -> float:
    limit = limits.take(run.hours[:, horizon - 1] - run.series.start, mode="clip")
    reach = (run.quantiles[:, [LOWER_90, UPPER_90], horizon - 1] / limit[:, None]).max(axis=1)
    return pd.Series(np.maximum(reach - 1, 0)).groupby(run.origins // 24).max().mean()


def scores(run: Backtest, limits: np.ndarray) -> dict[str, float]:
    row = {name: score for name, score in measure(run).items() if name.startswith(("MAE", "pinball", "cover"))}
    return row | {f"overshoot {horizon} h": overshoot(run, limits, horizon) for horizon in HEADLINE_HORIZONS}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", type=lambda text: text.split(","), default=list(FEEDERS))
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    feeders = (simulated(name, options.seed) for name in options.cases)
    table = pd.DataFrame([scores(run_backtest(job), limits) for job, limits in feeders], index=options.cases)
    print(table.to_string(float_format="{:.4g}".format))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
