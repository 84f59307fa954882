"""Tables below each other in one sheet or file, each under a header or a title of its own.

Blocks are one table where they have the same header, and their titles do not name different series.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stream_stlf.files.cells import words
from stream_stlf.files.cells.column import Column, Kind, column_of
from stream_stlf.files.cells.moments import FEWEST_HOURS_A_DAY, is_of_kind, kind_of, read_written
from stream_stlf.files.cells.units import is_only_a_unit, load_unit, stated_unit
from stream_stlf.files.notes import NoReadings, Notes, counted
from stream_stlf.files.tables.grid import Grid
from stream_stlf.files.tables.layout import Layout, is_busy
from stream_stlf.files.tables.table import Table, find_table
from stream_stlf.files.tables.titles import Title, dates_in, subject_of, title_in

_MOST_TITLES = 30  # rows between two blocks that are looked at
_FEWEST_VALUES = 3  # a table with fewer rows is a summary, unless a row is a whole day
_SURELY_DATA = 12  # rows in a row with a time and a number


@dataclass
class _Block:
    """Its rows are places in the grid."""

    header: list[int]  # with any row of units; an earlier block's, if it has none of its own
    titles: dict[int, Title]
    above: list[int]  # all that stands above its data, but for the header
    start: int  # its first row of data
    unit: str | None  # as its titles say, or else an earlier block's
    stop: int = 0
    name: str = ""


def find_tables(grid: Grid, notes: Notes) -> list[Table]:
    """Most grids hold one."""
    layout = Layout.of(grid)
    if dated := _with_dates_from_titles(grid, layout):
        notes.describe(grid.source.label, "each day's date is taken from the title above its rows")
        grid, layout = dated, Layout.of(dated)
    stack = _Stack(grid, _of_first_block(grid, layout))
    blocks = stack.blocks()
    groups = defaultdict(list)
    for block in blocks:
        groups[stack.headings(block.header), block.name, block.unit].append(block)
    if len(groups) < 2:
        return [find_table(grid, layout, notes)]
    notes.describe(grid.source.label, f"{len(blocks):,} blocks below each other make {len(groups):,} tables")
    grid = replace(grid, source=replace(grid.source, is_block=len({headings for headings, *_ in groups}) > 1))
    tables = []
    for own in groups.values():
        try:
            tables.append(_table_of(grid, own, blocks[0], notes))
        except NoReadings as reason:
            notes.warn(f"passed over: {reason}")
    return tables


def _of_first_block(grid: Grid, layout: Layout) -> Layout:
    """The layout goes by most rows. A first block that has its times in another column must not pass for a title."""
    top = layout.kinds[: len(layout.cells)]
    is_other = [Kind.TIME in kinds and is_busy(kinds) and not layout.is_data(row) for row, kinds in enumerate(top)]
    start = next((row for row in range(len(top)) if is_other[row : row + _SURELY_DATA] == [True] * _SURELY_DATA), None)
    if start is None or any(map(layout.is_data, range(start))):
        return layout
    first = Layout.of(grid.take(layout.rows[: start + _SURELY_DATA]))
    return replace(layout, usual=first.usual, anchor=first.anchor)


def _table_of(grid: Grid, blocks: list[_Block], top: _Block, notes: Notes) -> Table:
    first = blocks[0]
    label = f"{grid.source.label}, block at line {grid.lines[first.start]}"
    rows = np.concatenate([np.arange(block.start, block.stop) for block in blocks])
    groups_above = [row for row in first.above if [row + 1] == first.header[:1] and any(grid.row(row)[1:])]
    own = grid.take(np.concatenate([groups_above, first.header, rows]).astype(np.intp))
    own = replace(own, source=replace(grid.source, label=label, sheet=_text(grid, first.header[:1]) or first.name))
    table = find_table(own, Layout.of(own), notes)
    if len(table.lines) < _FEWEST_VALUES and len(table.columns) < FEWEST_HOURS_A_DAY:
        raise NoReadings(f"{label} has only {counted(len(table.lines), 'row')}")
    # The file's title may give the unit or the zone for all blocks, unless it is the first one's name.
    title = _text(grid, first.above)
    shared = [row for row in top.above if row not in top.titles or top.titles[row].text not in top.name]
    return replace(
        table, title=title if stated_unit(title) else f"{title} {_text(grid, shared)}", block_name=first.name
    )


def _text(grid: Grid, rows: list[int]) -> str:
    return " ".join(text for row in rows for text in grid.row(row) if text)


def _with_dates_from_titles(grid: Grid, layout: Layout) -> Grid | None:
    """With a column of dates, for rows that have only the time of day below a title for each day."""
    clock = grid.columns[layout.anchor]
    if layout.usual.count(Kind.TIME) != 1 or len(clock.texts) > 10_000:
        return None
    written = read_written(clock)
    is_clock = (np.isfinite(written.clock) & np.isnan(written.year))[clock.codes]
    others = layout.rows[~is_clock[layout.rows]]
    if len(others) > len(layout.rows) / 2 or any(map(_counts_days, layout.cells[: layout.first_data_row()])):
        return None
    found = {row: dates for row in others.tolist() if (dates := dates_in(grid.row(row)))}
    starts = np.flatnonzero(is_clock & ~np.roll(is_clock, 1))
    if not any(starts[:1] < row < starts[-1:] for row in found):  # no date stands between two days' rows
        return None
    column = column_of(["", *(min(dates) if len(dates) == 1 else "" for dates in found.values())])
    codes = np.where(is_clock, column.codes[np.searchsorted(list(found), np.arange(len(is_clock)))], 0)
    only_dates = [row for row in found if title_in(grid.row(row)) is None]
    return replace(grid, columns=[*grid.columns, Column(codes, column.texts)]).take(
        np.delete(np.arange(len(codes)), only_dates)
    )


def _counts_days(cells: tuple[str, ...]) -> bool:
    """Whether this is the header of a column per day, or of the date in parts."""
    return len(dates_in(cells)) > 2 or any(map(words.YEAR.are_all_of, cells))


class _Stack:
    """Finds the blocks by the rows between them, which have no time."""

    def __init__(self, grid: Grid, layout: Layout) -> None:
        self._grid, self._layout = grid, layout
        first = layout.first_data_row()
        header = layout.header_row(first)
        body = first if header is None else layout.end_of_header(header, first)
        self._data_start = int(layout.rows[first])
        above = layout.rows[:body].tolist()
        self._first = self._block(above, None if header is None else above[header], None, int(layout.rows[body]))
        self._headers = {self.headings(self._first.header[:1])}
        self._titles = set(self._first.titles.values())
        self._labels = {title.label for title in self._titles} - {""}

    def blocks(self) -> list[_Block]:
        blocks = [self._first]
        for between, start in self._interruptions():
            header = self._header_among(between, start)
            block = self._block(between, header, blocks[-1], start)
            if header is None and not self._has_titles_of_a_block(block):
                continue
            blocks[-1].stop = min([*block.titles, *([] if header is None else [header])])
            block.above = [row for row in block.above if row >= blocks[-1].stop]
            blocks.append(block)
            self._headers.add(self.headings(block.header[:1]))
            self._titles.update(block.titles.values())
        blocks[-1].stop = len(self._grid.lines)
        if len(blocks) > 1:
            self._name(blocks)
        return blocks

    def headings(self, header: list[int]) -> tuple[str, ...]:
        return tuple(words.words_of(text) for row in header for text in self._grid.row(row))

    def _block(self, between: list[int], header: int | None, before: _Block | None, start: int) -> _Block:
        own = [] if header is None else [header, *(row for row in between if row > header and self._has_units(row))]
        above = [row for row in between if row not in own]
        titles = {row: title for row in above if (title := title_in(self._grid.row(row)))}
        unit = stated_unit(_text(self._grid, above)) or (before.unit if before else None)
        return _Block(own or (before.header if before else []), titles, above, start, unit)

    def _has_units(self, row: int) -> bool:
        """Or more headings, as opposed to a title, which has a cell or two at the left."""
        cells = self._grid.row(row)
        return not cells[0] or any(map(is_only_a_unit, cells))

    def _interruptions(self) -> list[tuple[list[int], int]]:
        """Each run of rows that are not data, and the row of data after it."""
        layout, columns = self._layout, self._grid.columns
        rows = layout.rows[layout.rows >= self._data_start]
        is_data = is_of_kind(columns[layout.anchor], layout.usual[layout.anchor])[rows]
        with_numbers = [kinds for kinds in layout.kinds if Kind.NUMBER in kinds]
        for column, kinds in zip(columns, zip(*with_numbers, strict=True), strict=False):
            if not is_data.all() and kinds.count(Kind.TIME) > max(len(kinds) / 10, 2):
                is_data[~is_data] = is_of_kind(column.take(rows[~is_data]), Kind.TIME)
        data = np.flatnonzero(is_data)
        return [
            (rows[data[at] + 1 : data[at + 1]][-_MOST_TITLES:].tolist(), int(rows[data[at + 1]]))
            for at in np.flatnonzero(np.diff(data) > 1)
        ]

    def _header_among(self, between: list[int], start: int) -> int | None:
        known = [row for row in between if self.headings([row]) in self._headers]
        new = [] if known else [row for row in between if self._could_head(row, between[0], start)]
        return max(known or new, key=lambda row: (sum(map(bool, self._grid.row(row))), row), default=None)

    def _could_head(self, row: int, top: int, start: int) -> bool:
        """A remark such as "Time sync,failed" must not. So a new header says load, or the data starts afresh."""
        cells, below = self._grid.row(row), [kind_of(text) for text in self._grid.row(start)]
        time = cells[below.index(Kind.TIME) if Kind.TIME in below else self._layout.anchor]
        over_numbers = [text for text, kind in zip(cells, below, strict=True) if kind is Kind.NUMBER and text]
        is_wide = len(over_numbers) > 2
        if not over_numbers or time.endswith(":") or not (is_wide or all(map(_may_be_heading, over_numbers))):
            return False
        usual = self._grid.row(self._first.header[0])[self._layout.anchor] if self._first.header else None
        if time and (time == usual or words.TIME.are_all_of(time)):
            return True
        is_worded = any(kind_of(text) is Kind.TEXT for text in over_numbers) and all(map(_may_be_heading, over_numbers))
        is_alike = words.TIME.are_in(time) or (usual is not None and not words.TIME.are_in(usual))
        says_load = any(
            load_unit(text) or words.LOAD.are_in(text) or words.METERED.are_in(text) for text in over_numbers
        )
        return is_worded and is_alike and ((says_load and words.TIME.are_in(time)) or self._starts_afresh(top, start))

    def _has_titles_of_a_block(self, block: _Block) -> bool:
        """As opposed to a remark among the readings."""
        titles = block.titles.values()
        if not (titles and self._first.titles):
            return False
        is_known = any(title in self._titles or title.label in self._labels for title in titles)
        return is_known or self._starts_afresh(block.above[0], block.start)

    def _starts_afresh(self, top: int, start: int) -> bool:
        """After an empty row, or at a time that has been."""
        rows = self._layout.rows
        first, last = np.searchsorted(rows, [top, start])
        return bool(rows[last] - rows[first - 1] > last - first + 1 or self._keys[start] < start)

    @cached_property
    def _keys(self) -> np.ndarray:
        """For each row, the first row that is the same in all but its measurements."""
        grid, layout = self._grid, self._layout
        headings = grid.row(self._first.header[0]) if self._first.header else [""] * len(grid.columns)
        keys = np.zeros(len(grid.lines), dtype=np.int64)
        for place, (column, heading) in enumerate(zip(grid.columns, headings, strict=True)):
            is_key = place == layout.anchor or layout.usual[place] is Kind.TIME or _tells_rows_apart(heading)
            if is_key:
                _, first, same = np.unique(
                    keys * len(column.texts) + column.codes, return_index=True, return_inverse=True
                )
                keys = first[same]
        return keys

    def _name(self, blocks: list[_Block]) -> None:
        """By titles such as "Meter: 7"; or by any, if the blocks are for the same times or on different subjects."""
        has_names = any(map(words.SERIES.are_in, self.headings(self._first.header[:1])))
        labelled = [[title.text for title in block.titles.values() if title.label in self._labels] for block in blocks]
        names = None if has_names and not self._overlap(blocks) else _differences(labelled)
        if names is None and (self._overlap(blocks) or (not has_names and _differ_in_subject(blocks))):
            lines = [[title.text for title in block.titles.values()] for block in blocks]
            fewest = min(filter(None, map(len, lines)), default=0)  # the first has the file's title too
            names = _differences([own[-fewest:] for own in lines])
        for block, name in zip(blocks, names or (), strict=False):
            block.name = name

    def _overlap(self, blocks: list[_Block]) -> bool:
        """Whether a block is mostly for the times of earlier ones with the same header."""
        alike = defaultdict(list)
        for block in blocks:
            alike[self.headings(block.header)].append(np.unique(self._keys[block.start : block.stop]))
        for keys in alike.values():
            owners = np.repeat(np.arange(len(keys)), list(map(len, keys)))
            new = np.bincount(owners[np.unique(np.concatenate(keys), return_index=True)[1]], minlength=len(keys))
            if (2 * new < np.bincount(owners, minlength=len(keys))).any():
                return True
        return False


def _differ_in_subject(blocks: list[_Block]) -> bool:
    """Whether each has a title right above its header, and these differ in more than a period: North and South."""
    titles = [block.titles.get(block.header[0] - 1) if block.header else None for block in blocks]
    subjects = {title and subject_of(title) for title in titles}
    if any(title in titles for title in blocks[0].titles.values() if title != titles[0]):  # the first has more lines
        return False
    return all(subjects) and len(subjects) > 1 and len({block.unit for block in blocks}) == 1


def _differences(lines: list[list[str]]) -> list[str] | None:
    """For each block, its lines that not all have. One with no lines goes on from the block before it."""
    if not lines[0]:
        return None
    common = set(lines[0]).intersection(*filter(None, lines))
    names: list[str] = []
    for own in lines:
        names.append(" ".join(line for line in own if line not in common) if own else names[-1])
    return names if all(names) else None


def _may_be_heading(text: str) -> bool:
    return kind_of(text) is Kind.TEXT or text.isdigit()


def _tells_rows_apart(heading: str) -> bool:
    named = (words.SERIES, words.TIME, words.MONTH, words.HOUR, words.MINUTE, words.PERIOD)
    return any(names.are_all_of(heading) for names in named) or words.HOUR.are_in(heading)
