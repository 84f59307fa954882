from typing import Annotated, Literal

import typer

from stream_stlf.cli.folder import DataDir
from stream_stlf.cli.options import PlaceOptions


def command(
    place: PlaceOptions,
    data_dir: DataDir = None,
    series: Annotated[str | None, typer.Option(metavar="NAME", help="Only this series.")] = None,
    what: Annotated[
        Literal["readings", "forecasts", "subhourly", "weather", "events", "quarantine"],
        typer.Option(
            help="Readings as sent, forecasts of hours or of steps as published, weather forecasts as issued, "
            "events told or detected, or refused readings."
        ),
    ] = "readings",
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="From this time on; for a forecast, its origin.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Up to this time, which is left out.")] = None,
    area_weather: Annotated[
        bool, typer.Option("--area-weather", help="Add the area's past weather to the readings, as a backtest needs.")
    ] = False,
) -> None:
    """Print what the store holds as CSV. It works beside a running daemon, and on a backup."""
    import dataclasses
    import sys

    from stream_stlf.cli.folder import load_folder_config
    from stream_stlf.errors import InputError
    from stream_stlf.service.maintenance.exporting import EXPORTS, Selection, export_readings
    from stream_stlf.service.store import Store

    if area_weather and what != "readings":
        raise InputError(f"--area-weather adds to readings, and does not go with --what {what}")
    config = load_folder_config(place.config, data_dir, **place.flags())
    zone = (config.defaults if series is None else config.for_series(series)).calendar.zone
    selection = Selection.parse(series, start, until, zone)
    if series is not None:
        selection = dataclasses.replace(selection, area=config.area_of(series))
    with Store.reader(config.data_dir) as store:
        if area_weather:
            export_readings(store, selection, sys.stdout, areas_from=config)
        else:
            EXPORTS[what](store, selection, sys.stdout)
