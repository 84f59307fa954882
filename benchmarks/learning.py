"""The CPU that it takes to learn a series from its history, and to backtest it, beside an earlier release.

    python -m benchmarks.learning DATA_FOLDER --release CHECKOUT [--case NAME] [--turns 2]

Each checkout takes turns, in a new process on one thread. It learns the case's last 60 weeks twice, and then backtests
its scored span. The first learning includes loading the compiled loops, which a process does once.
"""

import argparse
import subprocess
from pathlib import Path

import numpy as np

from benchmarks.cases import case_names
from benchmarks.fleet.rig import THIS_CHECKOUT, python_in

_WORK = ("learning, as a process's first work", "learning", "backtest")
_TIME_IT = """
import sys, time
from pathlib import Path
from threadpoolctl import threadpool_limits
from benchmarks.cases import read_case
from stream_stlf.forecasting.bulk import learn_history
from stream_stlf.studies.backtest.replay import BacktestJob, run_backtest

case = read_case(Path(sys.argv[1]), sys.argv[2])
series, stop = case.series, case.series.start + len(case.series)
history = series.between(max(series.start, stop - 60 * 168), stop)
job = BacktestJob(case.name, case.settings, series, series.start + case.first_scored, "known")
with threadpool_limits(1):
    for work in (*2 * [lambda: learn_history(case.settings, case.name, history)], lambda: run_backtest(job)):
        began = time.process_time()
        work()
        print(time.process_time() - began)
"""


def cpu_seconds(checkout: Path, folder: Path, case: str) -> list[float]:
    process = python_in(checkout, "-c", _TIME_IT, folder.absolute(), case, stdout=subprocess.PIPE, text=True)
    printed, _ = process.communicate()
    if process.returncode:
        raise SystemExit(f"the work failed in {checkout}")
    return [float(line) for line in printed.split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--release", type=Path, required=True, help="a checkout of an earlier release")
    parser.add_argument("--case")
    parser.add_argument("--turns", type=int, default=2)
    options = parser.parse_args()
    case = options.case or case_names(options.folder)[0]
    turns = [
        [cpu_seconds(checkout, options.folder, case) for checkout in (THIS_CHECKOUT, options.release)]
        for _ in range(options.turns)
    ]
    for work, ours, theirs in zip(_WORK, *np.mean(turns, axis=0), strict=True):
        print(f"{work}: {ours:.1f} CPU s, the release {theirs:.1f}, so ours is {ours / theirs:.2f} of it")


if __name__ == "__main__":
    main()
