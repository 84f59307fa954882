import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from stream_stlf.cli.options import ConfigFile
from stream_stlf.cli.stderr import tell
from stream_stlf.errors import InputError


def command(
    topic: Annotated[str, typer.Option("--topic", "-t", metavar="TOPIC", help="The topic that the message comes on.")],
    message: Annotated[str | None, typer.Option("--message", "-m", metavar="JSON", help="The payload.")] = None,
    file: Annotated[
        Path | None, typer.Option("--file", "-f", metavar="FILE", help="A file with the payload; - is standard input.")
    ] = None,
    config: ConfigFile = None,
) -> None:
    """Print what the daemon would take from one message, or why it would not. Needs no broker, and stores nothing."""
    import time

    from msgspec.structs import replace

    from stream_stlf.cli.inputs import load_place
    from stream_stlf.cli.options import PlaceOptions
    from stream_stlf.config.schema import Shard
    from stream_stlf.files.writer import CsvWriter
    from stream_stlf.forecasting.values import WEATHER
    from stream_stlf.messages import Decoder, encode_event, format_time

    if (message is None) == (file is None):
        raise InputError("give the payload with either --message or --file")
    settings = replace(load_place(PlaceOptions(config)), shard=Shard())
    if file is None:
        payload = os.fsencode(message or "")
    else:
        with sys.stdin.buffer if str(file) == "-" else file.open("rb") as stream:
            payload = stream.read(settings.limits.payload_bytes + 1)
    decoder = Decoder(settings)
    decoded = decoder.decode(topic, payload, time.time())

    if decoded.readings:
        CsvWriter(sys.stdout, ["series", "time", "load", "quality", *WEATHER]).write_rows(
            [one.series, format_time(one.time), one.load, "bad" if one.bad else "good", *(one.weather or [None] * 4)]
            for one in decoded.readings
        )
    if decoded.weather:
        CsvWriter(sys.stdout, ["area", "time", *WEATHER]).write_rows(
            [row.area, format_time(row.time), *row.values] for row in sorted(decoded.weather, key=lambda row: row.time)
        )
    for event in decoded.events:
        print(encode_event(event).decode())
    for why in decoded.passed_over:
        tell(f"passed over: {why}")
    refusals = [f"refused as {rejection.reason}: {rejection.detail}" for rejection in decoded.rejections]
    for refusal in refusals[:-1]:
        tell(refusal)
    if refusals:
        raise InputError(refusals[-1])
    if not (decoded.readings or decoded.weather or decoded.events):
        raise InputError(f"nothing was taken from it; the daemon listens on {', '.join(decoder.subscriptions)}")
