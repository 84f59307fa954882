"""Weather columns: which they are, and their values in degrees Celsius, %, W/m2 and m/s."""

import re
from collections.abc import Sequence

import numpy as np

from stream_stlf.files.cells import words
from stream_stlf.files.cells.column import Column, Kind
from stream_stlf.files.cells.quantities import names_other_quantity, weather_variable
from stream_stlf.files.notes import Notes
from stream_stlf.files.tables.numbers import read_numbers, unit_in_cells
from stream_stlf.files.tables.table import Table
from stream_stlf.files.values import ReadOptions
from stream_stlf.forecasting.values import WEATHER
from stream_stlf.ranges import WEATHER_RANGES

_HOTTEST_AIR = 57  # °C, about the highest on record
_AREA = r" ?m ?2?\b"
# The words of a unit, its name, and the scale and shift that take it to ours.
_CONVERSIONS = {
    "temperature": (
        (r"fahrenheit|\b(deg|temp|tmp|temperature)?f\b", "Fahrenheit", 5 / 9, -160 / 9),
        (r"kelvin|\b(deg|temp|temperature)?k\b", "kelvin", 1, -273.15),
    ),
    "humidity": ((r"\bfraction\b|\b0 1\b", "a fraction", 100, 0),),
    "irradiance": (
        (rf"\bkwh?{_AREA}", "kW/m2", 1000, 0),
        (rf"\bmj{_AREA}", "MJ/m2 an hour", 1e6 / 3600, 0),
        (rf"\bkj{_AREA}", "kJ/m2 an hour", 1e3 / 3600, 0),
        (r"\bj cm\b", "J/cm2 an hour", 1e4 / 3600, 0),
        (rf"\bj{_AREA}", "J/m2 an hour", 1 / 3600, 0),
    ),
    "wind_speed": (
        (r"\bkm ?h\b|\bkm?ph\b", "km/h", 1 / 3.6, 0),
        (r"\bmph\b|\bmi h\b", "mph", 0.44704, 0),
        (r"\bknots?\b|\bkts?\b|\bkn\b", "knots", 1852 / 3600, 0),
    ),
}


def find_weather(columns: Sequence[Column]) -> dict[str, Column]:
    """Of several for one variable, the one with the plainest heading."""
    found: dict[str, Column] = {}
    for column in sorted(columns, key=_plainness):
        variable = weather_variable(column.caption)
        if variable and column.kind is Kind.NUMBER and not words.NOT_THE_WEATHER.are_in(column.caption):
            found.setdefault(variable, column)
    return found


def _plainness(column: Column) -> tuple[bool, int]:
    return not names_other_quantity(column.caption), len(words.words_of(column.heading).split())


def read_weather(table: Table, columns: dict[str, Column], options: ReadOptions, notes: Notes) -> np.ndarray:
    """(rows, 4) in the order of WEATHER."""
    weather = np.full((len(table.lines), len(WEATHER)), np.nan)
    for variable, column in columns.items():
        values = read_numbers(table, column, options, notes)
        said = words.words_of(f"{column.caption} {unit_in_cells(column)}")
        taken = f"{variable} from {column.name!r}"
        for pattern, unit, scale, shift in _CONVERSIONS[variable]:
            if re.search(pattern, said):
                values, taken = np.round(values * scale + shift, 9), f"{taken}, converted from {unit}"
                break
        low, high = WEATHER_RANGES[variable]
        impossible = (values < low) | (values > high)
        if impossible.sum() > np.isfinite(values).sum() / 2:
            notes.warn(
                f"{table.label}: {column.name!r} cannot be {variable} and is not used; put its unit in its heading"
            )
            continue
        notes.describe(table.label, taken)
        notes.warn_of_lines(
            f"{table.label}: skipped values in {column.name!r} outside {low:g} to {high:g}", table.lines[impossible]
        )
        values[impossible] = np.nan
        if variable == "temperature" and (values > _HOTTEST_AIR).sum() > np.isfinite(values).sum() / 10:
            notes.warn(
                f"{table.label}: {column.name!r} is taken as Celsius; if it is Fahrenheit, put (F) in its heading"
            )
        weather[:, WEATHER.index(variable)] = values
    return weather
