"""The table of weather forecasts. An area has one row for each time and time of issue."""

import sqlite3
from collections.abc import Sequence

import numpy as np

from stream_stlf.forecasting.issued_weather import IssuedWeather
from stream_stlf.forecasting.values import WEATHER
from stream_stlf.service.store.queries import ALL, EARLIEST, LATEST, update_if_different

ForecastRow = tuple[int, int, float | None, float | None, float | None, float | None]  # time, issued, then WEATHER

MOST_ISSUES = 400  # for one time: room for a forecast of 16 days that is issued every hour

_OF_AREA = "FROM weather_forecasts WHERE area = (SELECT id FROM areas WHERE name = :area)"
_SELECT = f"SELECT time, issued, {', '.join(WEATHER)} {_OF_AREA}"
_ANY_IN_SPAN = f"SELECT 1 {_OF_AREA} AND time >= :start AND time < :stop LIMIT 1"
# Each time's latest row, and whether it lacks a value that another has. It leaps from one time to the next, since going
# through all the issues of an area that is fetched hourly takes five times as long.
_OF_TIME = "FROM weather_forecasts WHERE area = latest.area AND time = latest.time"
_LACKS_A_VALUE = " OR ".join(
    f"({column} IS NULL AND EXISTS (SELECT 1 {_OF_TIME} AND {column} IS NOT NULL))" for column in WEATHER
)
_SELECT_LATEST = f"""WITH RECURSIVE times (area_id, at) AS (
        SELECT id, (SELECT min(time) FROM weather_forecasts WHERE area = id AND time >= :start)
            FROM areas WHERE name = :area
        UNION ALL SELECT area_id, (SELECT min(time) FROM weather_forecasts WHERE area = area_id AND time > at)
            FROM times WHERE at < :stop)
    SELECT time, issued, {", ".join(WEATHER)}, CASE WHEN {_LACKS_A_VALUE} THEN 1 ELSE 0 END
    FROM times CROSS JOIN weather_forecasts AS latest
    WHERE at < :stop AND area = area_id AND time = at
        AND issued = (SELECT max(issued) FROM weather_forecasts WHERE area = area_id AND time = at)"""
_PUT = "INSERT INTO weather_forecasts VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (area, time, issued) " + (
    update_if_different({column: f"coalesce(excluded.{column}, {column})" for column in WEATHER})
)
# Deletes a time's rows up to an issue, but for those that are the last to give one of their values.
_THIN = "DELETE FROM weather_forecasts AS old WHERE area = :area AND time = :time AND issued <= :through" + "".join(
    f""" AND ({column} IS NULL OR EXISTS (SELECT 1 FROM weather_forecasts
        WHERE area = :area AND time = :time AND issued > old.issued AND {column} IS NOT NULL))"""
    for column in WEATHER
)


class WeatherForecasts:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def put(self, area: int, rows: Sequence[ForecastRow]) -> None:
        if not rows:
            return
        self._db.executemany(_PUT, ((area, *row) for row in rows))
        newest = {"area": area, "issued": max(row[1] for row in rows)}
        self._db.execute("UPDATE areas SET issued = max(coalesce(issued, :issued), :issued) WHERE id = :area", newest)
        self._db.executemany(  # their wait for a series starts anew
            "DELETE FROM unused_weather WHERE area = ? AND time = ?", ((area, row[0]) for row in rows)
        )

    def newest_issues(self) -> dict[str, int]:
        """Of each area that has had a forecast."""
        return dict(self._db.execute("SELECT name, issued FROM areas WHERE issued IS NOT NULL"))

    def between(
        self, area: str, start: int = EARLIEST, stop: int = LATEST, limit: int = ALL, issued_after: int = EARLIEST
    ) -> sqlite3.Cursor:
        """In order of time and issue. `issued_after` is for the time `start` alone, to go on from an earlier page."""
        query = f"{_SELECT} AND (time, issued) > (:start, :after) AND time < :stop ORDER BY time, issued LIMIT :limit"
        values = {"area": area, "start": start, "after": issued_after, "stop": stop, "limit": limit}
        return self._db.execute(query, values)

    def table(self, area: str, start: int, stop: int) -> IssuedWeather | None:
        """Every issue for the times in [start, stop). None if there is none."""
        return _issued_weather(self.between(area, start, stop).fetchall())

    def standing(self, area: str, start: int, stop: int) -> IssuedWeather | None:
        """Like `table`, but it may leave out the rows that later issues replace, which are most. That saves time."""
        span = {"area": area, "start": start, "stop": stop}
        if not self._db.execute(_ANY_IN_SPAN, span).fetchone():  # the long query takes its time even to find nothing
            return None
        rows = self._db.execute(_SELECT_LATEST, span).fetchall()
        return self.table(area, start, stop) if any(row[-1] for row in rows) else _issued_weather(rows)

    def thin(self, area: int, seconds: int) -> None:
        """Keep only the last forecast of the times that far behind the newest issue, and MOST_ISSUES of the others.

        Counted from the issue and not from the clock, so that a replay of old forecasts is not thinned as it arrives.
        """
        (newest,) = self._db.execute("SELECT issued FROM areas WHERE id = ?", (area,)).fetchone()
        if newest is None:
            return
        crowded = """SELECT time, CASE WHEN time < :before THEN 1 ELSE :most END AS kept FROM weather_forecasts
            WHERE area = :area GROUP BY time HAVING count(*) > kept"""
        last_to_go = "SELECT issued FROM weather_forecasts WHERE area = ? AND time = ? ORDER BY issued DESC LIMIT ?, 1"
        values = {"area": area, "before": newest - seconds, "most": MOST_ISSUES}
        for time, kept in self._db.execute(crowded, values).fetchall():
            (through,) = self._db.execute(last_to_go, (area, time, kept)).fetchone()
            self._db.execute(_THIN, {"area": area, "time": time, "through": through})


def _issued_weather(rows: list[tuple]) -> IssuedWeather | None:
    if not rows:
        return None
    table = np.array(rows, float)
    return IssuedWeather.of(table[:, 1], table[:, 0], table[:, 2 : 2 + len(WEATHER)])
