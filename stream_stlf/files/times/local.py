"""From a local clock to UTC, through the hour that spring skips and the one that autumn has twice."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from stream_stlf.files.times.values import Times
from stream_stlf.files.times.zones import Change, changes_between, offset_at
from stream_stlf.forecasting.hourly.metering import DAY, HOUR


@dataclass(frozen=True)
class LocalRows:
    """One series' rows, in the order of the file."""

    times: Times
    lead: np.ndarray  # from the start of each row's interval to its time: 0, or the interval's length
    load: np.ndarray


def find_offsets(rows: LocalRows, zone: tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """Each interval's start on the local clock, and the offset then; NaN for a time that the zone does not have."""
    times = rows.times
    starts = times.seconds - rows.lead
    first, last = int(starts.min()) - 2 * DAY, int(starts.max()) + 2 * DAY
    changes = [change for change in changes_between(zone, first, last) if first < change.instant <= last]
    offsets = np.array([offset_at(zone, first), *(change.after for change in changes)], dtype=float)
    offsets = offsets[np.searchsorted([change.instant + change.before for change in changes], starts, side="right")]
    past_midnight = times.clock - rows.lead >= DAY
    offsets[past_midnight & (times.numbered | (times.clock > DAY + HOUR - 1))] = np.nan

    by_time = np.argsort(starts, kind="stable")
    ordered = starts[by_time]
    backwards = np.sign(np.diff(starts)).sum() < 0
    days = []
    for change in changes:
        low, high = np.searchsorted(ordered, change.instant + change.before + np.array([-DAY, DAY + HOUR]))
        near = np.sort(by_time[low:high])[:: -1 if backwards else 1]
        days.append(_ChangeDay(change, near, rows, starts, offsets))
    skips_a_number = any(day.skips_a_number() for day in days)
    for day in days:
        day.settle(skips_a_number)
    return starts, offsets


@dataclass(frozen=True)
class _ChangeDay:
    """Mends `starts` and `offsets` in place, for the rows `near` one change, in the order of their arrival."""

    change: Change
    near: np.ndarray
    rows: LocalRows
    starts: np.ndarray
    offsets: np.ndarray

    @property
    def shift(self) -> int:
        return self.change.after - self.change.before

    @property
    def wall(self) -> int:
        """What the old clock shows at the change."""
        return self.change.instant + self.change.before

    def settle(self, skips_a_number: bool) -> None:
        if not len(self.near) or self._settle_numbered(skips_a_number):
            return
        self._move_end_on_new_clock()
        if self.shift > 0:
            self.offsets[self._starting(self.wall, self.wall + self.shift)] = np.nan
        else:
            self._split_doubled()

    def skips_a_number(self) -> bool:
        """Whether spring's hours run 1, 2, 4 ... 24 by the clock, rather than 1 to 23 as they pass."""
        return self.shift > 0 and len(self._valued(self._of_the_day())) > 0 and not self._counts_short_day()

    def _starting(self, low: float, high: float) -> np.ndarray:
        return self.near[(self.starts[self.near] >= low) & (self.starts[self.near] < high)]

    def _valued(self, rows: np.ndarray) -> np.ndarray:
        return rows[np.isfinite(self.rows.load[rows])]

    def _of_the_day(self) -> np.ndarray:
        return self.near[self.rows.times.day[self.near] == (self.wall + min(self.shift, 0)) // DAY]

    def _since_midnight(self, rows: np.ndarray) -> np.ndarray:
        return self.rows.times.clock[rows] - self.rows.lead[rows]

    def _counts_short_day(self) -> bool:
        valued = self._valued(self._of_the_day())
        in_skipped_hour = np.isin(valued, self._starting(self.wall, self.wall + self.shift))
        return bool(in_skipped_hour.any()) and not (self._since_midnight(valued) >= DAY - self.shift).any()

    def _settle_numbered(self, skips_a_number: bool) -> bool:
        """Periods 1 to 46 or 1 to 50 count the time that has passed since midnight. True if that settles the day."""
        day = self._of_the_day()
        if self.shift > 0:
            if not (self.rows.times.numbered and self._counts_short_day()):
                return False
            self.offsets[day] = np.where(self._since_midnight(day) < DAY - self.shift, self.change.before, np.nan)
            return True
        extra = day[self._since_midnight(day) >= DAY]
        if not len(self._valued(extra)):
            return False
        comes_early = day[-1] not in extra and (np.diff(self.starts[day]) > 0).mean() > 0.8
        if skips_a_number or comes_early:  # then "hour 25" is the name of the hour that comes twice
            self.starts[extra] = self.wall + self.shift + self._since_midnight(extra) - DAY
            self.offsets[extra] = self.change.after
        else:
            self.offsets[day] = self.change.before
        return True

    def _move_end_on_new_clock(self) -> None:
        """The interval that ends at the change is stamped by the old clock in some files and by the new in others."""
        ends = self.starts[self.near] + self.rows.lead[self.near]
        is_end = self.rows.lead[self.near] > 0
        on_old, on_new = (self.near[is_end & (ends == clock)] for clock in (self.wall, self.wall + self.shift))
        if self.shift > 0:
            moved = on_new if len(self._valued(on_new)) and not len(self._valued(on_old)) else on_new[:0]
        else:
            moved = on_new[self._is_second(on_new, len(on_old))] if len(on_new) > len(on_old) else on_new[:0]
        self.starts[moved] -= self.shift
        self.offsets[moved] = self.change.before

    def _split_doubled(self) -> None:
        """Of two readings for one time on the clock, the one that comes later in the file is the later."""
        doubled = self._starting(self.wall + self.shift, self.wall)
        neighbours = np.concatenate(
            [
                self._starting(self.wall + self.shift - 2 * HOUR, self.wall + self.shift),
                self._starting(self.wall, self.wall + 2 * HOUR),
            ]
        )
        repeats = int(np.median(np.unique(self.starts[neighbours], return_counts=True)[1])) if len(neighbours) else 1
        second = np.zeros(len(doubled), dtype=bool)
        for start in np.unique(self.starts[doubled]):
            same = self.starts[doubled] == start
            second[same] = self._is_second(doubled[same], repeats)
        goes_back = np.diff(self.starts[doubled]) <= 0
        if repeats == 1 and goes_back.sum() == 1:  # in order, so lost readings cannot mislead
            second = np.arange(len(doubled)) > np.argmax(goes_back)
        self.offsets[doubled[second]] = self.change.after

    def _is_second(self, rows: np.ndarray, repeats: int) -> np.ndarray:
        """Which of the rows for one time are from its second coming, in a file that has each row `repeats` times."""
        values = np.nan_to_num(self.rows.load[rows], nan=np.inf).tolist()
        rank = {value: rank for rank, value in enumerate(dict.fromkeys(values))}
        if len(rank) == 1:
            return np.arange(len(rows)) >= max(repeats, 1)
        return np.array([rank[value] % 2 == 1 for value in values], dtype=bool)
