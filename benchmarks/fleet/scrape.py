"""What watching a fleet costs: a scrape, the console's questions, and what they do to readings."""

import gzip
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import repeat
from statistics import median

import numpy as np

from benchmarks.fleet.copies import name_of
from benchmarks.fleet.hour import Fleet
from tests.support.view import fetch

_AS_PROMETHEUS_ASKS = {"Accept-Encoding": "gzip"}


def measure_scrapes(fleet: Fleet) -> None:
    """For a daemon that is ready and has forecast every series."""
    rig, url = fleet.rig, fleet.rig.daemon.url
    body = fetch(f"{url}/metrics", _AS_PROMETHEUS_ASKS).body
    text = gzip.decompress(body)
    samples = sum(not line.startswith(b"#") for line in text.splitlines())
    assert text.count(b"\nstlf_mae{") == 3 * fleet.size, "some series have no scores, which would flatter the scrape"
    print(f"  a scrape has {samples:,} samples: {len(text) / 1e6:.1f} MB, or {len(body) / 1e6:.1f} MB as sent")

    for path in ("/metrics", "/api/fleet", "/api/fleet?search=00042", f"/api/series?name={name_of(0)}"):
        cpu = rig.cpu_seconds()
        seconds = [timed(url + path) for _ in range(9)]
        cpu = (rig.cpu_seconds() - cpu) / len(seconds)
        print(f"  {path}: median {median(seconds):.3f} s, longest {max(seconds):.3f} s; daemon's CPU {cpu:.3f} s")

    with asking(repeat(f"{url}/metrics"), pause=15) as seconds:
        wall, _ = fleet.report()
    print(f"  all report, scraped every 15 s: {wall:.1f} s; the longest of those scrapes took {max(seconds):.2f} s")

    rig.settle()
    _print_delays("with no scrape", fleet.trickle(200, per_second=20))
    with asking(repeat(f"{url}/metrics")):
        delays = fleet.trickle(200, per_second=20)
    _print_delays("scraped without a pause", delays)


def timed(url: str) -> float:
    began = time.perf_counter()
    assert fetch(url, _AS_PROMETHEUS_ASKS).status == 200
    return time.perf_counter() - began


@contextmanager
def asking(urls: Iterable[str], pause: float = 0) -> Iterator[list[float]]:
    """For each in turn, until the block ends. Gives the list that collects each answer's seconds."""
    seconds: list[float] = []
    done = threading.Event()

    def ask() -> None:
        for url in urls:
            seconds.append(timed(url))
            if done.wait(pause):
                return

    thread = threading.Thread(target=ask)
    thread.start()
    try:
        yield seconds
    finally:
        done.set()
        thread.join()


def _print_delays(label: str, delays: np.ndarray) -> None:
    middle, tail = np.percentile(delays, [50, 99]) * 1000
    print(f"  reading to forecast, {label}: median {middle:.0f} ms, 99% within {tail:.0f} ms", flush=True)
