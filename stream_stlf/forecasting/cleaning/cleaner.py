"""The cleaner: the one writer of a history's `load`, `flags` and `regimes`.

They follow from the readings and the operator's events, checked hour by hour. When a past reading or an event changes,
the hours since are checked again, so what came late ends as if it had come in time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.cleaning.changes import Before, WrongHours
from stream_stlf.forecasting.cleaning.hour_check import check_hour
from stream_stlf.forecasting.cleaning.latest_hour import CheckState, LatestHour
from stream_stlf.forecasting.cleaning.recognition import HOURS_CONSIDERED
from stream_stlf.forecasting.cleaning.shift_detector import EVENT_TOLERANCE, REFINED_HOURS, SUSPECTED_HOURS
from stream_stlf.forecasting.cleaning.view import derive
from stream_stlf.forecasting.history import (
    CAPACITY,
    EXCLUDED,
    FILLED,
    LARGEST_LOAD,
    PARTIAL,
    REPLACED,
    SCREENED,
    UNCHECKED,
    History,
)
from stream_stlf.forecasting.regimes import REMEMBERED_HOURS, Regimes
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import Finding, OperatorEvent

_SMALL_CORRECTION = 2  # times the noise: it changes no decision, so nothing is checked again


@stored
@dataclass
class Cleaner:
    """Writes readings into a history, and keeps its `load` fit to learn from."""

    events: tuple[OperatorEvent, ...] = ()
    findings: list[Finding] = field(default_factory=list)
    filled_hours: int = 0
    screened_hours: int = 0
    state: CheckState = field(default_factory=CheckState)
    review_from: int | None = None  # the first hour that has changed since it was checked
    held_until: int | None = None  # the hour after the latest whose readings stood until the next

    @property
    def magnitude(self) -> float:
        """The mean absolute load of about the last week, on the models' scale. Never zero."""
        return self.state.typical.magnitude + 1e-30

    @property
    def residue(self) -> float:
        """The largest reading that is taken for no load."""
        return self.state.typical.residue

    def accept(
        self,
        history: History,
        calendar: Calendar,
        hour: int,
        load: float,
        partial: bool,
        screen: bool,
        held: bool = False,
    ) -> WrongHours | None:
        """Take the next hour. Those skipped since the last are a gap. Returns what it shows of the hours before."""
        before = Before(history)
        reviewed = self._review(history, calendar, screen)
        first_new = history.stop if len(history) else hour
        history.extend_to(hour)
        history.record(hour, load, partial)
        if held:
            self.held_until = hour + 1
        if self.events:
            self._mark_exclusions(history, first_new, hour + 1)
        self._check(history, calendar, screen, max(first_new, history.start))
        return self._report(before, reviewed)

    def revise(self, history: History, hour: int, load: float, partial: bool, held: bool = False) -> None:
        """Take a late reading or a correction, of any hour up to the latest that the history has room for.

        They come many at a time, so the models see them only after the `review`, which waits for the next hour.
        """
        load = load if abs(load) <= LARGEST_LOAD else math.nan
        earliest = history.start if math.isnan(load) else history.stop - CAPACITY
        if not len(history) or not earliest <= hour < history.stop:
            return
        before, slot = Before(history), hour % CAPACITY
        if hour < history.start:
            history.extend_back_to(hour)
        if held:
            self.held_until = max(hour + 1, self.held_until or hour)
        if self._is_small_correction(history, hour, load):
            history.record(hour, load, partial)
        elif not np.array_equal(np.float32(load), history.as_read[slot], equal_nan=True):
            history.as_read[slot] = load
            if history.flags[slot] & FILLED:  # its stand-in stays until the review
                history.unmark(hour, hour + 1, FILLED)
                history.mark(hour, hour + 1, UNCHECKED)
            self.review_later(hour)
        history.unmark(hour, hour + 1, PARTIAL)
        if partial and not math.isnan(load):
            history.mark(hour, hour + 1, PARTIAL)
        self._report(before, reviewed=False)

    def set_events(self, history: History, events: Sequence[OperatorEvent]) -> bool:
        """Replace the operator's events, with effect from the `review`. True if past switching is among the new."""
        changed, self.events = set(self.events) ^ set(events), tuple(events)
        for event in changed:
            until = event.until or (history.stop if event.kind == "outage" else event.hour + 1)
            if len(history) and event.hour <= history.stop and until > history.start:
                self.review_later(event.hour - EVENT_TOLERANCE)
        return any(event.kind == "switching" and event.hour <= history.stop for event in changed & set(events))

    def review_later(self, hour: int) -> None:
        self.review_from = hour if self.review_from is None else min(hour, self.review_from)

    def review(self, history: History, calendar: Calendar, screen: bool) -> WrongHours | None:
        """Check again what has changed, without waiting for the next hour."""
        before = Before(history)
        return self._report(before, self._review(history, calendar, screen))

    def settle(self, history: History, calendar: Calendar) -> float:
        """Forget regimes that have left the history, and make a level that has lasted the usual one.

        The models' load then has its zero where the readings have theirs. Returns how far it was raised for that.
        """
        history.regimes = history.regimes.since(history.start)
        current = history.regimes.current
        lasted = history.stop - current.start > REMEMBERED_HOURS
        if not lasted or current.idle or abs(amount := current.offset / current.scale) < 0.01 * self.magnitude:
            return 0.0
        history.regimes = history.regimes.raised_by(amount)
        history.load += np.float32(amount)
        derive(history, calendar, history.start, history.stop)
        self.state = CheckState()
        return amount

    def _is_small_correction(self, history: History, hour: int, load: float) -> bool:
        slot, typical = hour % CAPACITY, self.state.typical
        change = abs((load - history.as_read.item(slot)) / history.regimes.at(hour).scale)
        believed = not history.flags[slot] & REPLACED
        return believed and typical.settled and change <= _SMALL_CORRECTION * typical.noise.item(hour % 24)

    def _check(self, history: History, calendar: Calendar, screen: bool, first_new: int) -> None:
        held = self.held_until is not None and history.stop <= self.held_until
        check_hour(LatestHour(history.stop - 1, history, calendar, self.state, self.events, screen, held), first_new)

    def _review(self, history: History, calendar: Calendar, screen: bool) -> bool:
        """Check the hours since a change again, as if they had come in order. False if there was none."""
        if self.review_from is None:
            return False
        start, stop = max(_start_of_review(history.regimes, self.review_from), history.start), history.stop
        self.review_from, self.state = None, CheckState()
        slots = history.slots(start, stop)
        missing = np.isnan(history.as_read[slots])
        history.flags[slots] = np.where(missing, FILLED, history.flags[slots] & PARTIAL)
        self._mark_exclusions(history, start, stop)
        history.regimes = history.regimes.before(start)
        with history.rewound_to(start):  # an episode that seemed to have ended is open again
            derive(history, calendar, start - REMEMBERED_HOURS, start)
        first_new = start
        for hour in [*(start + np.flatnonzero(~missing[:-1])).tolist(), stop - 1]:
            with history.rewound_to(hour + 1):
                history.convert(hour)
                self._check(history, calendar, screen, first_new)
            first_new = hour + 1
        return True

    def _mark_exclusions(self, history: History, start: int, stop: int) -> None:
        for event in self.events:
            if event.kind == "exclude" and event.hour < stop and (until := event.until or event.hour + 1) > start:
                history.mark(max(event.hour, start), min(until, stop), EXCLUDED)

    def _report(self, before: Before, reviewed: bool) -> WrongHours | None:
        """Turn what has changed into findings and counts."""
        if not reviewed and before.only_gained_a_sound_hour():
            return None
        old, new = before.flags_then_and_now()
        self.findings += before.findings(old, new)
        self.filled_hours += int(np.count_nonzero(new & ~old & FILLED))
        self.screened_hours += int(np.count_nonzero((new & SCREENED > 0) & (old & SCREENED == 0)))
        return before.wrong_hours(old, new, self.state.typical, reviewed)


def _start_of_review(regimes: Regimes, hour: int) -> int:
    """An hour early enough that no decision before it drew on `hour` or a later one."""
    start = hour - SUSPECTED_HOURS
    for regime in reversed(regimes.sequence[1:]):
        if regime.hour < start + SUSPECTED_HOURS and start - regime.hour < REFINED_HOURS:
            start = min(start, regime.hour - HOURS_CONSIDERED)
    return start
