"""The table of readings. It keeps one row per series and time: the latest to arrive."""

import sqlite3
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from stream_stlf.forecasting.hourly import ReadingTable, Row
from stream_stlf.forecasting.values import WEATHER
from stream_stlf.service.store.queries import ALL, EARLIEST, LATEST, as_array

_VALUES = ("load", "bad", *WEATHER)
_ROW = ", ".join(("time", *_VALUES))
_IN_SPAN = "series = ? AND time >= ? AND time < ?"

_PUT = f"""INSERT INTO readings VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (series, time)
    DO UPDATE SET ({", ".join(_VALUES)}, arrival) = (excluded.{", excluded.".join(_VALUES)}, excluded.arrival)
    WHERE ({", ".join(_VALUES)}) IS NOT (excluded.{", excluded.".join(_VALUES)})"""
_FIND = f"SELECT 1 FROM readings WHERE (series, {_ROW}) IS (?, ?, ?, ?, ?, ?, ?, ?)"
_TABLE = f"SELECT {_ROW}, arrival FROM readings WHERE {_IN_SPAN} ORDER BY time"


class Quality(IntEnum):
    """The column `bad`. Only a sum's readings are ever estimated."""

    GOOD = 0
    BAD = 1
    ESTIMATED = 2  # a member's reading is missing or bad
    ROUGH = 3  # so much of its hour is estimated that the hour is partial


class GoodReading(NamedTuple):
    time: int
    load: float
    arrival: int


class Readings:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def put(self, series: int, rows: Iterable[Row], arrival: int = 0) -> list[int]:
        """Store the rows, and return the times at which that changed anything. `ReadingTable` explains `arrival`."""
        return [row[0] for row in rows if self._db.execute(_PUT, (series, *row, arrival)).rowcount]

    def has(self, series: int, row: Row) -> bool:
        return self._db.execute(_FIND, (series, *row)).fetchone() is not None

    def would_change(self, series: int, rows: Iterable[Row]) -> bool:
        """Whether any of the rows is new or different."""
        return not all(self.has(series, row) for row in rows)

    def between(self, series: int, start: int = EARLIEST, stop: int = LATEST, at_most: int = ALL) -> sqlite3.Cursor:
        query = f"SELECT {_ROW} FROM readings WHERE {_IN_SPAN} ORDER BY time LIMIT ?"
        return self._db.execute(query, (series, start, stop, at_most))

    def table(self, series: int, start: int, stop: int) -> ReadingTable:
        rows = as_array(self._db.execute(_TABLE, (series, start, stop)), 2 + len(_VALUES))
        bad = rows[:, 2] == Quality.BAD.value
        return ReadingTable(rows[:, 0].astype(np.int64), rows[:, 1], bad, rows[:, 3:-1], rows[:, -1])

    def times_before(self, series: int, time: int, count: int) -> list[int]:
        """Up to `count` stamps, the newest first."""
        query = "SELECT time FROM readings WHERE series = ? AND time < ? ORDER BY time DESC LIMIT ?"
        return [time for (time,) in self._db.execute(query, (series, time, count))]

    def newest_good(self, series: int, after: int, before: int, count: int) -> list[GoodReading]:
        """Up to `count` readings between these times that are not marked bad, the newest first."""
        good = f"bad != {Quality.BAD.value} AND load NOT NULL"
        query = f"SELECT time, load, arrival FROM readings WHERE {_IN_SPAN} AND {good} ORDER BY time DESC LIMIT ?"
        return list(map(GoodReading._make, self._db.execute(query, (series, after + 1, before, count))))

    def times_from(self, series: int, time: int, count: int) -> list[int]:
        """Up to `count` stamps, the oldest first."""
        query = "SELECT time FROM readings WHERE series = ? AND time >= ? ORDER BY time LIMIT ?"
        return [time for (time,) in self._db.execute(query, (series, time, count))]

    def nth_time(self, series: int, start: int, stop: int, place: int) -> int | None:
        """Among the stamps in [start, stop), counted from 0."""
        query = f"SELECT time FROM readings WHERE {_IN_SPAN} ORDER BY time LIMIT 1 OFFSET ?"
        row = self._db.execute(query, (series, start, stop, place)).fetchone()
        return row[0] if row else None

    def estimated_times(self, series: int, start: int, stop: int, at_least: Quality = Quality.ESTIMATED) -> list[int]:
        query = f"SELECT time FROM readings WHERE {_IN_SPAN} AND bad >= ?"
        return [time for (time,) in self._db.execute(query, (series, start, stop, at_least))]

    def are_level(self, series: int, start: int, stop: int, an_hour_begins: int) -> bool:
        """Whether every hour has four readings, of one load and quality."""
        hours = f"SELECT 1 FROM readings WHERE {_IN_SPAN} GROUP BY (time - ?) / 3600"
        query = f"{hours} HAVING count(*) != 4 OR min(load) != max(load) OR min(bad) != max(bad) LIMIT 1"
        return self._db.execute(query, (series, start, stop, an_hour_begins)).fetchone() is None

    def have_weather(self, series: int, start: int, stop: int) -> bool:
        query = f"SELECT 1 FROM readings WHERE {_IN_SPAN} AND coalesce({', '.join(WEATHER)}) NOT NULL LIMIT 1"
        return self._db.execute(query, (series, start, stop)).fetchone() is not None

    def expire(self, series: int, before: int) -> None:
        self._db.execute("DELETE FROM readings WHERE series = ? AND time < ?", (series, before))

    def delete_oldest(self, series: int, count: int) -> bool:
        """Whether any are left."""
        first_left = self.nth_time(series, EARLIEST, LATEST, count)
        self.expire(series, LATEST if first_left is None else first_left)
        return first_left is not None
