"""Telling a NEM12 file, in which Australian meter data agents send interval readings, from an ordinary table."""

import re
from dataclasses import dataclass, replace

import numpy as np

from stream_stlf.files.notes import NoReadings
from stream_stlf.files.tables.grid import Grid
from stream_stlf.files.tables.layout import TOP_ROWS
from stream_stlf.files.tables.table import Table

# What a record's first cell says that it is.
HEADER_RECORD, END_RECORD = "100", "900"
CHANNEL_RECORD, DAY_RECORD, EVENT_RECORD, TRANSACTION_RECORD = "200", "300", "400", "500"


@dataclass(frozen=True)
class Nem12(Table):
    """The records as they stand, with no header. `series.nem12` reads them."""


def find_nem12(grid: Grid) -> Nem12 | None:
    """By its header; or, since portals leave that out, by a channel's record with a day's after it."""
    first = next((at for at, column in enumerate(grid.columns) if (column.texts != "").any()), 0)
    columns = grid.columns[first:]
    if len(columns) < 2:
        return None
    top = columns[0].texts[columns[0].codes[:TOP_ROWS]]
    versions = {columns[1].text(row).upper() for row in np.flatnonzero(top == HEADER_RECORD)}
    if "NEM13" in versions:
        raise NoReadings(f"{grid.source.label} is NEM13, which has no interval readings; ask for NEM12")
    channels = np.flatnonzero(top == CHANNEL_RECORD).tolist() if DAY_RECORD in top and len(columns) > 9 else []
    has_unit = any(re.fullmatch("(?i)[km]?(w|va|var)h?", columns[7].text(row)) for row in channels)
    if "NEM12" not in versions and not has_unit:
        return None
    numbered = [replace(column, number=place + 1) for place, column in enumerate(columns)]
    return Nem12(grid.source, numbered, grid.lines)
