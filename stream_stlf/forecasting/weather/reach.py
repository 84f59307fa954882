"""Noticing that a weather forecast which usually comes has run out."""

from dataclasses import dataclass, field

from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import WEATHER, WEEK
from stream_stlf.forecasting.window import LONGEST_INTERPOLATED

_LEAST_USUAL_REACH = 6  # hours: a forecast that came once or twice is not usual
_HOURS_MISSED = WEEK  # by then the models have learned to do without


@stored
@dataclass
class Reach:
    """How many hours ahead each variable is forecast."""

    usual: list[float] = field(default_factory=lambda: [0.0] * len(WEATHER))
    hours_without: list[int] = field(default_factory=lambda: [0] * len(WEATHER))
    hours: int = 0  # since the first forecast

    def falls_short(self, reaches: list[float], dated: bool) -> bool:
        """Take an hour's. A `dated` forecast, with times of issue, falls short at half its usual reach.

        One with no dates may be a file's weather, which ends with its load. It falls short some hours after its end.
        """
        if not self.hours and not any(reaches):
            return False
        self.hours += 1
        hours, any_short = min(self.hours, WEEK), False
        for variable, reach in enumerate(reaches):
            usual = self.usual[variable] = self.usual[variable] + (reach - self.usual[variable]) / hours
            without = self.hours_without[variable] = 0 if reach else self.hours_without[variable] + 1
            short = reach < usual / 2 if dated else without > LONGEST_INTERPOLATED
            any_short |= short and usual >= _LEAST_USUAL_REACH and without <= _HOURS_MISSED
        return any_short
