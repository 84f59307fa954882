from typing import Annotated

import typer

from stream_stlf.cli.options import PlaceOptions
from stream_stlf.cli.stderr import tell


def command(
    place: PlaceOptions,
    series: Annotated[str | None, typer.Option(metavar="NAME", help="Print only this series' settings.")] = None,
) -> None:
    """Check the configuration and the files that it names, and print the settings in force. Connects to nothing."""
    from stream_stlf.cli.inputs import load_place
    from stream_stlf.config.listing import list_settings
    from stream_stlf.service.mqtt.tls import tls_context

    config = load_place(place)
    config.mqtt.read_password()
    tls_context(config.mqtt)
    config.http.check_access()
    config.weather.check_files()
    config.standby.check_broker(config.mqtt)
    if not config.is_set("timezone", series):
        tell("warning: no timezone is set, so a series without one of its own follows the days of UTC")
    print("\n".join(list_settings(config, series)))
    source = config.path or "The built-in configuration"
    tell(f"{source} is valid.")
