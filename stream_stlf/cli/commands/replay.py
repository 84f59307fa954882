from typing import Annotated

import typer

from stream_stlf.cli.options import FileOptions, Files, PlaceOptions
from stream_stlf.cli.stderr import tell
from stream_stlf.errors import InputError


def command(
    files: Files,
    place: PlaceOptions,
    file_options: FileOptions,
    broker: Annotated[str | None, typer.Option(metavar="URL", help="mqtt://, mqtts://, ws:// or wss://.")] = None,
    rate: Annotated[
        float | None,
        typer.Option(metavar="READINGS_PER_SECOND", help="Default: as fast as the daemon stores them."),
    ] = None,
    wait: Annotated[bool, typer.Option(help="Stay until the daemon has published the last forecast.")] = True,
) -> None:
    """Publish files' readings to a broker, with their weather sent ahead, for a running daemon to forecast."""
    import math
    import time

    from stream_stlf.cli.inputs import load_place, read_series
    from stream_stlf.cli.progress import show_progress
    from stream_stlf.service.replay.plan import MOST_ITEMS, count_readings, last_origin, plan_messages
    from stream_stlf.service.replay.sender import Sender

    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"--rate must be a number above 0, not {rate:g}")
    config = load_place(place, broker=broker)
    if config.mqtt.broker is None:
        raise InputError(f"--broker is missing; the embedded one is mqtt://{config.mqtt.embedded_address}")
    series = read_series(files, file_options, config)
    total = sum(map(count_readings, series))
    most_readings = MOST_ITEMS if rate is None else min(math.ceil(rate / 20), MOST_ITEMS)

    with Sender(config, tell) as sender:
        began, sent = time.monotonic(), 0
        with show_progress("sending", total, "readings") as advance:
            for message in plan_messages(series, config, most_readings):
                if rate is not None:
                    sender.pause(began + sent / rate - time.monotonic())
                sender.send(message)
                sent += message.readings
                if message.readings:
                    advance(message.readings)
            sender.settle()
        for reason, count in sender.refusals.items():
            tell(f"warning: the daemon refused {count:,} as {reason}, such as {sender.first_refusal[reason]}")
        if wait and sender.has_daemon and not sender.refusals:
            origins = {one.name: origin for one in series if (origin := last_origin(one, config)) is not None}
            tell("all is stored; waiting for the daemon to forecast its way through (Ctrl-C is safe now)")
            with show_progress("forecast to the end", len(origins), "series") as advance:
                if not sender.await_forecasts(origins, advance):
                    tell("warning: the last forecast has not come; see the daemon's log")
    print(f"sent {total:,} readings of {len(series):,} series to {config.mqtt.broker}")
