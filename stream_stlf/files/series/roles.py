"""Which columns hold the load."""

import re
from collections.abc import Sequence

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.cells import words
from stream_stlf.files.cells.column import Column, Kind, plain_text, shape_of
from stream_stlf.files.cells.numbers import number_form
from stream_stlf.files.cells.quality import OPC_GOOD, code_in
from stream_stlf.files.cells.quantities import (
    begins_with_quantity,
    mentions_other_quantity,
    names_other_quantity,
    owner_in,
)
from stream_stlf.files.cells.units import load_unit
from stream_stlf.files.notes import NoReadings, Notes, listed
from stream_stlf.files.tables.table import Table
from stream_stlf.files.values import ReadOptions

FEW_CODES = 8  # distinct numbers; more are seldom a status
_CELLS_LOOKED_AT = 200
_WEATHER_UNIT = re.compile(r"° ?[cf]|m/s|km/h|mph|w/m2")


def choose_loads(table: Table, taken: Sequence[Column], options: ReadOptions, notes: Notes) -> list[Column]:
    """Those that the user named, or the only one that makes sense. `taken` have other roles."""
    wanted = list(options.load_column or ())
    every = wants_every_load(options) and not any(column.name in wanted for column in table.columns)
    if wanted and not every:
        return list(dict.fromkeys(table.find(name, "--load-column") for name in wanted))
    free = [column for column in table.columns if column not in taken]
    tidy = [column for column in free if column.heading.casefold() == "load"]
    if len(tidy) == 1 and not every:
        return tidy
    numbers = [column for column in free if column.kind is Kind.NUMBER and not is_label(column)]
    candidates = _without_other_quantities(numbers)
    if not every:
        candidates = _without_likely_other_quantities(candidates)
    candidates = candidates or [column for column in numbers if words.AMPERES.are_in(column.caption)]
    if not candidates:
        names = listed(column.name for column in table.columns)
        raise NoReadings(f"{table.label}: found no load among {names}; name its column with --load-column")
    doubtful = [column for column in candidates if begins_with_quantity(column.caption)]
    if every:
        if doubtful:
            notes.warn(
                f"{table.label}: {listed(column.name for column in doubtful)} taken as load; if that is another"
                " quantity, put its unit in its heading, or name each load with --load-column"
            )
        return candidates
    for is_better in (varies, _is_plainly_load):
        candidates = [column for column in candidates if is_better(column)] or candidates
    others = [column for column in candidates if column not in doubtful]
    if len(candidates) > 1 and len(others) == 1:
        notes.warn(
            f"{table.label}: {listed(column.name for column in doubtful)} not taken as load;"
            " if that is a series, give --load-column all"
        )
        return others
    if len(candidates) > 1:
        raise InputError(
            f"{table.label}: {listed(column.name for column in candidates)} could each be the load;"
            " choose with --load-column, or make each a series with --load-column all"
        )
    return candidates


def wants_every_load(options: ReadOptions) -> bool:
    return [name.casefold() for name in options.load_column or ()] == ["all"]


def is_generic(heading: str) -> bool:
    """Whether a heading says only that this is load, and nothing of whose."""
    return not words.FILLER.left_of(words.LOAD.left_of(heading))


def is_label(column: Column) -> bool:
    """Numbers that count or identify: a meter's id, the year, the row."""
    heading = column.heading
    if not heading:
        first = [column.text(row) for row in range(min(len(column.codes), 20))]
        is_whole = column.number == 1 and all(map(str.isdecimal, first))
        return is_whole and bool((np.diff(list(map(int, first))) == 1).all())
    if heading == "#" or any(names.are_all_of(heading) for names in (words.CALENDAR, words.IDENTIFIER)):
        return True
    if words.QUALITY.are_in(heading) and not words.QUALITY_FILLER.left_of(words.QUALITY.other_words_of(heading)):
        return True
    if words.ROW_LABEL.are_all_of(heading):  # under "Feeder", 12.5 MW is its load
        return not (words.SERIES.are_in(heading) and load_unit(_typed_unit(column)))
    if load_unit(column.caption) or not _is_whole(column):  # Long Key and Flag Fen are places
        return False
    if words.QUALITY.are_in(heading):
        return may_be_codes(column)
    return words.IDENTIFIER.are_in(heading) and not re.search(r"\d", heading)


def may_be_codes(column: Column) -> bool:
    """A few distinct numbers, with one of those that mean good."""
    return len(column.texts) <= FEW_CODES and any(code_in(text) in (0, 1, 100, OPC_GOOD) for text in column.texts)


def varies(column: Column) -> bool:
    """More than a footer's worth."""
    counts = np.bincount(column.codes[column.filled], minlength=1)
    return len(column.codes) < 3 or counts.sum() - counts.max() > (counts.sum() > 10)


def may_be_another_load(column: Column, loads: Sequence[Column]) -> bool:
    """Whether a column with a word for another quantity is more likely a series: "Temp Works" beside "Mill Lane"."""
    caption = column.caption
    if names_other_quantity(caption) or _whose(owner_in(caption)) in {_whose(load.heading) for load in loads} - {""}:
        return False
    if any(names.are_in(caption) for names in (words.LOAD, words.METERED, words.TARIFF)):
        return True
    return words.PLACE.are_in(caption) and not (loads and all(is_generic(load.heading) for load in loads))


def neighbours(describing: list[Column], values: list[Column]) -> list[list[Column]]:
    """For each column of qualities or units, its values: those beside it where the two take turns, or else all."""
    places = np.searchsorted([column.number for column in values], [column.number for column in describing]).tolist()
    edges = sorted({0, *places, len(values)})
    follows, precedes = 0 not in places, len(values) not in places
    if len(set(places)) < 2 or not (follows or precedes):
        return [values] * len(describing)
    if follows:
        return [values[edges[edges.index(place) - 1] : place] for place in places]
    return [values[place : edges[edges.index(place) + 1]] for place in places]


def _without_other_quantities(numbers: list[Column]) -> list[Column]:
    """Also without "T1 current" beside "T1 MW", and without a holiday's ones and zeros."""
    left = [
        column
        for column in numbers
        if not names_other_quantity(column.caption) and not _WEATHER_UNIT.fullmatch(_typed_unit(column))
    ]
    owners = {_whose(column.heading) for column in left if not mentions_other_quantity(column.caption)} - {""}
    return [
        column
        for column in left
        if not mentions_other_quantity(column.caption)
        or words.TARIFF.are_in(column.caption)
        or not (_whose(owner_in(column.caption)) in owners or set(column.texts[:4]) - {""} == {"0", "1"})
    ]


def _without_likely_other_quantities(candidates: list[Column]) -> list[Column]:
    """Beside "Demand MW", "Price NSW" is no rival. Beside a bare name, it may be another name."""
    plain = [column for column in candidates if not mentions_other_quantity(column.caption)]
    if not all(map(_says_load, plain)):
        return candidates
    return [column for column in candidates if column in plain or may_be_another_load(column, plain)]


def _whose(heading: str) -> str:
    """Nobody's, if all that is left is "Hill", which Snow Hill and Water Hill share."""
    left = words.QUALIFIER.left_of(words.FILLER.left_of(words.LOAD.left_of(heading)))
    return left if words.PLACE.left_of(left) else ""


def _typed_unit(column: Column) -> str:
    """The one beside a number from the middle of the column."""
    text = plain_text(column.text(len(column.codes) // 2))
    form = number_form(shape_of(text))
    return text[form.unit] if form else ""


def _says_load(column: Column) -> bool:
    return bool(load_unit(column.caption)) or words.LOAD.are_in(column.heading) or is_generic(column.heading)


def _is_plainly_load(column: Column) -> bool:
    left = words.LOAD.left_of(column.heading)
    return words.LOAD.are_in(column.heading) and (not left or re.fullmatch(r"(in )?[kmg]? ?wh?", left) is not None)


def _is_whole(column: Column) -> bool:
    return not any(re.search(r"[.,]\d*[1-9]\d*$", text) for text in column.texts[:_CELLS_LOOKED_AT])
