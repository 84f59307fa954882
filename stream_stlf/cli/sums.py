"""The configured sums that a backtest can make from the series in its files."""

from collections.abc import Mapping, Sequence

import numpy as np

from stream_stlf.cli.stderr import tell
from stream_stlf.config import Config
from stream_stlf.errors import InputError
from stream_stlf.files.values import Readings
from stream_stlf.studies.backtest.steps.readings import why_too_fine
from stream_stlf.studies.backtest.sums import SumReadings


def with_sums(series: Sequence[Readings], config: Config) -> list[Readings]:
    """These series, and then each sum whose members are all among them. It replaces a series of its own name."""
    read = {readings.name: readings for readings in series}
    made = {}
    for name, terms in config.sums.items():
        if lacking := [member for member in terms if member not in read]:
            if len(lacking) < len(terms) and name not in read:
                tell(f"warning: the sum {name!r} is left out, as the files lack its member {lacking[0]!r}")
            continue
        if name in read:
            tell(f"warning: {name!r} is a sum, so its load is made from its members', and not taken from the files")
        made[name] = _sum_of(name, read, config)
    return [*(readings for readings in series if readings.name not in made), *made.values()]


def _sum_of(name: str, read: Mapping[str, Readings], config: Config) -> SumReadings:
    settings, terms, area = config.for_series(name), config.sums[name], config.area_of(name)
    if len(units := {read[member].unit: member for member in terms if read[member].unit}) > 1:
        stated = " and ".join(f"{member!r} in {unit}" for unit, member in units.items())
        raise InputError(f"the sum {name!r} cannot be made: the files have {stated}; convert them to one unit")
    in_area = [other for other in dict.fromkeys([*terms, *read]) if config.area_of(other) == area]
    calendar, parts = settings.calendar, settings.steps_an_hour
    hours = {one: read[one].hourly(calendar, closed_only=True, parts=parts) for one in {*terms, *in_area}}
    for member in terms:
        if not np.isfinite(hours[member].load).any():
            raise InputError(f"the sum {name!r} cannot be made: its member {member!r} has no complete hour of load")
        if too_fine := why_too_fine(read[member], hours[member], settings.forecast):
            raise InputError(f"the sum {name!r} cannot be made: its {too_fine}")

    assert settings.interval_seconds is not None
    members = {member: (times, hours[member]) for member, times in terms.items()}
    weather_from = [hours[other] for other in in_area if len(hours[other])]
    made = SumReadings.of(name, calendar, settings.interval_seconds, members, weather_from)
    count, estimated = np.isfinite(made.total.load).any(axis=1).sum(), made.total.estimated.any(axis=1).sum()
    if not count:
        raise InputError(f"the sum {name!r} cannot be made: no hour has a reading once all its members have begun")
    tell(f"{name}: a sum of {len(terms):,} series; a member is estimated in {estimated:,} of its {count:,} hours")
    if np.isnan(made.weather).all() and any(np.isfinite(hours[member].weather).any() for member in terms):
        tell(f"warning: the sum {name!r} does not get its members' weather: give it the same `area` as one of them")
    return made
