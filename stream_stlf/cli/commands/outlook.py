from pathlib import Path
from typing import Annotated

import typer

from stream_stlf.cli.one_series import SeriesChoice
from stream_stlf.cli.options import File, FileOptions, PlaceOptions


def command(
    file: File,
    place: PlaceOptions,
    file_options: FileOptions,
    steps: Annotated[int, typer.Option(metavar="N", help="How many weeks, or for a yearly file years, to forecast.")],
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="Write the forecast and its quantiles here.")],
    driver: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="What the load follows, such as GDP. Its future rows have an empty load."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a plot, which needs no network.")
    ] = None,
    series: SeriesChoice = None,
) -> None:
    """Forecast weekly or yearly load a year or more ahead. Hours and days become weekly means."""
    from stream_stlf.cli.backtesting import check_outputs
    from stream_stlf.cli.inputs import load_place
    from stream_stlf.cli.periods import read_periods
    from stream_stlf.studies.outlook import output
    from stream_stlf.studies.outlook.forecast import make_outlook

    check_outputs([out, plot], [file])
    config = load_place(place)
    name, history = read_periods(file, file_options, config, driver, series)
    outlook = make_outlook(history, steps, config.for_series(name).calendar)
    with out.open("w", encoding="utf-8", newline="") as stream:
        output.write_csv(stream, outlook)
    if plot is not None:
        plot.write_text(output.plot(name, outlook), encoding="utf-8")
    print(*output.describe(name, outlook), sep="\n")
