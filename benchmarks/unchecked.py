"""The command line with the last check turned off, to show that the forecasts hold without it.

    python -m benchmarks.unchecked backtest export.csv --out forecasts.csv

It reaches only this process, so give it one series at a time.
"""

import runpy
from unittest.mock import patch

from threadpoolctl import threadpool_limits

from stream_stlf.forecasting import last_check

if __name__ == "__main__":
    with patch.object(last_check, "passes", lambda forecast, history: True), threadpool_limits(1):
        runpy.run_module("stream_stlf", run_name="__main__")
