from typing import Annotated

import typer

from stream_stlf.cli.stderr import tell
from stream_stlf.errors import InputError


def command(
    mqtt_port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="PORT", help="The broker's port. Default: 1883, or any if it is busy."),
    ] = None,
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="The console's address. Default: 127.0.0.1:9470, or any if it is busy."),
    ] = None,
    speed: Annotated[float, typer.Option(metavar="HOURS", help="Simulated hours a second.")] = 1.0,
    hours: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Stop after this many simulated hours. Default: a year.")
    ] = None,
) -> None:
    """Forecast three simulated substations and their sum on a fast clock, with a broker and a console."""
    from stream_stlf.service.signals import Signals

    if not speed >= 0.001:  # which NaN is not either
        raise InputError("--speed must be at least 0.001")
    with Signals() as signals:  # before the slow imports, so that an early Ctrl-C is as quiet as a late one
        from stream_stlf.demo.runner import DemoFailure, DemoOptions, run_demo
        from stream_stlf.demo.scenario import build_scenario
        from stream_stlf.service.monitoring.logs import configure_logging

        configure_logging("warning")
        try:
            run_demo(build_scenario(), DemoOptions(mqtt_port, http, speed, hours), signals)
        except DemoFailure as failure:
            tell(f"error: {failure}")
            raise typer.Exit(1) from None
