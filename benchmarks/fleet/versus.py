"""A fleet's hour under this code and under an earlier release's, in turns, so that both meet the same machine."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median

from benchmarks.fleet.copies import CASES, LIMITS, PLACE, Original, fill_store
from benchmarks.fleet.hour import Fleet
from benchmarks.fleet.rig import open_rig, python_in

_OURS, _THEIRS = "this code", "the release"
_TINY = len(CASES)  # a daemon with so few series has loaded all its code, which an empty one has not

_FILL_STORES = """
import sys
from pathlib import Path
from benchmarks.fleet.copies import fill_store, learn_originals
from stream_stlf.config import load_config

data, folders, sizes = Path(sys.argv[1]), map(Path, sys.argv[2::2]), map(int, sys.argv[3::2])
configs = [load_config(folder / "stlf.toml", {"data_dir": folder / "data"}) for folder in folders]
originals = learn_originals(data, configs[0])
for config, size in zip(configs, sizes):
    fill_store(config, originals, size)
"""


def compare_hours(
    originals: list[Original], data: Path, release: Path, size: int, hours: int, scratch: Path | None
) -> None:
    """Both daemons get the same messages. A series' memory is what the fleet takes beyond a tiny one."""
    print(f"\n{size:,} series, copies of {len(originals)} fitted ones")
    with _open_fleets(originals, data, release, size, scratch) as (tiny, fleets):
        tiny_megabytes = {label: _megabytes_after_an_hour(fleet) for label, fleet in tiny.items()}
        for fleet in fleets.values():
            fleet.rig.start()
        for fleet in fleets.values():
            fleet.rig.settle(1)
        seconds: dict[str, list[tuple[float, float, float]]] = {label: [] for label in fleets}
        for hour in range(hours):
            for label in sorted(fleets, reverse=hour % 2 == 1):
                cpu = fleets[label].rig.cpu_seconds()
                seconds[label].append((*fleets[label].report(), fleets[label].rig.cpu_seconds() - cpu))
        megabytes = {label: fleet.rig.resident_megabytes() for label, fleet in fleets.items()}

    medians = {label: [median(column) for column in zip(*rows, strict=True)] for label, rows in seconds.items()}
    until_last, cpu_until_last, cpu_until_idle = zip(medians[_OURS], medians[_THEIRS], strict=True)
    a_series = [(megabytes[label] - tiny_megabytes[label]) / (size - _TINY) for label in (_OURS, _THEIRS)]
    print(f"  {f'medians of {hours} hours':44}{_OURS:>12}{_THEIRS:>12}{'ratio':>8}")
    for title, (ours, theirs) in {
        "seconds until the last forecast": until_last,
        "the daemon's CPU seconds until then": cpu_until_last,
        "and until it idles": cpu_until_idle,
        "resident MB": (megabytes[_OURS], megabytes[_THEIRS]),
        f"resident MB with {_TINY} series": (tiny_megabytes[_OURS], tiny_megabytes[_THEIRS]),
        "resident kB for each further series": [1000 * one for one in a_series],
    }.items():
        print(f"  {title:44}{ours:12,.2f}{theirs:12,.2f}{ours / theirs:8.2f}")
    for label, rows in seconds.items():
        print(f"  each hour of {label}: {', '.join(f'{row[0]:.2f}' for row in rows)} s")


@contextmanager
def _open_fleets(
    originals: list[Original], data: Path, release: Path, size: int, scratch: Path | None
) -> Iterator[tuple[dict[str, Fleet], dict[str, Fleet]]]:
    """A tiny fleet and a whole one of each checkout, which fills its own stores. No daemon is started yet."""
    with ExitStack() as rigs:

        def open_fleet(count: int) -> Fleet:
            return Fleet(rigs.enter_context(open_rig(scratch, PLACE | LIMITS)), originals, count)

        ours, theirs = ([open_fleet(_TINY), open_fleet(size)] for _ in range(2))
        stores = [part for fleet in theirs for part in (fleet.rig.daemon.folder, fleet.size)]
        with python_in(release, "-c", _FILL_STORES, data.absolute(), *stores) as filling:
            for fleet in ours:
                fill_store(fleet.rig.config, originals, fleet.size)
        assert filling.returncode == 0
        for fleet in theirs:
            fleet.rig.daemon.checkout = release
        yield {_OURS: ours[0], _THEIRS: theirs[0]}, {_OURS: ours[1], _THEIRS: theirs[1]}
        for log in (fleet.rig.daemon.log for fleet in (*ours, *theirs)):
            assert "ERROR" not in log and "rebuilt" not in log, log


def _megabytes_after_an_hour(fleet: Fleet) -> float:
    fleet.rig.start()
    fleet.rig.settle(1)
    fleet.report()
    megabytes = fleet.rig.resident_megabytes()
    fleet.rig.daemon.kill()
    return megabytes
