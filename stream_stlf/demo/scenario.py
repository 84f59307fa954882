"""Three simulated substations, their sum, and the mishaps that befall them every fortnight."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from stream_stlf.demo.weather import HOURS_AHEAD
from stream_stlf.forecasting.values import WEEK
from stream_stlf.simulation import KINDS, SimulatedSeries, simulate

TIMEZONE = "Europe/Lisbon"
HOLIDAYS = "PT"
AREA = "town"
UNIT = "MW"
HISTORY_HOURS = 8 * WEEK
LIVE_HOURS = 52 * WEEK
TOTAL = "town"  # the sum of the substations, which is forecast a week ahead
STEPPED = "residential"  # is read, and forecast, by the quarter-hour

_LIVE_START = int(datetime(2025, 1, 14, 6, tzinfo=UTC).timestamp())
_SEED = 1
_NOISE = 2.0  # so that the errors are near those on real substations, and the demo does not flatter
_CYCLE_HOURS = 2 * WEEK
_QUARTER_NOISE = 0.01

# Hours into each cycle. They overlap, so that the console has something in every category at once.
_SWITCHED = slice(8, 80)
_ERRATIC = slice(12, 72)
_DEAD = slice(36, 60)
_SWITCHED_SHARE = 0.65
_ERRATIC_NOISE = 0.15


@dataclass(frozen=True, slots=True)
class Scenario:
    """Rows before HISTORY_HOURS are history, and the rest are played live."""

    substations: dict[str, SimulatedSeries]
    total: SimulatedSeries  # as it really is, whatever the meters say
    quarters: np.ndarray  # (rows, 4) the load of STEPPED
    upper_limits: dict[str, float]
    captions: dict[int, str]  # what the simulation does, by row

    def time_of(self, row: int) -> int:
        """When the row's hour starts, in seconds since 1970."""
        return _LIVE_START + (row - HISTORY_HOURS) * 3600


def build_scenario() -> Scenario:
    hours = HISTORY_HOURS + LIVE_HOURS + HOURS_AHEAD  # for the last weather forecast
    start = _LIVE_START - HISTORY_HOURS * 3600
    substations: dict[str, SimulatedSeries] = {
        kind: simulate(kind, hours, start=start, seed=_SEED, timezone=TIMEZONE, holidays=HOLIDAYS, noise=_NOISE)
        for kind in KINDS
    }
    residential, industrial, services = (substations[kind].load for kind in KINDS)

    # An ordinary winter evening's peak, so that whether it will be passed is often in doubt.
    evening_peaks = residential[HISTORY_HOURS:][:_CYCLE_HOURS].reshape(-1, 24).max(axis=1)
    limit = round(float(np.median(evening_peaks)), 1)
    captions = {HISTORY_HOURS: f"residential: cold evenings will pass its limit of {limit} {UNIT}"}

    rng, unread = np.random.default_rng(_SEED), np.zeros(hours, bool)
    for cycle in range(HISTORY_HOURS, HISTORY_HOURS + LIVE_HOURS, _CYCLE_HOURS):
        services[cycle:][_SWITCHED] *= _SWITCHED_SHARE
        unread[cycle:][_DEAD] = True
        industrial[cycle:][_ERRATIC] *= 1 + _ERRATIC_NOISE * rng.standard_normal(_ERRATIC.stop - _ERRATIC.start)
        captions |= {
            cycle + _SWITCHED.start: "services: a third of its load is switched away, unannounced",
            cycle + _ERRATIC.start: "industrial: a new furnace makes its load erratic",
            cycle + _DEAD.start: "services: its meter goes dead, so the town's total estimates it",
            cycle + _DEAD.stop: "services: its meter is back",
            cycle + _ERRATIC.stop: "industrial: the furnace stops",
            cycle + _SWITCHED.stop: "services: the load is switched back",
        }
    total = replace(substations[STEPPED], load=residential + industrial + services)
    services[unread] = np.nan
    return Scenario(substations, total, _in_quarters(residential, rng), {"residential": limit}, captions)


def _in_quarters(load: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A smooth curve with a little noise, whose mean in each hour is that hour's load."""
    middles = (np.arange(4 * len(load)) + 0.5) / 4 - 0.5
    quarters = np.interp(middles, np.arange(len(load)), load).reshape(-1, 4)
    quarters *= 1 + _QUARTER_NOISE * rng.standard_normal(quarters.shape)
    return (quarters + (load - quarters.mean(axis=1))[:, None]).round(3)
