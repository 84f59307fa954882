"""Times as a file gives them, before any time zone has been applied."""

from dataclasses import dataclass, replace

import numpy as np

from stream_stlf.files.cells.column import Column
from stream_stlf.forecasting.hourly.metering import DAY, Stamp


@dataclass(frozen=True)
class Times:
    """One value a row. A row whose time cannot be read has NaN for its day."""

    day: np.ndarray  # days since 1970 on the file's clock
    clock: np.ndarray  # seconds since that day's midnight; 24:00 and a 25th hour run past its end
    offset: np.ndarray  # seconds east of UTC, NaN where the file does not say
    columns: tuple[Column, ...] = ()  # all that tell the time, used or not
    has_date: bool = True
    has_clock: bool = True
    zone_names: Column | None = None  # each row's abbreviation, such as edt
    zone: str | None = None  # what the heading says, in lower case
    stamp: Stamp | None = None  # if the file shows it
    length: int | None = None  # of an interval in seconds, if the file shows it
    is_range: bool = False  # both ends are written, so there is nothing to say about the stamp
    numbered: bool = False  # the clock comes from the number of an hour or period within its day

    @property
    def seconds(self) -> np.ndarray:
        return self.day * DAY + self.clock

    @property
    def instants(self) -> np.ndarray:
        """Good for comparing rows: UTC if every row has an offset, and the file's clock otherwise."""
        return self.seconds if np.isnan(self.offset[np.isfinite(self.day)]).any() else self.seconds - self.offset

    def take(self, rows: np.ndarray) -> "Times":
        names = self.zone_names and replace(self.zone_names, codes=self.zone_names.codes[rows])
        return replace(self, day=self.day[rows], clock=self.clock[rows], offset=self.offset[rows], zone_names=names)


def most_common(values: np.ndarray) -> tuple[float, float]:
    """The commonest value, the smallest of equals, and its share. NaN and 0 if there is none."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    return (float(distinct[counts.argmax()]), counts.max() / counts.sum()) if len(counts) else (np.nan, 0.0)
