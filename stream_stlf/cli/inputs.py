"""From the shared options to a configuration and to readings. Import it inside a command: it loads numpy."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from stream_stlf.cli.options import FileOptions, PlaceOptions
from stream_stlf.cli.stderr import tell
from stream_stlf.config import Config, load_config
from stream_stlf.files.events import EventRow, read_events
from stream_stlf.files.reader import read_files
from stream_stlf.files.tables.table import Table
from stream_stlf.files.values import Readings, ReadOptions, SeriesDefaults


def load_place(place: PlaceOptions, **flags: object) -> Config:
    """`flags` are further settings from the command line, named as `load_config` wants them."""
    config = load_config(place.config, {**place.flags(), **flags})
    for warning in config.warnings:
        tell(f"warning: {warning}")
    return config


def read_options(file_options: FileOptions) -> ReadOptions:
    return ReadOptions(**dataclasses.asdict(file_options))


def read_series(files: Sequence[Path | Table], file_options: FileOptions, config: Config) -> list[Readings]:
    """Read the files, and say on standard error what was understood."""

    def defaults(name: str) -> SeriesDefaults:
        settings = config.for_series(name)
        return SeriesDefaults(
            timezone=settings.timezone if config.is_set("timezone", name) else None,
            stamp=settings.stamp if config.is_set("stamp", name) else None,
            interval=settings.interval_seconds,
            hold=settings.hold_seconds,
            counter=settings.counter if config.is_set("counter", name) else None,
            unit=settings.unit,
        )

    return read_files(files, read_options(file_options), defaults, tell)


def read_event_file(path: Path, file_options: FileOptions, config: Config) -> list[EventRow]:
    """Of the flags for reading files only --date-order applies, since the others describe the files of readings."""
    return read_events(path, lambda name: config.for_series(name).calendar.zone, file_options.date_order, tell)
