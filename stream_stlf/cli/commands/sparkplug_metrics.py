import sys
from typing import Annotated

import typer

from stream_stlf.cli.folder import DataDir, load_folder_config
from stream_stlf.cli.options import ConfigFile
from stream_stlf.cli.stderr import tell
from stream_stlf.errors import InputError


def command(
    config: ConfigFile = None,
    data_dir: DataDir = None,
    listen: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Listen to the broker for so long, in place of asking the data folder."),
    ] = None,
    broker: Annotated[str | None, typer.Option(metavar="URL", help="For --listen. Default: mqtt.broker.")] = None,
    rebirth: Annotated[
        bool, typer.Option("--rebirth", help="With --listen, send each node that is heard a request for a rebirth.")
    ] = False,
) -> None:
    """List the numeric Sparkplug metrics that the daemon has seen, as CSV, to choose from for `[sparkplug.series]`."""
    import math

    from stream_stlf.files.writer import CsvWriter
    from stream_stlf.messages import format_time
    from stream_stlf.service.sparkplug import listing

    settings = load_folder_config(config, data_dir, broker=broker)
    if listen is None:
        if rebirth or broker:
            raise InputError(f"{'--rebirth' if rebirth else '--broker'} needs --listen SECONDS")
        catalogue = listing.load_catalogue(settings.data_dir)
        advice = f'no daemon on {settings.data_dir} has seen one: give it sparkplug.groups = ["+"], or use --listen'
    else:
        if not 0 < listen < math.inf:
            raise InputError(f"--listen must be a number of seconds above 0, not {listen:g}")
        if settings.mqtt.broker is None:
            raise InputError(f"--broker is missing; the embedded one is mqtt://{settings.mqtt.embedded_address}")
        catalogue, unborn = listing.listen(settings, listen, rebirth)
        for node in unborn:
            remedy = "it did not answer our request in time" if rebirth else "--rebirth asks for one"
            tell(f"warning: no birth came from {node!r}, so its metrics may be missing; {remedy}")
        advice = f"none was named in {listen:g} s"

    metrics = sorted(catalogue, key=lambda metric: metric.path)
    CsvWriter(sys.stdout, ["metric", "type", "unit", "value", "seen", "series"]).write_rows(
        [one.path, one.type, one.unit, one.value, format_time(one.seen), settings.sparkplug.series.get(one.path)]
        for one in metrics
    )
    if not metrics:
        tell(f"no metrics: {advice}")
