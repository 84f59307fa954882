"""Time zones as files name them, and when their clocks change."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from stream_stlf.files.cells.column import plain_text
from stream_stlf.forecasting.hourly.metering import DAY, HOUR

# Abbreviations that mean one offset the world over. CST, IST and BST do not, and need the user's own zone.
_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3,
    "msk": 3, "jst": 9, "kst": 9, "hkt": 8, "sgt": 8, "awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11,
    "nzst": 12, "nzdt": 13, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
    "sast": 2, "brt": -3,
}  # fmt: skip
_PAIRS = {"bst": ("gmt", 1), "cst": ("cdt", -6), "ist": ("gmt", 1)}  # plain enough beside the other half of the year
# In a heading, these stand for a clock that changes.
_CLOCKS = {
    **dict.fromkeys(["cet", "cest", "mez", "mesz"], "Europe/Brussels"),
    "eet": "Europe/Athens", "wet": "Europe/Lisbon", "bst": "Europe/London",
    "ept": "America/New_York", "cpt": "America/Chicago", "mpt": "America/Denver", "ppt": "America/Los_Angeles",
    "edt": "America/New_York", "cdt": "America/Chicago", "mdt": "America/Denver", "pdt": "America/Los_Angeles",
    "aedt": "Australia/Sydney", "nzdt": "Pacific/Auckland",
}  # fmt: skip
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]) ?(\d\d?)(?::?(\d\d))?")
_UNIVERSAL = re.compile(r"(?<![a-z])(?:utc|gmt)(?: ?[-+] ?(?:1[0-4]|0?\d)(?::?[0-5]\d)?)?(?![a-z\d]| ?[-+] ?\d)|utc$")


class Change(NamedTuple):
    """At `instant`, the clock's offset goes from `before` to `after`. All in seconds."""

    instant: int
    before: int
    after: int


def zone_in_heading(heading: str) -> str | None:
    text = plain_text(heading)
    names = re.findall("[a-z]+", text)
    if clock := next((name for name in names if name in _CLOCKS), None):
        return clock
    if universal := _UNIVERSAL.search(text):
        return universal[0]
    return next((name for name in names if name in _HOURS and name not in ("z", "west")), None)


def zone_in_title(title: str) -> str | None:
    stated = re.search(
        r"(?:time ?zone|zeitzone|(?:times|timestamps|time)(?: are| is)? in)\W*(.{3,16})", plain_text(title)
    )
    return zone_in_heading(stated[1]) if stated else None


def is_fixed(name: str | None) -> bool:
    """UTC, or an offset from it: such a heading leaves no doubt, whatever the series' own zone."""
    return name is not None and _UNIVERSAL.fullmatch(name) is not None


def zone_named(name: str) -> tzinfo:
    """For a name that `zone_in_heading` gave."""
    if name in _CLOCKS:
        return ZoneInfo(_CLOCKS[name])
    return timezone(timedelta(seconds=offset_named(name, None, set()) or 0), name.upper())


def place_named(name: str) -> tzinfo | None:
    """The zone with this IANA name, which a cell has lost the letter case of."""
    key = _iana_names().get(name) if "/" in name else None
    return ZoneInfo(key) if key else None


@cache
def _iana_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def offset_named(name: str, own: tzinfo | None, beside: set[str]) -> float | None:
    """The offset in seconds that a row's abbreviation stands for. The user's `own` zone has the first word."""
    if offset := _OFFSET.fullmatch(name):
        return (int(offset[2]) * HOUR + int(offset[3] or 0) * 60) * (-1 if offset[1] == "-" else 1)
    if re.fullmatch(r"\d\d?(\.\d+)?", name):
        return float(name) * HOUR if float(name) <= 14 else None
    for month in (1, 7) if own else ():
        moment = datetime(2025, month, 1, tzinfo=own)
        if (moment.tzname() or "").lower() == name:
            return (moment.utcoffset() or timedelta()).total_seconds()
    if name in _PAIRS and _PAIRS[name][0] in beside:
        return _PAIRS[name][1] * HOUR
    return _HOURS[name] * HOUR if name in _HOURS else None


def offset_at(zone: tzinfo, instant: int) -> int:
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=instant)
    return int((moment.astimezone(zone).utcoffset() or timedelta()).total_seconds())


def changes_between(zone: tzinfo, first: int, last: int) -> list[Change]:
    block = 400 * DAY
    return [change for at in range(first // block, last // block + 1) for change in _changes(zone, at * block, block)]


@lru_cache(maxsize=1024)
def _changes(zone: tzinfo, start: int, length: int) -> tuple[Change, ...]:
    found = []
    step = 5 * DAY
    for low in range(start, start + length, step):
        high = low + step
        before, after = offset_at(zone, low), offset_at(zone, high)
        if before != after:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset_at(zone, middle) == before else (low, middle)
            found.append(Change(high, before, after))
    return tuple(found)
