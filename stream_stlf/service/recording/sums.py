"""Keeping each sum's readings in step with its members'.

A sum's readings are made here and stored like any others, in the transaction that changed a member. So all that
follows, from the journal to `export`, sees an ordinary regular series.

A period, which is an hour or else the sum's `step`, is added up when every member has closed it. Once its grace is
over, it is enough that one has, and the others are estimated. A late reading makes its hours again.

The record's `made_from` notes the definition and the members' progress. Where these have changed unseen, as by a
`rename`, or an `import` without the configuration, the readings are all made again.
"""

import logging
import math
import zlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from stream_stlf.config import Config
from stream_stlf.forecasting.history import CAPACITY
from stream_stlf.forecasting.hourly import Row
from stream_stlf.forecasting.hourly.metering import DAY, HOUR, JITTER
from stream_stlf.names import MAX_NAME_LENGTH
from stream_stlf.service.recording.recorder import Recorder
from stream_stlf.service.recording.sum_members import SumMembers
from stream_stlf.service.store import SeriesRecord, Store
from stream_stlf.service.store.queries import EARLIEST, LATEST
from stream_stlf.service.store.readings import Quality

log = logging.getLogger(__name__)

_REPLAYED_SECONDS = 7 * DAY  # a longer history is learned in bulk, and not forecast hour by hour
_SUFFIX_ROOM = 20  # characters, in the name under which a metered history is kept


class _Awaited(NamedTuple):
    """A member that had not closed a sum's next step. Until one of these changes, the others need not be asked."""

    name: str
    record: SeriesRecord | None
    end: int  # of the sum's readings
    steps_begun: int  # by the clock, since no step closes before it has begun


class Sums:
    """Its methods work inside the caller's transaction, and return the records that they have changed and saved."""

    def __init__(self, store: Store, config: Config, recorder: Recorder) -> None:
        self._store, self._config, self._recorder = store, config, recorder
        self._grace = config.grace_seconds
        self._names = list(filter(config.shard.owns, config.sums))
        self._warned: set[tuple[str, str]] = set()
        self._awaited: dict[str, _Awaited] = {}
        self._with_member: dict[str, list[str]] = {}
        for name in self._names:
            for member in config.sums[name]:
                self._with_member.setdefault(member, []).append(name)

    def is_sum(self, name: str) -> bool:
        return name in self._config.sums

    def is_behind(self, member: SeriesRecord, now: float) -> bool:
        """Whether the grace of its next hour is over."""
        calendar = self._config.for_series(member.name).calendar
        return calendar.start_of((member.closed_hour or 0) + 2) + self._grace <= now

    def has_member(self, name: str) -> bool:
        return name in self._with_member

    def match_configuration(self, now: float) -> list[SeriesRecord]:
        """Make the sums that are new, and bring the others up to date."""
        changed = []
        for name in self._names:
            record, members = self._record(name), SumMembers.of(self._store, self._config, name)
            if members.unread:
                level = logging.WARNING if members.records else logging.INFO  # a new store has no member's yet
                log.log(level, "The sum %r waits for a first reading of its member %r.", name, members.unread[0])
            elif not self._is_made_from(record, members):
                self._make_again(record, members, now)
            changed.append(record)
        return changed

    def follow(
        self, before: SeriesRecord, member: SeriesRecord, times: Sequence[int], now: float, arrived: float
    ) -> list[SeriesRecord]:
        """A series has changed from `before`, by readings with these stamps or by the clock."""
        changed = []
        hours_stand = member.unsettled_from is None and _but_for_open_hour(before) == _but_for_open_hour(member)
        for name in self._with_member.get(member.name, ()):
            if hours_stand and not self._may_change_steps(name, before, member, times, now):
                continue
            self._awaited.pop(name, None)
            record, members = self._record(name), SumMembers.of(self._store, self._config, name)
            if members.unread:
                continue
            if not hours_stand:
                self._warn_if_coarse(name, members, member)
            if not self._is_made_from(record, members, before):
                self._make_again(record, members, now)
            else:
                late = self._late_hours(record, members, before, member, times)
                if late or record.closes_at is None or not self._still_waits(record, members, now):
                    self._add_up(record, members, now, arrived, late, bulk=member.generation != before.generation)
                else:
                    self._save(record, members)
            changed.append(record)
        return changed

    def close_by_the_clock(self, record: SeriesRecord, now: float, arrived: float) -> list[SeriesRecord]:
        """For any series whose `closes_at` has come."""
        if not self.is_sum(name := record.name):
            before = replace(record)
            self._recorder.close_by_the_clock(record, now, arrived)
            return [record, *self.follow(before, record, (), now, arrived)]
        changed = []
        for member in SumMembers.of(self._store, self._config, name).records:  # the clock may close theirs too
            if not member.retired and member.closes_at is not None and member.closes_at <= now:
                changed += self.close_by_the_clock(member, now, arrived)
        record, members = self._record(name), SumMembers.of(self._store, self._config, name)
        if members.unread:
            record.closes_at = None
            self._store.series.save(record)
        elif self._is_made_from(record, members):
            self._add_up(record, members, now, arrived, by_the_clock=True)
        else:
            self._make_again(record, members, now)
        return [*changed, record]

    def _may_change_steps(
        self, name: str, before: SeriesRecord, member: SeriesRecord, times: Sequence[int], now: float
    ) -> bool:
        """For a reading in a member's open hour. It looks at two members, however many the sum has."""
        if not self._config.for_series(name).step:
            return False
        awaited = self._awaited.get(name)
        if awaited is None or awaited.name == member.name:
            return True
        record = self._record(name)
        if record.closes_at is None or awaited != self._awaiting(record, awaited.name, now):
            return True
        alone = SumMembers(self._store, self._config, name, [member])
        return bool(self._late_hours(record, alone, before, member, times))

    def _still_waits(self, record: SeriesRecord, members: SumMembers, now: float) -> bool:
        """Whether some member has not closed the sum's next period. The likeliest is asked first."""
        end = self._end_of(record)
        # Ties are shuffled. Gateways send in the order of their names, and the next to send is the worst to wait for.
        for member in sorted(members.records, key=lambda one: (one.last_reading or 0, zlib.crc32(one.name.encode()))):
            if members.closed_until(member, now, end) <= end:
                self._awaited[record.name] = self._awaiting(record, member.name, now)
                return True
        return False

    def _awaiting(self, record: SeriesRecord, member: str, now: float) -> _Awaited:
        settings = self._config.for_series(record.name)
        steps_begun = int(now - settings.calendar.start_of(0)) // (settings.step_seconds or HOUR)
        return _Awaited(member, self._store.series.find(member), self._end_of(record), steps_begun)

    def _warn_if_coarse(self, name: str, members: SumMembers, member: SeriesRecord) -> None:
        """Once for each member whose readings are too far apart for the sum's steps."""
        if (name, member.name) not in self._warned and members.is_too_coarse(member):
            self._warned.add((name, member.name))
            problem = (
                "The step of the sum %r is finer than the readings of its member %r, which its steps can only guess."
            )
            log.warning(problem, name, member.name)

    def _end_of(self, record: SeriesRecord) -> int:
        """The time at which the sum's readings end."""
        interval = self._config.for_series(record.name).interval_seconds or 0
        return EARLIEST if record.last_reading is None else record.last_reading + interval

    def _is_made_from(self, record: SeriesRecord, members: SumMembers, *as_they_were: SeriesRecord) -> bool:
        is_current = record.made_from == f"{members.definition} {members.progress(*as_they_were)}"
        return is_current and self._recorder.is_metered_as_configured(record)

    def _late_hours(
        self,
        record: SeriesRecord,
        members: SumMembers,
        before: SeriesRecord,
        member: SeriesRecord,
        times: Sequence[int],
    ) -> list[tuple[int, int]]:
        """Ranges [start, stop) of the hours that the sum had made before the member's readings for them came."""
        if record.last_reading is None:
            return []
        stored, end = members.stored(member), self._end_of(record)
        stop, metering = stored.calendar.hour_of(end - 1) + 1, stored.metering
        if metering.counter:  # a total gives the load since the one before it
            is_late = (before.last_reading or 0) + JITTER < end or before.disorder != member.disorder
            late = [time for time in times if is_late and time - metering.longest_hold - JITTER < end]
        else:
            late = [time for time in times if time - metering.lead < end]
        ranges = list(stored.hours_that_rest_on(late, stop)) if late else []
        if before.closed_hour is not None and member.closed_hour is not None:
            caught_up = before.closed_hour + 1, min(member.closed_hour + 1, stored.calendar.hour_of(end))
            ranges += [caught_up] if caught_up[0] < caught_up[1] else []
        first = stored.calendar.hour_of(self._store.readings.times_from(record.id, EARLIEST, 1)[0])
        if ranges and min(ranges)[0] < first:  # the sum may now begin earlier, and is to have no hole up to here
            ranges = [(max(members.first_hour(), first - CAPACITY), first), *ranges]
        return ranges

    def _add_up(
        self,
        record: SeriesRecord,
        members: SumMembers,
        now: float,
        arrived: float,
        late: Sequence[tuple[int, int]] = (),
        *,
        bulk: bool = False,
        by_the_clock: bool = False,
    ) -> None:
        """Make the `late` hours again, and then the periods that have closed."""
        settings, end = self._config.for_series(record.name), self._end_of(record)
        calendar, period = settings.calendar, settings.step_seconds or HOUR
        overdue = int(now - self._grace)
        overdue -= (overdue - calendar.start_of(0)) % period
        passed = max(end, overdue) if by_the_clock else end
        closed = {member.id: members.closed_until(member, now, passed) for member in members.records}
        until = max(min(closed.values()), min(max(closed.values()), passed))

        rows: list[Row] = []
        for start, stop in late:
            made = members.rows(start, min(calendar.start_of(stop), end), closed)
            rows += made + self._rows_to_mark_bad(record, made, calendar.start_of(start), calendar.start_of(stop))
        if until > end:
            start = members.first_hour() if record.last_reading is None else calendar.hour_of(end)
            rows += members.rows(max(start, calendar.hour_of(until) - CAPACITY), until, closed)
        self._recorder.put_readings(record, sorted(rows, key=lambda row: row[0]), now, arrived, bulk=bulk)

        # A member that is ahead of the others sets the clock going. A later look is for a later period.
        until = max(until, end)
        may_be_held = settings.step and (not by_the_clock or self._end_of(record) > end)  # by uneven members
        waits = max(closed.values()) > until or may_be_held
        record.closes_at = math.ceil(until + period + self._grace) if waits else None
        self._save(record, members)

    def _save(self, record: SeriesRecord, members: SumMembers) -> None:
        record.made_from = f"{members.definition} {members.progress()}"
        self._store.series.save(record)

    def _rows_to_mark_bad(self, record: SeriesRecord, made: list[Row], start: int, stop: int) -> list[Row]:
        """Bad readings in place of those in [start, stop) that no member's reading supports any more."""
        times = {row[0] for row in made}
        stored = self._store.readings.between(record.id, start, stop).fetchall()
        return [(row[0], None, True, None, None, None, None) for row in stored if row[0] not in times]

    def _make_again(self, record: SeriesRecord, members: SumMembers, now: float) -> None:
        """From the members' whole history, as far back as a forecaster looks."""
        calendar = self._config.for_series(record.name).calendar
        closed = {member.id: members.closed_until(member, now, EARLIEST) for member in members.records}
        until = max(min(closed.values()), min(max(closed.values()), self._end_of(record)))
        rows = members.rows(max(members.first_hour(), calendar.hour_of(until) - CAPACITY), until, closed)

        is_redefined = not record.made_from.startswith(members.definition) and not self._agrees(record, rows)
        if record.last_reading is not None and (is_redefined or not self._recorder.is_metered_as_configured(record)):
            log.info("The sum %r has changed, and is made again from its members' readings.", record.name)
            self._store.series.clear(record, ("readings", "findings") if is_redefined else ("readings",))
            record.last_reading = None
            self._recorder.count_hours_again(record, now)
            if is_redefined:  # its accuracy was that of another total
                record.fresh_generation = record.generation
        elif not self._recorder.is_metered_as_configured(record):
            self._recorder.count_hours_again(record, now)
        has_history = any(member.generation for member in members.records) or record.generation > 0
        is_long = record.last_reading is None and bool(rows) and until - rows[0][0] > _REPLAYED_SECONDS
        self._recorder.put_readings(
            record, rows, now, now, bulk=record.last_reading is None and (has_history or is_long)
        )
        self._add_up(record, members, now, now)

    def _agrees(self, record: SeriesRecord, rows: list[Row]) -> bool:
        """Whether the stored readings are these, as after a member was renamed. Estimates may differ."""
        made = {row[0]: row[1] or 0.0 for row in rows if row[2] == Quality.GOOD}
        stored = self._store.readings.between(record.id, min(made, default=LATEST)).fetchall()
        pairs = [(row[1], made[row[0]]) for row in stored if row[2] == Quality.GOOD and row[0] in made]
        return bool(pairs) and all(math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-9) for old, new in pairs)

    def _record(self, name: str) -> SeriesRecord:
        record = self._store.series.find(name) or self._recorder.create(name)
        if not record.made_from or record.retired:
            if not record.made_from and record.last_reading is not None:
                self._set_metered_history_aside(record)
            if record.retired:
                record.retired = False
                self._recorder.count_hours_again(record)
            record.made_from = record.made_from or "nothing"
            self._store.series.save(record)
        return record

    def _set_metered_history_aside(self, record: SeriesRecord) -> None:
        """A series that had a meter has become a sum. What was sent to it is kept, as a retired series."""
        table, stem = self._store.series, record.name[: MAX_NAME_LENGTH - _SUFFIX_ROOM]
        names = (f"{stem} (metered{f' {number}' if number > 1 else ''})" for number in count(1))
        kept = table.create(next(name for name in names if table.find(name) is None), record.metering)
        table.copy(table, record, kept, ("readings",))
        table.save(replace(record, id=kept.id, retired=True, closes_at=None, entries=0))
        table.clear(record, ("readings", "findings"))
        record.last_reading = None
        self._recorder.count_hours_again(record)
        record.fresh_generation = record.generation
        log.warning(
            "Series %r is now a sum. Its own readings are kept as the retired series %r.", record.name, kept.name
        )


def _but_for_open_hour(record: SeriesRecord) -> SeriesRecord:
    return replace(record, last_reading=None, closes_at=None)
