import sys

from stream_stlf.cli.options import FileOptions, Files, PlaceOptions


def command(files: Files, place: PlaceOptions, file_options: FileOptions) -> None:
    """Print files as hourly tidy CSV, and say on standard error how they were understood."""
    from stream_stlf.cli.inputs import load_place, read_series
    from stream_stlf.files.tidy import write_hourly

    config = load_place(place)
    series = read_series(files, file_options, config)
    write_hourly(sys.stdout, [(readings, config.for_series(readings.name).calendar) for readings in series])
