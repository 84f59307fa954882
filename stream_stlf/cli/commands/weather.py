from typing import TYPE_CHECKING, Annotated

import typer

from stream_stlf.cli.folder import DataDir
from stream_stlf.cli.options import PlaceOptions
from stream_stlf.cli.stderr import tell
from stream_stlf.errors import InputError

if TYPE_CHECKING:
    from stream_stlf.config import Config
    from stream_stlf.service.weather.sites import Site


def command(
    place: PlaceOptions,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Get past weather from this time on, not a forecast.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Up to this time, which is left out. Default: now.")
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Default: mqtt.broker, or else the embedded one.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Fetch the weather forecast, or past weather, for the series with coordinates, and publish it to the broker."""
    from contextlib import closing

    from msgspec.structs import replace

    from stream_stlf.cli.inputs import load_place
    from stream_stlf.messages import Topics, format_time
    from stream_stlf.service.replay.sender import Sender
    from stream_stlf.service.weather.client import FetchError, WeatherClient
    from stream_stlf.service.weather.relay import Relay
    from stream_stlf.service.weather.sites import longest_horizons

    config = load_place(place, broker=broker, data_dir=data_dir)
    span = _span(config, start, until)
    config.weather.check_files()
    sites = _sites(config)
    hours_ahead = longest_horizons(config, sites)
    if config.mqtt.broker is None:
        config = replace(config, mqtt=replace(config.mqtt, broker=f"mqtt://{config.mqtt.embedded_address}"))

    sent, problems = 0, []
    with Sender(config, tell, "weather") as sender, closing(WeatherClient(config.weather)) as client:
        relay = Relay(client, Topics(config.mqtt.prefix), sender.pause, tell)
        for site, areas in sites.items():
            try:
                if span is None:
                    weather, issued = relay.forecast(site, hours_ahead[site])
                else:
                    weather, issued = relay.history(site, *span), None
                if not weather:
                    raise FetchError("the server has no values for these hours", lasting=True)
            except FetchError as error:
                problems.append(f"no weather for {areas[0]!r}: {error}")
                if error.lasting:
                    continue
                break  # the server is down or has had enough, so the other sites would fare no better
            if span is not None:
                hours = f"{len(weather):,} hours, {format_time(min(weather))} to {format_time(max(weather))}"
                tell(f"{areas[0]}: {hours}")
            for area in areas:
                for message in relay.messages(area, weather, issued):
                    sender.send(message)
            sent += len(areas)
        sender.settle()
        problems += [f"the daemon refused {example}" for example in sender.first_refusal.values()]
    total = sum(map(len, sites.values()))
    if problems:
        raise InputError(f"{problems[0]} ({sent:,} of {total:,} areas were sent)")
    what = "forecast" if span is None else "past weather"
    print(f"sent the {what} of {total:,} area{'s' * (total > 1)} to {config.mqtt.broker}")


def _span(config: "Config", start: str | None, until: str | None) -> tuple[int, int] | None:
    """The times between which past hours start. None for a forecast."""
    import time

    from stream_stlf.messages.fields import EARLIEST
    from stream_stlf.service.maintenance.exporting import Selection

    if start is None:
        if until is not None:
            raise InputError("--until needs --from")
        if config.weather.url is None:
            raise InputError("weather.url is not set: give the forecast endpoint of a server with Open-Meteo's API")
        return None
    if config.weather.history_url is None:
        raise InputError("--from needs weather.history_url, since a forecast endpoint keeps only the last few months")
    selection = Selection.parse(None, start, until, config.defaults.calendar.zone)
    stop = min(selection.stop, int(time.time()) - 3600)  # an hour that has not ended is no past weather
    if not EARLIEST <= selection.start < stop:
        raise InputError("--from must be after 1980, over an hour ago, and before --until")
    return selection.start, stop


def _sites(config: "Config") -> "dict[Site, list[str]]":
    """For all shards. Series that appeared by themselves are known only to the store, if that is on this machine."""
    from stream_stlf.service.store import Store
    from stream_stlf.service.store.folder import STORE_FILE
    from stream_stlf.service.weather.sites import plan_sites

    names = set(config.series)
    lacks_names = config.defaults.latitude is not None and config.defaults.area is None
    if lacks_names and (config.data_dir / STORE_FILE).is_file():
        with Store.reader(config.data_dir) as store:
            names.update(record.name for record in store.series.all() if not record.retired)
        lacks_names = False
    advice = 'set `area` in [defaults], or give each series a table [series."NAME"]'
    if not (sites := plan_sites(config, names)):
        if config.defaults.latitude is None:
            raise InputError("no series has a latitude and a longitude")
        raise InputError(f"there is no series to fetch weather for: {advice}")
    if lacks_names:
        tell(f"warning: series that the configuration does not name get no weather: {advice}")
    return sites
