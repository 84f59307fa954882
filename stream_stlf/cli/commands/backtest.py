from pathlib import Path
from typing import Annotated, Literal

import typer

from stream_stlf.cli.options import FileOptions, Files, PlaceOptions


def command(
    files: Files,
    place: PlaceOptions,
    file_options: FileOptions,
    start: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="TIME", help="Score from here on, such as 2025-01-01; earlier hours are history."
        ),
    ] = None,
    horizons: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="The horizons to write and print, such as 1,24 or 1-48: hours, or steps."),
    ] = None,
    weather: Annotated[
        Literal["known", "observed", "none"],
        typer.Option(help="The file's weather is a perfect forecast, is seen only with each reading, or is unused."),
    ] = "known",
    weather_forecasts: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Weather forecasts to replay as they were issued, as `export --what weather` prints them.",
        ),
    ] = None,
    events: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="An operator's events to replay, as `export --what events` prints them."),
    ] = None,
    upper_limit: Annotated[
        float | None, typer.Option(metavar="LOAD", help="Count the overload alerts' hits, misses and false alarms.")
    ] = None,
    lower_limit: Annotated[
        float | None, typer.Option(metavar="LOAD", help="The same for a lower limit, such as -5 for back-feed.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write every forecast here.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a page of charts here.")] = None,
    preset: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A paper's method, lourenco, bakirtzis or hu, in place of default."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="How many series at a time. Default: one for each core.")
    ] = None,
    dask_scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run the series on this Dask cluster, such as tcp://host:8786."),
    ] = None,
) -> None:
    """Replay files through the daemon's own forecaster, and print how well it did."""
    from stream_stlf.cli import backtesting
    from stream_stlf.cli.inputs import load_place, read_event_file, read_series
    from stream_stlf.cli.sums import with_sums

    backtesting.check_outputs([out, report], [*files, *filter(None, [events, weather_forecasts])])
    limits = {"upper_limit": upper_limit, "lower_limit": lower_limit}
    config = load_place(place, preset=preset, workers=workers, dask_scheduler=dask_scheduler, **limits)
    longest = max(map(backtesting.longest_horizon, [config.defaults, *config.series.values()]))
    picked = None if horizons is None else backtesting.parse_horizons(horizons, longest)
    told = read_event_file(events, file_options, config) if events else []
    series, issued = with_sums(read_series(files, file_options, config), config), None
    if weather_forecasts:
        names = [readings.name for readings in series]
        issued = backtesting.read_forecast_file(weather_forecasts, names, config, file_options.date_order)
    jobs = backtesting.plan(series, config, start, weather, told, issued)
    backtesting.run(jobs, config, picked, out, report)
