"""Quality columns: which they are, which values each one speaks of, and which rows it marks bad."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.cells import words
from stream_stlf.files.cells.column import Column, Kind
from stream_stlf.files.cells.numbers import is_missing
from stream_stlf.files.cells.quality import (
    OPC_GOOD,
    Quality,
    code_in,
    is_good_code,
    quality_in_words,
    standard_of,
    truth_in,
)
from stream_stlf.files.cells.units import load_unit
from stream_stlf.files.notes import Notes, listed
from stream_stlf.files.series.roles import FEW_CODES, is_generic, is_label, may_be_codes, neighbours
from stream_stlf.files.tables.table import Table
from stream_stlf.files.values import ReadOptions

_MOST_CODES = 40  # a column with more distinct numbers is a measurement
_USUAL = 0.75  # of two codes, one that has this share of the readings is the good one
_ADVICE = "name the good codes with --good-quality, or say --good-quality all"


def find_quality(table: Table, taken: Sequence[Column], options: ReadOptions) -> list[Column]:
    if options.quality_column:
        return [table.find(name, "--quality-column") for name in options.quality_column]
    named = {words.words_of(name) for name in (*(options.load_column or ()), *(options.series_column or ()))}
    return [
        column
        for column in table.columns
        if column not in taken and not {words.words_of(column.name), str(column.number)} & named
        if _holds_quality(column)
    ]


def assign_quality(
    table: Table, quality: Sequence[Column], taken: Sequence[Column], loads: Sequence[Column]
) -> dict[Column, list[Column]]:
    """The quality columns of each column of values: by name, else by standing next to it, else those of the row."""
    others = {*quality, *taken}
    values = [
        column
        for column in table.columns
        if column in loads
        or (column not in others and column.kind in (Kind.NUMBER, Kind.EMPTY) and not is_label(column))
    ]
    assigned: dict[Column, list[Column]] = {column: [] for column in values}
    by_word: dict[str, set[Column]] = {}
    for column in values:
        for word in words.words_of(column.heading).split():
            by_word.setdefault(word, set()).add(column)
    unnamed = []
    for column in quality:
        namesakes = _namesakes(column, by_word)
        for namesake in namesakes:
            assigned[namesake].append(column)
        if not namesakes:
            unnamed.append(column)
    unnamed = [column for column in unnamed if _is_filler(_without_quality(column.heading))] or unnamed
    for column, beside in zip(unnamed, neighbours(unnamed, values), strict=True):
        for neighbour in beside:
            assigned[neighbour].append(column)
    return assigned


def _namesakes(quality: Column, by_word: dict[str, set[Column]]) -> list[Column]:
    """The column "T1 quality" is that of "T1 MW" and "T1 MVAr"; or of "T1" alone, if there is one."""
    subject = [word for word in _without_quality(quality.heading).split() if word in by_word or not _is_filler(word)]
    if not subject or not all(word in by_word for word in subject):
        return []
    found = list(set.intersection(*(by_word[word] for word in subject)))
    return [column for column in found if words.words_of(column.heading).split() == subject] or found


def _without_quality(heading: str) -> str:
    return words.BAD.left_of(words.GOOD.left_of(words.QUALITY.other_words_of(heading)))


def _is_filler(text: str) -> bool:
    return not words.QUALITY_FILLER.left_of(text)


def _holds_quality(column: Column) -> bool:
    """By its heading, if its cells agree; or by its cells alone, where they are Good and Bad or nearly all 192."""
    heading = column.heading
    if column.kind is Kind.TIME or words.CLOCK_FLAG.are_in(heading) or heading.casefold() in ("series", "load"):
        return False
    is_headed = words.QUALITY.are_in(heading)
    if len(column.texts) > _MOST_CODES:
        return is_headed and column.kind is Kind.TEXT
    cells = [text for text in column.texts if not is_missing(text.lower()) or quality_in_words(text)]
    codes = [code_in(text) for text in cells]
    says_good_or_bad = words.GOOD.are_in(heading) or words.BAD.are_in(heading)
    if says_good_or_bad and cells and all(_truth(text) is not None for text in cells):
        return True
    if _holds_error_codes(column):
        return True
    if column.kind is not Kind.NUMBER:
        is_plain = bool(cells) and all(words.GOOD.are_in(text) or words.BAD.are_in(text) for text in cells)
        return is_headed or (is_plain and any(map(words.GOOD.are_all_of, cells)))
    if any(code is None and not quality_in_words(text) for code, text in zip(codes, cells, strict=True)):
        return False
    usual = code_in(column.texts[np.bincount(column.codes).argmax()])
    if "q" in words.words_of(heading).split():
        return OPC_GOOD in codes and len(codes) <= FEW_CODES  # otherwise it is reactive power
    if is_headed:  # but "Quality Foods" is a customer
        return _is_filler(_without_quality(heading)) or may_be_codes(column) or usual == OPC_GOOD
    says_load = load_unit(column.caption) or (heading and is_generic(heading))
    return usual == OPC_GOOD and len(codes) <= FEW_CODES and not says_load


def _holds_error_codes(column: Column) -> bool:
    """Under "Error code", 0 is good and any other number is bad."""
    heading = column.heading
    if not words.BAD.are_in(heading) or words.NOT.are_in(heading) or not _is_filler(_without_quality(heading)):
        return False
    return len(column.texts) <= FEW_CODES and all(code_in(text) is not None for text in column.texts if text)


def _truth(text: str) -> bool | None:
    code = code_in(text)
    return truth_in(text) if code is None else {0: False, 1: True, 2**32 - 1: True}.get(code)


def bad_rows(
    table: Table, quality: Sequence[Column], values: np.ndarray, options: ReadOptions, notes: Notes
) -> np.ndarray:
    """Of several columns, those whose meaning is certain speak alone: OPCQuality, beside a historian's own Quality."""
    readers = [_Codes(table, column, values, options) for column in quality]
    verdicts = {reader: verdict for reader in readers if (verdict := reader.as_stated()) is not None}
    if not verdicts:
        verdicts = {reader: reader.as_the_values_show(notes) for reader in readers}
    bad = np.zeros(len(values), dtype=bool)
    for reader, is_bad in verdicts.items():
        column = reader.column
        if is_bad.any():
            notes.describe(table.label, f"readings are bad where {column.name!r} is {listed(column.texts[is_bad], 5)}")
        unknown = [text for text in column.texts[~is_bad][:50] if text and quality_in_words(text) is None]
        if unknown:
            notes.describe(table.label, f"readings count as good where {column.name!r} is {listed(unknown, 5)}")
        bad |= is_bad[column.codes]
    return bad


@dataclass(frozen=True, eq=False)
class _Codes:
    """Each method tells, for each distinct cell of a quality column, whether it means bad."""

    table: Table
    column: Column
    values: np.ndarray  # (rows,) what the column speaks of
    options: ReadOptions

    def as_stated(self) -> np.ndarray | None:
        """By the user, by a standard, under a telling heading, or in words. None if by none of them."""
        texts, heading = self.column.texts, self.column.heading
        if self.options.good_quality:
            return np.array([is_bad_for_user(text, self.options.good_quality) for text in texts], dtype=bool)
        codes = [code_in(text) for text in texts]
        in_words = np.array([quality_in_words(text) is Quality.BAD for text in texts], dtype=bool)
        if standard := self._standard():
            is_bad = in_words | [code is not None and not is_good_code(code, standard) for code in codes]
            self._check_not_inverted(is_bad, codes)
            return is_bad
        if _holds_error_codes(self.column):
            return np.array(list(map(bool, codes)), dtype=bool)
        if self._is_yes_or_no():
            if words.BAD.are_in(heading) != words.GOOD.are_in(heading):
                means_bad = words.BAD.are_in(heading) != words.NOT.are_in(heading)
                return np.array([_truth(text) is means_bad for text in texts], dtype=bool)
            if self.column.kind is Kind.TEXT and words.words_of(heading).startswith("q"):  # "quality", but not "flag"
                return np.array([_truth(text) is False for text in texts], dtype=bool)
            return None
        return None if self.column.kind is Kind.NUMBER else in_words | self._only_with_odd_zeros()

    def as_the_values_show(self, notes: Notes) -> np.ndarray:
        """Codes of a maker's own. The usual one is good, and one that comes only with zeros or blanks is bad."""
        column, texts = self.column, self.column.texts
        is_bad = np.array([quality_in_words(text) is Quality.BAD and _truth(text) is None for text in texts], bool)
        is_code = np.array([code_in(text) is not None or truth_in(text) is not None for text in texts], bool)
        rows, live = self._count(np.ones(len(self.values), dtype=bool)), self._count(self._is_live)
        if not live.any() or not self._is_about_readings():
            return is_bad
        usual = int(live.argmax())
        others = is_code & (np.arange(len(texts)) != usual)
        is_bad |= others & (live == 0)
        doubtful = others & (live > 0)
        if not doubtful.any() or (texts[usual] == "" and {code_in(text) for text in texts[doubtful]} == {0}):
            return is_bad
        label, where = self.table.label, f"where {column.name!r} is {listed(texts[doubtful], 5)}"
        if self._is_yes_or_no() and is_code[usual] and rows[usual] >= _USUAL * rows[is_code].sum():
            notes.warn(f"{label}: took readings for bad {where}, the rarer code; if not, {_ADVICE}")
            return is_bad | doubtful
        good = self.values[(column.codes == usual) & np.isfinite(self.values)]
        odd = doubtful[column.codes] & _is_unlike(self.values, good)
        if odd.any():
            line = self.table.lines[odd][0]
            raise InputError(f"{label}: line {line}: cannot tell if readings are good {where}; {_ADVICE}")
        notes.warn(f"{label}: took readings for good {where}; if not, {_ADVICE}")
        return is_bad

    @cached_property
    def _is_live(self) -> np.ndarray:
        """The rows that have a value other than zero, which is what a failed link leaves."""
        return np.isfinite(self.values) & (self.values != 0)

    def _count(self, rows: np.ndarray) -> np.ndarray:
        return np.bincount(self.column.codes[rows], minlength=len(self.column.texts))

    def _standard(self) -> str | None:
        """A tag that was dead throughout never shows its standard, but its neighbours may."""
        columns = [self.column]
        if not self._is_live.any():
            columns += [other for other in self.table.columns if words.QUALITY.are_in(other.heading)]
        codes = (code_in(text) for column in columns for text in column.texts[:_MOST_CODES])
        return standard_of([code for code in codes if code is not None])

    def _only_with_odd_zeros(self) -> np.ndarray:
        """Letters that we do not know, such as B or IV, in a series that is otherwise never zero."""
        texts = self.column.texts
        unknown = [bool(text) and quality_in_words(text) is None and not words.SWITCHED.are_in(text) for text in texts]
        zeros = self._count(self.values == 0)
        suspect = unknown & (zeros > 0) & (self._count(self._is_live) == 0)
        return suspect & (self._is_live.any() and not zeros[~suspect].any() and self._is_about_readings())

    def _is_yes_or_no(self) -> bool:
        cells = [text for text in self.column.texts if not is_missing(text.lower())]
        return bool(cells) and all(_truth(text) is not None for text in cells)

    def _is_about_readings(self) -> bool:
        """A "holiday flag" or a "breaker status" does not, unless a column of values is called so too."""
        subject = words.QUALITY_FILLER.left_of(_without_quality(self.column.heading)).split()
        others = (words.words_of(other.heading).split() for other in self.table.columns if other is not self.column)
        return bool(self.options.quality_column) or not subject or any(set(subject) <= set(said) for said in others)

    def _check_not_inverted(self, is_bad: np.ndarray, codes: list[int | None]) -> None:
        """In a status word of bits, 0 is good and 192 is bad."""
        is_zero = is_bad & [code == 0 for code in codes]
        live = self.values[self._is_live & is_zero[self.column.codes]]
        if len(live) > self._is_live.sum() / 2 and len(np.unique(live)) > 2:
            raise InputError(
                f"{self.table.label}: {self.column.name!r} is mostly 0, which is bad beside OPC's 192; {_ADVICE}"
            )


def is_bad_for_user(text: str, good: Sequence[str]) -> bool:
    """`good` is what --good-quality names. A blank is good."""

    def key(code: str) -> int | str:
        number = code_in(code)
        return code.casefold() if number is None else number

    keys = {key(code) for code in good}
    return bool(text) and "all" not in keys and key(text) not in keys


def _is_unlike(values: np.ndarray, good: np.ndarray) -> np.ndarray:
    """Zero where good readings never are, or further outside their range than it is wide."""
    low, high = good.min(), good.max()
    return ((values == 0) & (0 not in good)) | (values < 2 * low - high) | (values > 2 * high - low)
