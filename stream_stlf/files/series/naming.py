"""Names for the series that no column names."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.series.parts import Part
from stream_stlf.files.tables.grid import Source
from stream_stlf.forecasting.values import WEEK
from stream_stlf.names import MAX_NAME_LENGTH, check_name

_DATE = re.compile(r"[\W_]*(?:fy|q)?(?<!\d)(?:19|20)\d\d(?:[-_.]?\d\d){0,2}(?!\d)", re.IGNORECASE)


def _undated(stem: str) -> str:
    return _DATE.sub("", stem).strip(" _-.")


# From the shortest name to the one that is sure to tell two sources apart.
_NAMINGS: tuple[Callable[[Source], str], ...] = (
    lambda source: source.sheet,
    lambda source: _undated(source.stem),
    lambda source: source.stem,
    lambda source: f"{source.stem} {source.sheet}".strip(),
    lambda source: source.label[-MAX_NAME_LENGTH:],
)


def name_parts(parts: Sequence[Part], series_name: str | None) -> dict[str, list[Part]]:
    """The parts of each series, in the order read. Weather that names no series goes to every one."""
    loads = [part for part in parts if part.heading]
    if not loads:
        raise InputError(f"{parts[0].source.label} has weather but no load; name its column with --load-column")
    names = {id(part): part.name for part in parts}
    groups = defaultdict(list)
    for part in loads:
        if not part.is_named:
            groups[part.name].append(part)
    for heading, group in groups.items():
        names |= dict(zip(map(id, group), _names_for(group, heading), strict=True))
    if series_name is not None:
        named = {part.name for part in loads if part.is_named}
        if len(named) > 1:
            raise InputError(f"--series-name is for one series, but there are {len(named):,}")
        names = dict.fromkeys(names, series_name)

    series: dict[str, list[Part]] = {names[id(part)]: [] for part in loads}
    for part in parts:
        own = names[id(part)]
        is_weather_for_all = own not in series and not part.heading
        for name in series if is_weather_for_all else series.keys() & {own}:
            series[name].append(replace(part, name=_checked(name, part, series_name)))
    return series


def _names_for(group: list[Part], heading: str) -> list[str]:
    """Files that continue each other are one series; those with other loads for the same times are not."""
    if not _clash(group):
        stems = [part.source.stem for part in group]
        shared = stems[0] if len(set(stems)) == 1 else _shared_start(stems)
        return [heading or (shared if len(shared) > 2 else stems[0])] * len(group)
    for naming in _NAMINGS:
        names = [naming(part.source) for part in group]
        apart = ([part for part, own in zip(group, names, strict=True) if own == name] for name in set(names))
        if all(names) and not any(map(_clash, apart)):
            break
    return names


def _shared_start(stems: list[str]) -> str:
    """north, of north_jan and north_june."""
    pieces = zip(*(re.findall(r"[^\W\d_]+|.", stem) for stem in stems), strict=False)
    shared = "".join(alike[0] for alike in takewhile(lambda alike: len(set(alike)) == 1, pieces))
    return re.sub(r"[\W_\d]+$", "", shared)


def _clash(group: list[Part]) -> bool:
    if len(group) < 2:
        return False
    times = np.concatenate([part.times.instants[np.isfinite(part.load)] for part in group])
    load = np.concatenate([part.load[np.isfinite(part.load)] for part in group])
    order = np.argsort(times, kind="stable")
    differing = np.count_nonzero((np.diff(times[order]) == 0) & (np.diff(load[order]) != 0))
    smallest = min(np.isfinite(part.load).sum() for part in group)
    return bool(differing > len(times) / 4 or differing > max(smallest, WEEK) / 2)


def _checked(name: str, part: Part, series_name: str | None) -> str:
    source = part.source
    if source.encoding_doubt and part.is_named and not part.name.isascii() and series_name is None:
        raise InputError(f"{source.label}: {source.encoding_doubt}; name the encoding with --encoding")
    try:
        return check_name(name if part.is_named or series_name else name[:MAX_NAME_LENGTH])
    except InputError as error:
        raise InputError(f"{source.label}: line {part.lines[0]}: {error}") from None
