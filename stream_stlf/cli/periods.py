"""From the `outlook` command's file to one series of weeks or years."""

from dataclasses import replace
from pathlib import Path

from stream_stlf.cli.inputs import read_options, read_series
from stream_stlf.cli.one_series import choose_series
from stream_stlf.cli.options import FileOptions
from stream_stlf.cli.stderr import tell
from stream_stlf.config import Config
from stream_stlf.errors import InputError
from stream_stlf.files.notes import Notes
from stream_stlf.files.periods import Periods, coarse_times, periods_in, weekly_means
from stream_stlf.files.tables.reading import read_tables
from stream_stlf.files.tables.table import Table


def read_periods(
    path: Path, file_options: FileOptions, config: Config, driver: str | None, series: str | None
) -> tuple[str, Periods]:
    """The series' name and its history. How the file was understood is said on standard error."""
    options, notes = read_options(file_options), Notes()
    tables = read_tables(path, options, notes)
    coarse = [(table, times) for table in tables if (times := coarse_times(table, options, notes)) is not None]
    if not coarse:
        return _from_hours(tables, file_options, config, driver, series)
    if len(coarse) > 1:
        raise InputError(f"{path} has {len(coarse)} tables of dated rows: choose one with --sheet")
    found = periods_in(*coarse[0], driver, options, notes)
    name = choose_series(found, series)
    for line in notes.lines():
        tell(line)
    return file_options.series_name or name, found[name]


def _from_hours(
    tables: list[Table], file_options: FileOptions, config: Config, driver: str | None, series: str | None
) -> tuple[str, Periods]:
    without = tables if driver is None else [_without(table, driver) for table in tables]
    loads = {readings.name: readings for readings in read_series(without, file_options, config)}
    name, drivers = choose_series(loads, series), None
    if driver is not None:
        found = read_series(tables, replace(file_options, load_column=[driver], energy=False), config)
        drivers = next((readings for readings in found if readings.name == name or len(found) == 1), None)
        if drivers is None:
            raise InputError(f"--driver: {driver!r} has no values for the series {name!r}")
    return name, weekly_means(loads[name], drivers, config.for_series(name).calendar)


def _without(table: Table, driver: str) -> Table:
    """So that the driver is not taken for the load."""
    found = table.find(driver, "--driver")
    return replace(table, columns=[column for column in table.columns if column is not found])
