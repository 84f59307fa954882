"""What the shipped alerts on a series' limits would have said, day by day.

A forecast *warns of* a local day if it gives one of that day's hours, within the alert's reach, the alert's
probability. So an alert that yesterday's overload keeps firing earns nothing for today.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from stream_stlf.studies.backtest.days import WholeDays
from stream_stlf.studies.backtest.result import Backtest

Side = Literal["upper", "lower"]


class Alert(NamedTuple):
    name: str
    within_hours: int
    probability: float


# Those of config/prometheus/alerts.yml, to which a test holds them. The earliest to fire comes first.
ALERTS: dict[Side, tuple[Alert, ...]] = {
    "upper": (Alert("StlfOverloadAhead", 24, 0.5), Alert("StlfOverloadLikely", 6, 0.8)),
    "lower": (Alert("StlfLowerLimitAhead", 24, 0.5),),
}


@dataclass(frozen=True)
class Limit:
    side: Side
    value: float
    chances: np.ndarray  # (origins, horizons) of passing it, as they were published

    def is_passed_by(self, load: np.ndarray) -> np.ndarray:
        return load > self.value if self.side == "upper" else load < self.value

    def furthest(self, days: WholeDays, by_origin: np.ndarray) -> np.ndarray:
        """Each day's highest load, or for a lower limit its lowest."""
        if self.side == "upper":
            return days.loads(by_origin).max(axis=1)
        return days.loads(by_origin, outside=np.inf).min(axis=1)


@dataclass(frozen=True)
class Outcomes:
    """The first three say which of the whole days were such."""

    hits: np.ndarray  # the limit was passed, with a warning before the first such hour
    misses: np.ndarray  # it was passed with none, or with one that came later
    false_alarms: np.ndarray  # there was a warning, and it was not passed
    notice_hours: np.ndarray  # for each hit, from the first warning to the start of that hour


def limits_of(backtest: Backtest) -> Iterator[Limit]:
    if backtest.settings.upper_limit is not None and backtest.above_limit is not None:
        yield Limit("upper", backtest.settings.upper_limit, backtest.above_limit)
    if backtest.settings.lower_limit is not None and backtest.below_limit is not None:
        yield Limit("lower", backtest.settings.lower_limit, backtest.below_limit)


def outcomes(backtest: Backtest, days: WholeDays, limit: Limit, alert: Alert, chances: np.ndarray) -> Outcomes:
    """`chances` are the limit's own, or a yardstick's."""
    beyond = limit.is_passed_by(days.loads(backtest.actual, outside=np.nan))
    passed, first_beyond = beyond.any(axis=1), backtest.hours[days.rows, beyond.argmax(axis=1)]

    rows, places = np.nonzero((backtest.scored & (chances >= alert.probability))[:, : alert.within_hours])
    warned_of = backtest.clock_hours(backtest.hours[rows, places]) // 24
    counted = np.isin(warned_of, days.numbers)
    first_warning = np.full(len(days.numbers), np.inf)  # the hour at whose start it was made
    np.minimum.at(first_warning, days.numbers.searchsorted(warned_of[counted]), backtest.origins[rows[counted]] + 1)

    hits = passed & (first_warning <= first_beyond)
    return Outcomes(hits, passed & ~hits, ~passed & np.isfinite(first_warning), (first_beyond - first_warning)[hits])


def count_left_out(backtest: Backtest, days: WholeDays, limit: Limit) -> int:
    """How many days passed the limit, but are not among the whole ones."""
    hours = backtest.hours[backtest.scored & limit.is_passed_by(backtest.actual)]
    return len(np.setdiff1d(backtest.clock_hours(hours) // 24, days.numbers))
