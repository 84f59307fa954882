"""A short way to the commonest hour: that of a meter which has long sent every reading exactly on its grid.

Such an hour leaves the rule nothing to judge, and the rule would take most of the time that storing a reading takes.
The result is the rule's own to the last bit, and a test holds the two together.
"""

import math
from collections.abc import Iterable

import numpy as np

from stream_stlf.forecasting.hourly.means import Spans
from stream_stlf.forecasting.hourly.metering import HOUR, MINUTE
from stream_stlf.forecasting.hourly.rule import QUARTERS
from stream_stlf.forecasting.hourly.spacing import plain_run_seconds
from stream_stlf.service.recording.hours import Hour, StoredHours

_MOST_READINGS = HOUR // MINUTE


def steady_hour(stored: StoredHours, hour: int) -> Hour | None:
    """The hour, if the series' newest reading has completed it in that way. None says that it takes the rule."""
    metering, record, readings = stored.metering, stored.record, stored.store.readings
    opens, closes = metering.first_time(hour), metering.first_time(hour + 1)
    if metering.counter or metering.hold or record.made_from or not opens <= (record.last_reading or 0) < closes:
        return None
    if not (rows := readings.between(record.id, opens, closes, _MOST_READINGS + 1).fetchall()):
        return None

    times, loads, bad, *weather = zip(*rows, strict=True)
    interval = HOUR // len(rows)
    if interval * len(rows) != HOUR or interval % MINUTE or metering.interval not in (None, interval):
        return None
    first = stored.calendar.start_of(hour) + (interval if metering.lead else 0)
    if times != tuple(range(first, first + HOUR, interval)) or None in loads or any(bad):
        return None
    lead_in = list(range(first - plain_run_seconds(interval), first, interval))
    if stored.latest_times(len(lead_in), before=opens) != lead_in:
        return None

    quarters = _means_of_parts(loads, QUARTERS) if interval < HOUR else None
    steps = _means_of_parts(loads, stored.parts) if 0 < stored.parts * interval <= HOUR else None
    return Hour(hour, _mean(loads), False, quarters, False, list(map(_mean, weather)), times[-1], steps)


def _mean(values: Iterable[float | None]) -> float:
    """Of those that are known, added in order as the rule does. From Python 3.12 on, `sum` rounds otherwise."""
    total, count = 0.0, 0
    for value in values:
        if value is not None:
            total += value
            count += 1
    return total / count if count else math.nan


def _means_of_parts(loads: tuple[float, ...], parts: int) -> tuple[float, ...]:
    edges = np.arange(0, HOUR + 1, HOUR // len(loads))
    means, _ = Spans(edges[:-1], edges[1:], np.array(loads)).means(0, HOUR // parts, parts)
    return tuple(means.tolist())
