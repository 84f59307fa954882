"""Explanations against the truth, on simulated substations: the what-if, a warm spell's part, and hidden generation.

    python -m benchmarks.explaining

Each kind of substation is forecast in each season, with the weather known. `benchmarks.fleet.polling` has the cost.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from stream_stlf.forecasting.explaining import account_of
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import HORIZONS, IRRADIANCE, TEMPERATURE, WEEK, WIND_SPEED
from stream_stlf.simulation import DEFAULT_START, KINDS, Kind, SimulatedSeries, simulate
from tests.support.causes import estimated_generation, feeders, fitted, generation_error, load_in

_FIRST_SEED = 100  # the method was chosen on seeds below 12
_SPELL_HOURS, _SPELL_DEGREES = 48, 4
_STATION_ERROR = 0.2  # of each hour's irradiance and wind speed, where they are measured some way off


def substations(weeks: int) -> Iterator[tuple[Kind, SimulatedSeries, int]]:
    """With so many weeks of history and one more, which begins in January, April, July or October."""
    for seed, (kind, season) in enumerate(((kind, season) for kind in KINDS for season in range(4)), _FIRST_SEED):
        start = DEFAULT_START + (13 * season - weeks) * WEEK * 3600
        yield kind, simulate(kind, (weeks + 1) * WEEK, start=start, seed=seed), seed


def temperature_effects(kind: Kind, series: SimulatedSeries, seed: int) -> dict[str, np.ndarray]:
    """(2, 48) for each question: the explanation's answer and the true one, over the mean load."""
    first, learned = series.first_hour, len(series.load) - WEEK
    now = learned + _SPELL_HOURS
    ahead = slice(now, now + HORIZONS)

    def warmer(degrees: float, since: int) -> tuple[np.ndarray, np.ndarray]:
        weather = series.weather.copy()
        weather[since:, TEMPERATURE] += degrees
        return load_in(weather, kind, first, seed), weather

    def account(load: np.ndarray, weather: np.ndarray):
        forecaster = fitted(ForecastSettings(), first, load[:learned], weather)
        for row in range(learned, now):
            forecaster.observe(first + row, load[row], weather[row : row + HORIZONS + 1])
        return account_of(forecaster, forecaster.forecast())

    (load, weather), spell = warmer(0, now), warmer(_SPELL_DEGREES, learned)
    plain, in_spell = account(load, weather), account(*spell)
    part = in_spell.explain().parts["temperature"] - plain.explain().parts["temperature"]
    effects = {f"the part of a spell {_SPELL_DEGREES} degrees warmer": (part, (spell[0] - load)[ahead])}
    for degrees in (3, -3):
        change = plain.explain(degrees).load - plain.explain().load
        effects[f"what if {degrees:+} degrees"] = change, (warmer(degrees, now)[0] - load)[ahead]
    return {question: np.array(pair) / load[ahead].mean() for question, pair in effects.items()}


def print_temperature_effects(weeks: int) -> None:
    cases = [temperature_effects(*substation) for substation in substations(weeks)]
    for question in cases[0]:
        said, true = np.array([case[question] for case in cases]).mean(axis=2).T
        large = np.abs(true) > 0.01
        ratios = said[large] / true[large]
        print(
            f"  {question}: mean error {np.abs(said - true).mean():.1%} of the load, against an effect of "
            f"{np.abs(true).mean():.1%}. In the {large.sum()} cases over 1%: {np.median(ratios):.2f} of the truth "
            f"({ratios.min():.2f} to {ratios.max():.2f})"
        )


def print_generation(weeks: int, station_error: float) -> None:
    errors, missed, phantoms, chances = defaultdict(list), defaultdict(int), 0, 0
    for kind, series, seed in substations(weeks):
        weather = series.weather.copy()
        noise = np.random.default_rng(seed).standard_normal((len(weather), 2))
        weather[:, [IRRADIANCE, WIND_SPEED]] *= np.maximum(1 + station_error * noise, 0)
        for load, truth in feeders(kind, series, seed).values():
            found = estimated_generation(series.first_hour, load, weather)
            phantoms, chances = phantoms + len(found.keys() - truth.keys()), chances + 2 - len(truth)
            for source in truth:
                if source in found:
                    errors[source].append(generation_error(found[source], truth[source]))
                else:
                    missed[source] += 1
    print(f"  generation, weather {station_error:.0%} off: {phantoms} of {chances} absent sources were found")
    for source, each in errors.items():
        share = f"found in {len(each)} of {len(each) + missed[source]}"
        print(f"    {source}: {share}; error over its mean: median {np.median(each):.0%}, at most {max(each):.0%}")


def main() -> None:
    with threadpool_limits(1):
        for weeks in (8, 52):
            print(f"{weeks} weeks of simulated history", flush=True)
            print_temperature_effects(weeks)
            for station_error in (0, _STATION_ERROR):
                print_generation(weeks, station_error)


if __name__ == "__main__":
    main()
