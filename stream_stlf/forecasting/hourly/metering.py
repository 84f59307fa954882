"""What the settings say about a series' readings. Times are whole seconds since 1970 UTC."""

from dataclasses import dataclass
from typing import Literal

from stream_stlf.forecasting.calendar import Calendar, Whole

MINUTE, HOUR, DAY = 60, 3600, 86400
DEFAULT_HOLD = HOUR
JITTER = 5  # the most seconds that a stamp can be off its point of the grid

Stamp = Literal["start", "end"]  # of its interval, that a reading's time gives


@dataclass(frozen=True, slots=True)
class Metering:
    """With neither `interval` nor `hold`, the spacing of the readings says whether the series is regular."""

    calendar: Calendar
    stamp: Stamp = "start"
    interval: int | None = None  # seconds; says that the series is regular
    hold: int | None = None  # seconds; says that it is uneven, whatever the interval
    counter: bool = False  # the readings are a running total of energy, each at the instant of its stamp

    @property
    def longest_hold(self) -> int:
        return self.hold or DEFAULT_HOLD

    @property
    def lead(self) -> int:
        """How far a stamp is moved back to find its hour, so that an interval ending at 14:00 lies before it."""
        return (self.interval or MINUTE) if self.stamp == "end" and not (self.counter or self.hold) else 0

    def hour_of(self, time: Whole) -> Whole:
        """The hour of a stamp, before any allowance for jitter."""
        return self.calendar.hour_of(time - self.lead)

    def first_time(self, hour: Whole) -> Whole:
        """The earliest stamp of `hour`, likewise."""
        return self.calendar.start_of(hour) + self.lead
