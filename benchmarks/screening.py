"""What screening and shift detection do to the accuracy on real series, with their faults left as they are.

    python -m benchmarks.screening DATA_FOLDER [--cases a,b] [--predictors lr]

The errors are against the load as read. So a stuck meter counts against a forecast that rightly ignores it.
"""

from collections import Counter
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cases import case_names, case_parser, read_case
from stream_stlf.studies.backtest.replay import run_backtest


def compare(data: Path, name: str, predictors: tuple[str, ...] | None) -> tuple[np.ndarray, Counter[str]]:
    """The MAE at 1 h and 24 h with screening over that without, and what was found in the scored hours."""
    errors = {}
    for screening in (False, True):
        case = read_case(data, name, predictors=predictors, screening=screening)
        backtest = run_backtest(case.backtest_job())
        errors[screening] = np.abs(backtest.actual - backtest.load).mean(axis=0, where=backtest.scored)[[0, 23]]
    found = [finding.kind for finding in backtest.findings if finding.hour >= backtest.first_hour]
    return errors[True] / errors[False], Counter(kind for kind in found if kind != "gap")


def main() -> None:
    options = case_parser(__doc__).parse_args()

    print("| MAE, screening on over off | 1 h | 24 h | found |\n| --- | --- | --- | --- |")
    ratios = []
    for name in options.cases or case_names(options.data):
        ratio, found = compare(options.data, name, options.predictors)
        ratios.append(ratio)
        listed = ", ".join(f"{kind} {count}" for kind, count in sorted(found.items()))
        print(f"| {name} | {ratio[0]:.3f} | {ratio[1]:.3f} | {listed} |", flush=True)
    print("| geometric mean | {:.3f} | {:.3f} | |".format(*np.exp(np.log(ratios).mean(axis=0))))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
