"""How soon `/api/explain` answers, and what a client that polls it without a pause does to forecasts.

python -m benchmarks.fleet.polling DATA_FOLDER [--series 100] [--horizon-hours 168]
"""

import argparse
import itertools
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.fleet.copies import PLACE, fill_store, learn_originals, name_of
from benchmarks.fleet.hour import Fleet
from benchmarks.fleet.rig import open_rig
from benchmarks.fleet.scrape import asking, timed

Query = Callable[[int], str]  # takes the request's number
_PAUSE_SECONDS = 1.0  # between a dispatcher's questions


def measure_answers(fleet: Fleet, queries: dict[str, Query]) -> None:
    for label, query in queries.items():
        seconds, cpu = [], fleet.rig.cpu_seconds()
        for number in range(1, 11):
            time.sleep(_PAUSE_SECONDS)
            seconds.append(timed(f"{fleet.rig.daemon.url}/api/explain?{query(number)}"))
        cpu = (fleet.rig.cpu_seconds() - cpu) / len(seconds)
        print(f"  {label}: median {np.median(seconds):.3f} s, longest {max(seconds):.3f} s; daemon's CPU {cpu:.3f} s")


def measure_delays(fleet: Fleet, label: str, query: Query | None) -> None:
    fleet.rig.settle()
    urls = (f"{fleet.rig.daemon.url}/api/explain?{query(number)}" for number in itertools.count()) if query else ()
    with asking(urls) as answers:
        began = time.monotonic()
        middle, tail = np.percentile(fleet.trickle(fleet.size, per_second=20), [50, 99]) * 1000
        messages, sent = fleet.next_readings(), time.time()
        fleet.rig.send(messages)
        together = fleet.rig.forecasts(fleet.size)[-1].arrived - sent
    rate = len(answers) / (time.monotonic() - began)
    print(f"  {label}, {rate:.0f} answers a second: {middle:.1f} ms, 99% {tail:.0f} ms; all at once {together:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--series", type=int, default=100)
    parser.add_argument("--horizon-hours", type=int, default=168)
    options = parser.parse_args()
    queries: dict[str, Query] = {
        "a new series each time": lambda number: f"name={name_of(number % options.series)}",
        "the same question": lambda _: f"name={name_of(10)}",
        "a new temperature change each time": lambda number: f"name={name_of(10)}&temperature_change={number / 1e4}",
    }
    with open_rig(None, PLACE | {"horizon_hours": options.horizon_hours}) as rig:
        with threadpool_limits(1):
            originals = learn_originals(options.data, rig.config)
        fill_store(rig.config, originals, options.series)
        rig.start()
        rig.settle()
        fleet = Fleet(rig, originals, options.series)
        fleet.report()
        print(f"{options.series} series of {options.horizon_hours} hours. Asked once a second:")
        measure_answers(fleet, queries)
        print("From a reading to its forecast, at 20 readings a second:")
        for label, query in {"not polled": None, **queries, "not polled, again": None}.items():
            measure_delays(fleet, label, query)
        assert "ERROR" not in rig.daemon.log, rig.daemon.log


if __name__ == "__main__":
    main()
