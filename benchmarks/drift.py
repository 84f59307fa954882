"""Does the drift alarm fire when the error grows, and only then?

    python -m benchmarks.drift DATA_FOLDER [--cases a,b] [--trials 20] [--predictors lr]

The scored part of each real series is replayed untouched, and its alarms are counted. At seeded random hours with no
alarm standing, a copy of the forecaster is fed the same hours with white Gaussian noise added. That is of one size all
day, or, "by hour", in proportion to the recent error at each hour of the day. A forecast passes some of its input's
noise on, so the noise is sized by trial: over all trials it makes the one-hour MAE the stated multiple of the untouched
run's. The multiple that came of it is printed.
"""

import copy
import zlib
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cases import Case, case_parser, read_case
from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.values import WEEK

CASES = "balgowlah,engadine,kingsford,stentaway,ireland"


@dataclass(frozen=True)
class Noise:
    name: str
    multiple: float  # of the error
    hours: int  # within which it is to be flagged
    draws: int  # at each hour tried
    by_hour: bool = False


NOISES = (Noise("x3", 3, 36, 2), Noise("x10", 10, 6, 5), Noise("x10 by hour", 10, 6, 5, by_hour=True))


@dataclass
class Run:
    errors: list[float] = field(default_factory=list)  # absolute, one hour ahead
    drifting: list[bool] = field(default_factory=list)

    def step(self, forecaster: Forecaster, case: Case, row: int, load: float) -> None:
        hour = case.series.start + row
        self.errors.append(abs(load - forecaster.forecast().load[0]) if forecaster.origin == hour - 1 else np.nan)
        if np.isfinite(load):
            forecaster.observe(hour, load, case.weather_known(row))
        self.drifting.append(forecaster.accuracy().drifting)


@dataclass(frozen=True)
class Start:
    row: int
    forecaster: Forecaster
    recent_mae: np.ndarray  # (24,) at the time of day of this row and the following ones


def replay(case: Case, trials: int) -> tuple[Run, list[Start]]:
    """The untouched run, and copies of its forecaster along the way."""
    series, first, rng = case.series, case.first_scored, np.random.default_rng(zlib.crc32(case.name.encode()))
    parts = np.array_split(np.arange(first + 4 * WEEK, len(series) - WEEK), trials)
    due = [int(rng.choice(part)) for part in parts]
    forecaster = case.learned_before(first)
    run, starts = Run(), []
    for row in range(first, len(series)):
        forecaster.refit_now()
        if due and row >= due[0] and not run.drifting[-1] and np.isfinite(series.load[row - 1 : row + 36]).all():
            recent = np.reshape(run.errors[-4 * WEEK :], (-1, 24))
            starts.append(Start(row, copy.deepcopy(forecaster), np.nanmean(recent, axis=0)))
            due.pop(0)
        run.step(forecaster, case, row, float(series.load[row]))
    return run, starts


def disturb(case: Case, start: Start, noise: Noise, size: float, draw: int) -> Run:
    """With noise whose standard deviation is `size` times the recent MAE."""
    forecaster, run = copy.deepcopy(start.forecaster), Run()
    usual = np.resize(start.recent_mae if noise.by_hour else start.recent_mae.mean(), noise.hours)
    shocks = size * usual * np.random.default_rng([start.row, noise.hours, draw]).standard_normal(noise.hours)
    for row, shock in enumerate(shocks, start.row):
        run.step(forecaster, case, row, float(case.series.load[row] + shock))
    return run


def detection(case: Case, untouched: Run, starts: list[Start], noise: Noise) -> str:
    before = np.mean([untouched.errors[start.row - case.first_scored :][: noise.hours] for start in starts])
    size = 0.8 * noise.multiple
    for _ in range(2):  # the first round only sizes the noise
        runs = [disturb(case, start, noise, size, draw) for start in starts for draw in range(noise.draws)]
        reached = float(np.mean([run.errors for run in runs]) / before)
        size *= np.sqrt((noise.multiple**2 - 1) / (reached**2 - 1))
    delays = [run.drifting.index(True) + 1 for run in runs if any(run.drifting)]
    median = f", median {np.median(delays):.0f} h" if delays else ""
    return f"{len(delays)} of {len(runs)}{median} (x{reached:.1f})"


def main() -> None:
    parser = case_parser(__doc__, CASES)
    parser.add_argument("--trials", type=int, default=20, help="at how many hours of each series noise begins")
    options = parser.parse_args()

    columns = [f"{noise.name}: flagged in {noise.hours} h" for noise in NOISES]
    print("| series | alarms a year | hours in alarm | " + " | ".join(columns) + " |\n" + "| --- " * 6 + "|")
    for name in options.cases:
        case = read_case(options.data, name, predictors=options.predictors)
        run, starts = replay(case, options.trials)
        alarms = (np.diff(np.array(run.drifting, int), prepend=0) > 0).sum() * 8760 / len(run.drifting)
        cells = [detection(case, run, starts, noise) for noise in NOISES]
        print(f"| {name} | {alarms:.1f} | {sum(run.drifting)} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
