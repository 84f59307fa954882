"""Checkpoints: a forecaster's plain arrays, with a note of what they were made from. Never pickle.

The content is a CRC-32 of all that follows, the header's length, the header in MessagePack, then the arrays' bytes,
and zeros up to a round size.

Two thirds of a checkpoint are as they were in the one before. Given a row of the same size, SQLite writes only the
pages that differ, so the size and the arrays' places are kept as steady as they can be.
"""

import math
import sqlite3
import struct
import zlib

import msgspec
import numpy as np

from stream_stlf.forecasting.settings import ForecastSettings

_PREFIX = struct.Struct("<II")
_ROUND_BYTES = 4096
_PUT = "INSERT INTO checkpoints VALUES (?, ?) ON CONFLICT (series) DO UPDATE SET content = excluded.content"


class Provenance(msgspec.Struct, frozen=True):
    """What a forecaster has been fed, and under which rules."""

    entry: int = msgspec.field(name="step")  # the last of the journal that it has had; stored by its first name
    generation: int
    metering: str
    area: str | None  # None: the series' own name
    last_reading: int  # the newest reading behind its latest forecast


class _Header(msgspec.Struct):
    provenance: Provenance
    settings: ForecastSettings
    arrays: list[tuple[str, str, list[int]]]  # name, type, shape


class DamagedCheckpoint(Exception):
    pass


class Checkpoints:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def put(
        self, series: int, provenance: Provenance, settings: ForecastSettings, state: dict[str, np.ndarray]
    ) -> None:
        arrays = {name: np.asarray(value, order="C") for name, value in state.items()}
        arrays = dict(sorted(arrays.items(), key=lambda item: item[1].dtype == np.uint8))  # text varies in length
        layout = [(name, array.dtype.str, list(array.shape)) for name, array in arrays.items()]
        header = msgspec.msgpack.encode(_Header(provenance, settings, layout))
        size = _PREFIX.size + len(header) + sum(array.nbytes for array in arrays.values())
        parts: list[bytes | memoryview] = [
            _PREFIX.pack(0, len(header)),
            header,
            *(array.data for array in arrays.values()),
        ]
        content = bytearray().join([*parts, bytes(-size % _ROUND_BYTES)])
        _PREFIX.pack_into(content, 0, zlib.crc32(memoryview(content)[4:]), len(header))
        self._db.execute(_PUT, (series, content))

    def get(self, series: int) -> tuple[Provenance, ForecastSettings, dict[str, np.ndarray]] | None:
        try:
            row = self._db.execute("SELECT content FROM checkpoints WHERE series = ?", (series,)).fetchone()
            return _unpack(memoryview(row[0])) if row else None
        except (sqlite3.DatabaseError, struct.error, ValueError, TypeError, msgspec.DecodeError) as error:
            raise DamagedCheckpoint(str(error)) from None


def _unpack(content: memoryview) -> tuple[Provenance, ForecastSettings, dict[str, np.ndarray]]:
    checksum, length = _PREFIX.unpack_from(content)
    if zlib.crc32(content[4:]) != checksum:
        raise ValueError("its checksum is wrong")
    offset = _PREFIX.size + length
    header = msgspec.msgpack.decode(content[_PREFIX.size : offset], type=_Header)
    state = {}
    for name, kind, shape in header.arrays:
        state[name] = np.frombuffer(content, kind, math.prod(shape), offset).reshape(shape).copy()
        offset += state[name].nbytes
    return header.provenance, header.settings, state
