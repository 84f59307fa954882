"""The journal: the calls that each series' forecaster has had, or is still to have, since its checkpoint.

An entry is committed together with the message that caused it, and holds the weather as it was known then. So a
forecaster sees the same calls whether it keeps up, waits for a refit, or replays them after a crash.
"""

import sqlite3

import msgspec
import numpy as np

from stream_stlf.forecasting.issued_weather import WeatherForecast
from stream_stlf.forecasting.values import WEATHER, OperatorEvent
from stream_stlf.service.store.series import SeriesRecord

Quarters = tuple[float, ...] | None  # the mean load of each quarter of the hour; None where that is not known
Steps = tuple[float, ...] | None  # the same for each of its steps; None also for a series with no `step`


class _Entry(msgspec.Struct, frozen=True, array_like=True):
    """Stored by tag and position: add fields at the end, with a default."""


class Observe(_Entry, frozen=True, tag=1):
    hour: int
    load: float
    partial: bool
    weather: bytes  # of this hour and the `horizon_hours` after it; empty if none is known
    last_reading: int
    arrived: float | None  # None: the hour's forecast has been published before
    quarters: Quarters = None
    held: bool = False  # the hour is of an uneven series, so equal loads are no stuck meter
    forecast: bytes = b""  # the issued weather forecast for the same hours as `weather`; empty if there is none
    steps: Steps = None
    estimated: bool = False  # the hour is a sum's, and lacked a member's reading


class Revise(_Entry, frozen=True, tag=2):
    hour: int
    load: float
    partial: bool
    quarters: Quarters = None
    held: bool = False
    steps: Steps = None


class ReviseWeather(_Entry, frozen=True, tag=3):
    start: int
    weather: bytes


class SetEvents(_Entry, frozen=True, tag=4):
    events: list[OperatorEvent]


class StartAgain(_Entry, frozen=True, tag=5):
    """Forget the one hour seen so far."""


Entry = Observe | Revise | ReviseWeather | SetEvents | StartAgain

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(Entry).decode


class BrokenJournal(Exception):
    """An entry is missing or cannot be read."""


class Journal:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def append(self, record: SeriesRecord, entry: Entry) -> None:
        """Raises the record's count of entries, which the caller saves."""
        record.entries += 1
        self._db.execute("INSERT INTO journal VALUES (?, ?, ?)", (record.id, record.entries, _encode(entry)))

    def entry(self, series: int, number: int) -> Entry:
        try:
            query = "SELECT entry FROM journal WHERE series = ? AND number = ?"
            if row := self._db.execute(query, (series, number)).fetchone():
                return _decode(row[0])
        except (msgspec.DecodeError, sqlite3.DatabaseError, TypeError) as error:
            raise BrokenJournal(f"entry {number} of its journal cannot be read: {error}") from None
        raise BrokenJournal(f"entry {number} of its journal is missing")

    def trim(self, series: int, through: int) -> None:
        self._db.execute("DELETE FROM journal WHERE series = ? AND number <= ?", (series, through))


def pack_weather(weather: np.ndarray | None) -> bytes:
    return b"" if weather is None else weather.astype("<f8").tobytes()


def unpack_weather(packed: bytes) -> np.ndarray | None:
    return np.frombuffer(packed, "<f8").reshape(-1, len(WEATHER)).astype(float) if packed else None


def pack_forecast(forecast: WeatherForecast | None) -> bytes:
    return b"" if forecast is None else pack_weather(forecast.values)


def unpack_forecast(packed: bytes) -> WeatherForecast | None:
    values = unpack_weather(packed)
    return None if values is None else WeatherForecast(values)
