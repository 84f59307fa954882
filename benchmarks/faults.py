"""What a fault in the telemetry costs: the following week's MAE over that of an undisturbed run.

    python -m benchmarks.faults DATA_FOLDER [--cases a,b] [--dates 3] [--predictors lr] [--no-screening]

Each fault is put into a real series at seeded random hours of its scored part. All runs from one hour start from
copies of one forecaster, and refit as usual. The errors are against the real load, scaled where there was a step.

The week's first hours were forecast while the fault lasted. A forecaster follows a changed unit or an outage, and
cannot know when it will end, so those few hours dominate such a column: for a day in kW, the ratio is in the hundreds.
"""

import copy
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cases import Case, case_names, case_parser, read_case
from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.values import WEEK

SCORED_HORIZONS = np.array([1, 24])
LEAD_IN = 24  # hours before the fault, so that its first hours have forecasts at both horizons
SPAN = LEAD_IN + 72 + WEEK


@dataclass(frozen=True)
class Fault:
    name: str
    hours: int  # the scored week starts this long after the fault does
    # Those hours' readings, from them and the one before.
    spoil: Callable[[np.ndarray], np.ndarray | float] | None = None
    step: float = 1.0


FAULTS = (
    Fault("spike x1000", 1, lambda load: 1000 * load[1:]),
    Fault("false zero", 1, lambda load: 0.0),
    Fault("12 h stuck", 12, lambda load: load[0]),
    Fault("3-day gap", 72, lambda load: np.nan),
    Fault("kW for a day", 24, lambda load: 1000 * load[1:]),
    Fault("off for 3 days", 72, lambda load: 0.0),
    Fault("half for 3 days", 72, lambda load: 0.5 * load[1:]),
    Fault("step to 0.6", 24, step=0.6),
    Fault("step to 1.3", 24, step=1.3),
)


def errors(case: Case, learned: Forecaster, first: int, fault: Fault) -> np.ndarray:
    """Absolute errors (horizons, SPAN) by target hour from row `first`, in units of the load before any step."""
    truth = case.series.load[first : first + SPAN]
    readings = truth.copy()
    readings[LEAD_IN:] *= fault.step
    if fault.spoil:
        readings[LEAD_IN : LEAD_IN + fault.hours] = fault.spoil(truth[LEAD_IN - 1 : LEAD_IN + fault.hours])
    forecaster, said = copy.deepcopy(learned), np.full((len(SCORED_HORIZONS), SPAN + 24), np.nan)
    for at in np.flatnonzero(np.isfinite(readings[: LEAD_IN + fault.hours + WEEK])).tolist():
        forecaster.refit_now()
        forecast = forecaster.observe(case.series.start + first + at, readings[at], case.weather_known(first + at))
        said[[0, 1], at + SCORED_HORIZONS] = forecast.load[SCORED_HORIZONS - 1]
    return np.abs(said[:, :SPAN] / fault.step - truth)


def trial(case: Case, first: int) -> np.ndarray:
    """Summed errors (faults, disturbed and undisturbed, horizons) over the hours that both runs forecast."""
    learned = case.learned_before(first)
    undisturbed, sums = errors(case, learned, first, Fault("none", 72)), []
    for fault in FAULTS:
        both = np.array([errors(case, learned, first, fault), undisturbed])[..., LEAD_IN + fault.hours :][..., :WEEK]
        sums.append(np.where(np.isfinite(both).all(axis=0), both, 0).sum(axis=-1))
    return np.array(sums)


def first_rows(case: Case, count: int) -> list[int]:
    """One in each of `count` equal parts of the scored hours, where the series has no gap of its own."""
    load, rng = case.series.load, np.random.default_rng(zlib.crc32(case.name.encode()))
    whole = [row for row in range(case.first_scored, len(load) - SPAN) if np.isfinite(load[row - 1 : row + SPAN]).all()]
    return [int(rng.choice(part)) for part in np.array_split(whole, count)]


def show(name: str, ratios: np.ndarray) -> None:
    print(f"| {name} | " + " | ".join(f"{hour:.2f}, {day:.2f}" for hour, day in ratios) + " |", flush=True)


def main() -> None:
    parser = case_parser(__doc__)
    parser.add_argument("--dates", type=int, default=3, help="how many times each fault is tried on each series")
    parser.add_argument("--no-screening", action="store_true")
    options = parser.parse_args()

    print("| MAE ratio at 1 h, 24 h | " + " | ".join(fault.name for fault in FAULTS) + " |")
    print("| --- " * (len(FAULTS) + 1) + "|")
    by_case, by_trial = [], []
    for name in options.cases or case_names(options.data):
        case = read_case(options.data, name, predictors=options.predictors, screening=not options.no_screening)
        sums = np.array([trial(case, first) for first in first_rows(case, options.dates)])
        by_trial += list(sums[:, :, 0] / sums[:, :, 1])
        by_case.append(sums[:, :, 0].sum(axis=0) / sums[:, :, 1].sum(axis=0))
        show(name, by_case[-1])
    show("geometric mean", np.exp(np.log(by_case).mean(axis=0)))
    show("worst single week", np.max(by_trial, axis=0))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
