"""The ways to write a date, a time of day, or a range between two. Patterns match shapes, where each digit is 9."""

import re
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from stream_stlf.files.cells.column import Column, Kind, by_shape, plain_text, shape_of, shapes_of
from stream_stlf.files.cells.numbers import is_missing, number_form
from stream_stlf.files.cells.words import month_number
from stream_stlf.forecasting.hourly.metering import DAY, HOUR

UNDOTTED, DOTTED = 1, 2  # dates like 03/04/25 and 03.04.25
FEWEST_HOURS_A_DAY = 23  # so a row of this many values may be a whole day
_LARGEST_OFFSET = 14 * HOUR  # of any zone from UTC

_WEEKDAY = (
    r"(?:(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?"
    r"|mo|di|mi|do|fr|sa|so|\w+tag|mittwoch|\w+dag|\w{3,6}di|dimanche)\.?,? +)?"
)
_MONTH, _NTH = r"(?P<month>[^\W\d_]{3,10})", r"(?:st|nd|rd|th|er)?"
_GAP = r"(?: ?\(\w{1,3}\))?(?: at |[ t_:,-]{1,3}|(?<=[日일]))"
_DATES = (
    (r"(?P<y>9999)[-/.年년] ?(?P<m>99?)[-/.月월] ?(?P<d>99?)[日일.]?", _GAP),
    (r"(?P<y>9999)(?P<m>99)(?P<d>99)", r"[ t_:-]?"),
    (r"(?P<d>99?)(?P<separator>[-/.]) ?(?P<m>99?)[-/.] ?(?P<y>9999|99)\.?", _GAP),
    (rf"(?P<d>99?){_NTH}[-/. ]*(?:de )?{_MONTH}[-/., ]*(?:de )?(?P<y>9999|99)", _GAP),
    (rf"{_MONTH}[-/. ]*(?P<d>99?){_NTH}[-/, ]+(?P<y>9999|99)", _GAP),
    (rf"(?P<y>9999)[-/. ]{_MONTH}[-/. ](?P<d>99?)", _GAP),
)
_CLOCK = (
    r"(?:(?P<before>午前|午後|오전|오후|上午|下午) ?)?(?P<ending>he ?)?(?P<H>99?)(?:[ab](?=:))?"
    r"(?:(?:[:.h]|[時时시] ?)?(?P<M>99)(?:[:.分분]?(?P<S>99)(?:[.,:](?P<tenth>9)9*)?)?)?"
    r"(?: ?(?:h|hrs|uhr|[時时시分분秒초]))?(?: *(?P<half>[ap])\.? ?m\b\.?)?(?: ?[*abx](?![a-z]))?"
)
_ZONE = (
    r" ?\(?(?P<zone>z|[a-z]{2,5}|[a-z]{3,10}/[a-z_/]+)? ?(?:(?P<sign>[-+])(?P<oh>99?)(?::?(?P<om>99))?)?\)?"
    r"(?:\[[\w/+-]+\]| \([a-z ]+ time\))?"
)
_MOMENTS = [
    *(re.compile(rf"'?{_WEEKDAY}{date}(?:{gap}{_CLOCK}{_ZONE}| ?\(\w{{1,3}}\))?") for date, gap in _DATES),
    re.compile(rf"{_WEEKDAY}{_MONTH} +(?P<d>99?) {_CLOCK}{_ZONE} (?P<y>9999)"),
    re.compile(rf"{_CLOCK}{_ZONE}"),
]
_RANGE_MARK = re.compile(r" *(?:[-–—~〜/]| (?:to|bis|tot|a|à) ) *")


@dataclass(frozen=True)
class Written:
    """The parts of each distinct cell of a column. NaN is absent, and a cell that is no time has no parts."""

    year: np.ndarray  # as written, so perhaps two digits
    month: np.ndarray
    day: np.ndarray
    unordered: np.ndarray  # DOTTED or UNDOTTED where day and month are numbers that may be the other way round
    clock: np.ndarray  # seconds since midnight
    ending: np.ndarray  # 1 where written as an hour ending, HE01
    offset: np.ndarray  # seconds east of UTC
    until: np.ndarray  # the clock at the end of a range
    zone: np.ndarray  # str objects: the abbreviation after the time, or ""


@lru_cache(maxsize=4096)
def kind_of_shape(shape: str) -> Kind:
    if is_missing(shape):
        return Kind.EMPTY
    if number_form(shape):
        return Kind.NUMBER
    first, until = _match(shape)
    # Beside a letter or two, a bare number is more often a name, like 11kV, than an hour.
    is_time = first and (until or any(first.groupdict().get(part) for part in ("y", "M", "half", "ending", "oh")))
    return Kind.TIME if is_time or re.fullmatch("99?[時时시]", shape) else Kind.TEXT


def kind_of(text: str) -> Kind:
    return kind_of_shape(shape_of(text))


def is_of_kind(column: Column, kind: Kind) -> np.ndarray:
    """For each row."""
    shapes = shapes_of(plain_text("\n".join(column.texts)))
    return np.array([kind_of_shape(shape) is kind for shape in shapes.texts])[shapes.codes][column.codes]


def read_written(column: Column, ranges: bool = True) -> Written:
    """Without `ranges`, 04:00-05:00 is always a time with an offset."""
    size = len(column.texts)
    parts = {part.name: np.full(size, np.nan) for part in fields(Written)} | {"zone": np.full(size, "", dtype=object)}
    for shape, places, texts in by_shape(column.texts):
        first, until = _match(shape)
        if first is None:
            continue
        characters = np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8).reshape(len(texts), -1)
        for name, values in _parts(first, characters).items():
            parts[name][places] = values
        if until:
            parts["until"][places] = _parts(until, characters)["clock"]
    written = Written(**parts)
    if ranges:
        _tell_ranges_from_offsets(written)
    written.clock[np.abs(written.offset) > _LARGEST_OFFSET] = np.inf
    return written


def days_since_1970(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """NaN for a date that does not exist, or lies outside 1800 to 2399. Two digits mean 1970 to 2069."""
    year = np.where(year < 100, 1970 + (year - 70) % 100, year)
    sound = (year >= 1800) & (year < 2400) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(sound, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    first, following = (start.astype("datetime64[D]").astype(np.int64) for start in (months, months + 1))
    return np.where(sound & (day <= following - first), first + day - 1, np.nan)


def _match(shape: str) -> tuple[re.Match | None, re.Match | None]:
    """The moment, and the second one if it is a range."""
    if len(shape) > 100:
        return None, None
    if single := _match_moment(shape, 0, len(shape)):
        return single, None
    for mark in _RANGE_MARK.finditer(shape):
        first, until = _match_moment(shape, 0, mark.start()), _match_moment(shape, mark.end(), len(shape))
        if first and until and first["H"] and until["H"]:
            return first, until
    return None, None


def _match_moment(shape: str, start: int, stop: int) -> re.Match | None:
    for pattern in _MOMENTS:
        match = pattern.fullmatch(shape, start, stop)
        if match and (not (month := match.groupdict().get("month")) or month_number(month)):
            return match
    return None


def _parts(match: re.Match, characters: np.ndarray) -> dict[str, np.ndarray | float | str]:
    found = {name: text for name, text in match.groupdict().items() if text}

    def number(group: str) -> np.ndarray:
        value = np.zeros(len(characters))
        for place in range(*match.span(group)):
            value = value * 10 + (characters[:, place] - ord("0"))
        return value

    parts: dict[str, np.ndarray | float | str] = {}
    if "y" in found:
        month = month_number(found["month"]) if "month" in found else number("m")
        parts |= {"year": number("y"), "month": month, "day": number("d")}
    if "separator" in found:
        parts["unordered"] = DOTTED if found["separator"] == "." else UNDOTTED
    if "H" in found:
        hour, minute, second = number("H"), number("M"), number("S") + (number("tenth") >= 5)
        if half := found.get("half") or found.get("before"):
            hour = np.where(hour > 12, hour, hour % 12 + 12 * (half in ("p", "午後", "오후", "下午")))
        sound = (hour <= 25) & (minute < 60) & (second <= 60)
        # Infinity, not NaN: a date with an impossible time must not pass for a date alone, which is midnight.
        parts["clock"] = np.where(sound, hour * HOUR + minute * 60 + second, np.inf)
        parts["ending"] = "ending" in found
    if "sign" in found:
        parts["offset"] = (number("oh") * HOUR + number("om") * 60) * (-1 if found["sign"] == "-" else 1)
    elif "zone" in found:
        parts["zone"] = found["zone"]
    return parts


def _tell_ranges_from_offsets(written: Written) -> None:
    """13:00-14:00 has the shape of a time with an offset; but an offset does not keep just ahead of the clock."""
    doubtful = (written.offset <= 0) & np.isfinite(written.clock)
    ahead = (-written.offset[doubtful] - written.clock[doubtful]) % DAY
    if len(ahead) and ((ahead > 0) & (ahead <= HOUR)).mean() > 0.8 and len(np.unique(written.offset[doubtful])) > 1:
        written.until[doubtful] = -written.offset[doubtful]
        written.offset[doubtful] = np.nan
