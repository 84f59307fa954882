import json
from typing import Annotated, Literal

import typer

from stream_stlf.cli.one_series import SeriesChoice, choose_series
from stream_stlf.cli.options import File, FileOptions, PlaceOptions
from stream_stlf.errors import InputError


def command(
    file: File,
    place: PlaceOptions,
    file_options: FileOptions,
    method: Annotated[
        Literal["cccm", "dcccm"], typer.Option(help="Try the lags from the nearest on, or by falling correlation.")
    ] = "cccm",
    update: Annotated[
        Literal["hourly", "daily"],
        typer.Option(help="Readings come every hour, or at midnight, with forecasts fed back through the day."),
    ] = "hourly",
    threshold: Annotated[float, typer.Option(help="A lag is a candidate above this correlation.")] = 0.8,
    printed: Annotated[
        bool, typer.Option("--printed", help="The paper's rule alone: no partial correlations, no lag dropped again.")
    ] = False,
    series: SeriesChoice = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object; its `lags` are the choice.")] = False,
) -> None:
    """Find the earlier hours that forecast a series best, and print the configuration that uses them."""
    from stream_stlf.cli.inputs import load_place, read_series
    from stream_stlf.cli.progress import show_progress
    from stream_stlf.config.checking import spell
    from stream_stlf.studies.lags import text
    from stream_stlf.studies.lags.selection import LagStudy, Rules

    if not -1 <= threshold <= 1:
        raise InputError(f"--threshold is a correlation, from -1 to 1, not {threshold:g}")
    config = load_place(place)
    found = {readings.name: readings for readings in read_series([file], file_options, config)}
    name = choose_series(found, series)
    settings = config.for_series(name).forecast
    try:
        hours = found[name].hourly(settings.calendar, closed_only=True)
        study = LagStudy(hours, settings, Rules(method, update, threshold, printed))
        with show_progress("select-lags", len(study.candidates), "candidates") as advance:
            selection = study.run(advance)
    except InputError as error:
        raise InputError(f"series {name!r}: {error}") from None

    configuration = f"[{spell(('series', name))}]\nlags = {list(selection.lags)}\n"
    if as_json:
        print(json.dumps(text.as_json(name, selection, settings.calendar) | {"configuration": configuration}))
        return
    print(*text.describe(name, selection, settings.calendar), sep="\n")
    print('\n# These lines add a GP on the chosen lags to the blend. With preset = "lourenco" it forecasts alone.')
    print(configuration, end="")
