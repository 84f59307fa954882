"""How near a series' forecast comes to its limits."""

import math
from typing import Literal, NamedTuple

from stream_stlf.forecasting.values import HORIZONS
from stream_stlf.service.monitoring.view import SeriesSnapshot


class Peak(NamedTuple):
    """The highest load of the next 48 hours, or against a lower limit the lowest."""

    load: float
    hour: int
    side: Literal["upper", "lower"] | None = None
    limit: float | None = None

    @property
    def percent(self) -> float | None:
        """Of the limit. Only one that bounds the flow's size has any: an upper above zero, or a lower below it."""
        if not self.limit or (self.limit > 0) != (self.side == "upper"):
            return None
        return 100 * self.load / self.limit

    @property
    def nearness(self) -> float:
        """To order by. A limit with no percentage counts as reached if it is passed, and otherwise as far off."""
        if (percent := self.percent) is not None:
            return percent
        if self.limit is not None and (self.load > self.limit if self.side == "upper" else self.load < self.limit):
            return 100.0
        return -math.inf


def peak_of(series: SeriesSnapshot) -> Peak | None:
    """Against the limit that it comes nearer to."""
    if (forecast := series.forecast) is None:
        return None
    load, upper, lower = forecast.load[:HORIZONS], series.settings.upper_limit, series.settings.lower_limit
    highest = int(load.argmax())
    peak = Peak(load.item(highest), forecast.origin + 1 + highest, None if upper is None else "upper", upper)
    if lower is None:
        return peak
    lowest = int(load.argmin())
    trough = Peak(load.item(lowest), forecast.origin + 1 + lowest, "lower", lower)
    return trough if upper is None or trough.nearness > peak.nearness else peak
