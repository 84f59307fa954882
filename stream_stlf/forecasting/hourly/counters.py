"""A meter's running total of energy, as the mean load from each reading to the next.

Where the total falls or leaps, the energy is worked out if the cause is plain, and is otherwise left unknown.
"""

import math

import numpy as np

from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.hourly.means import Spans
from stream_stlf.forecasting.hourly.metering import DAY, HOUR, JITTER, Metering

LOOKBACK = DAY  # a fall or a leap is held against the loads of this long before it
ONLY_RISES_SECONDS = 36 * HOUR  # no load rises for this long

LEAP = 20  # times the highest recent load: another meter's total, and no energy
_PLAUSIBLE = 3  # times the upper quartile of the recent loads, for the energy across a roll-over or a reset
_IN_LINE = 0.5  # times the load just before. Less than this was not counted from the start of its span
_BINARY_REGISTERS = (2**16, 2**32)
_FEWEST_RISES = 24


def counted_spans(times: np.ndarray, totals: np.ndarray, metering: Metering) -> Spans:
    """`totals` are in the unit times hours, and NaN where bad. The last span ends at the last reading believed."""
    times, totals = _believed(times, totals)
    begin, end = times[:-1].copy(), times[1:]
    measured = (totals[1:] - totals[:-1]) * (HOUR / (end - begin))
    load = np.where(end - begin <= metering.longest_hold + 2 * JITTER, measured, np.nan)

    # The zero may be a dropout's, and the rise from it the whole total. So it is no yardstick for other spans.
    from_zero = np.flatnonzero((totals[:-1] == 0) & (load > 0)).tolist()
    yardsticks = np.where(totals[:-1] == 0, np.nan, measured)
    believed = len(load)

    def recent_loads(span: int, loads: np.ndarray = yardsticks) -> np.ndarray:
        recent = loads[end.searchsorted(times[span] - LOOKBACK) : span]
        return recent[recent > 0]

    if from_zero:
        unbroken = np.where(np.isnan(load), np.nan, yardsticks)  # a gap may begin before the readings given here do
        for span in from_zero:
            if len(recent := recent_loads(span, unbroken)):
                yardstick = recent.max()
            elif span + 1 == len(load):
                believed, yardstick = span, 0.0  # the next total will tell
            else:
                yardstick = load[span + 1] if end[span + 1] < _deadline(begin.item(span), metering) else 0.0
            if not load[span] <= LEAP * yardstick:
                load[span] = np.nan

    # The load just before is a quick first test: only what leaps above it can leap above them all.
    positive = np.flatnonzero(yardsticks > 0)
    for span in positive[1:][measured[positive[1:]] > LEAP * measured[positive[:-1]]].tolist():
        if len(recent := recent_loads(span)) and measured[span] > LEAP * recent.max():
            load[span] = np.nan

    for span in np.flatnonzero(load < 0).tolist():
        around = slice(span, span + 2)
        midnight = _last_midnight(times.item(span), times.item(span + 1), metering.calendar)
        begin[span], load[span] = _across_a_fall(times[around], totals[around], midnight, recent_loads(span))
        if totals[span + 1] == 0 and midnight is None:
            # A meter that goes on reading zero has more likely dropped out than been reset under no load.
            following = slice(span + 1, end.searchsorted(end[span] + LOOKBACK))
            load[following][np.logical_and.accumulate(totals[1:][following] == 0)] = np.nan
    return Spans(begin[:believed], end[:believed], load[:believed])


def only_rises(times: np.ndarray, load: np.ndarray) -> bool:
    """Whether these look like a running total. Zeros are passed over, and so is one fall a week."""
    known = ~np.isnan(load) & (load != 0)
    times, changes = times[known], np.diff(load[known])
    if np.count_nonzero(changes > 0) < _FEWEST_RISES:
        return False
    seconds = int(times[-1] - times[0])
    return seconds >= ONLY_RISES_SECONDS and int(np.count_nonzero(changes < 0)) <= seconds // (7 * DAY)


def _believed(times: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Without the bad readings, and without a zero after which the total carries on, or may yet."""
    good = ~np.isnan(totals)
    times, totals = times[good], totals[good]
    before, after = np.concatenate([[0], totals])[:-1], np.concatenate([totals, [np.inf]])[1:]
    dropout = (totals == 0) & (before > 0) & (after >= before)
    return times[~dropout], totals[~dropout]


def _deadline(time: int, metering: Metering) -> int:
    """A reading from then on closes the hour of `time` whatever it says, so it can have no say in that hour."""
    calendar = metering.calendar
    return calendar.start_of(calendar.hour_of(time) + 1) + metering.longest_hold + JITTER


def _across_a_fall(
    times: np.ndarray, totals: np.ndarray, midnight: int | None, recent: np.ndarray
) -> tuple[int, float]:
    """From when the load between two readings is known, and that load. NaN if it is not, as for a replaced meter."""
    (begin, end), (before, after) = times.tolist(), totals.tolist()
    if not len(recent) or after < 0:
        return begin, math.nan
    highest = _PLAUSIBLE * np.sort(recent)[3 * len(recent) // 4]
    is_one_days_total = before <= highest * DAY / HOUR

    if midnight is None or not is_one_days_total:  # a day's total may be near a round number by chance
        decimal = 10 ** (math.floor(math.log10(before)) + 1)
        register = min(size for size in (decimal, *_BINARY_REGISTERS) if size > before)
        if (rolled_over := (register - before + after) * HOUR / (end - begin)) <= highest:
            return begin, rolled_over
    if midnight is not None and midnight < end:
        since_midnight = after * HOUR / (end - midnight)
        return midnight, since_midnight if since_midnight <= highest else math.nan
    since_reset = after * HOUR / (end - begin)
    is_reset = (midnight is not None or is_one_days_total) and _IN_LINE * recent[-1] <= since_reset <= highest
    return begin, since_reset if is_reset else math.nan


def _last_midnight(begin: int, end: int, calendar: Calendar) -> int | None:
    """In [begin, end]: a local one, or else one of UTC, which many meters keep."""
    first, last = calendar.hour_of(begin - 1) + 1, calendar.hour_of(end)
    if len(local := np.flatnonzero(calendar.clock_hours(first, last + 1) % 24 == 0)):
        return calendar.start_of(first + int(local[-1]))
    return end // DAY * DAY if end // DAY * DAY >= begin else None
