"""Telling the operator of a feed that is taken as it comes, but is probably not what was meant."""

import logging
import math

from stream_stlf.config import Config
from stream_stlf.names import letters_of, nearest
from stream_stlf.service.recording.hours import StoredHours
from stream_stlf.service.store import SeriesRecord, Store

log = logging.getLogger(__name__)

_CHECK_HOURS = 12  # between two looks for a running total
_LIKE_ENOUGH = 0.8  # for a name to be offered in place of an unknown one
_AREA_WAIT_SECONDS = 1800  # weather may come before its series' first reading, as in a replay


class FeedChecks:
    def __init__(self, store: Store, config: Config) -> None:
        self._store, self._config = store, config
        self._names_by_letters: dict[str, set[str]] | None = None
        self._said_to_rise: set[str] = set()
        self._check_area_at: dict[str, float] = {}  # infinite once it has been checked

    def check_new_name(self, name: str) -> None:
        """A slip in a topic starts a second series with no history, and leaves the real one silent."""
        alike = self._names_like(name)
        others = [other for other in sorted(alike - {name}) if other in self._config.series or self._is_active(other)]
        alike.add(name)
        if others and name not in self._config.series:
            log.warning(
                "The new series %r differs from %r only by letter case, spaces or punctuation. If they are one, "
                "correct the sender, and see `stream-stlf rename`.",
                name,
                others[0],
            )

    def check_for_running_total(self, record: SeriesRecord, closed_before: int | None) -> None:
        """`closed_before` was the series' latest closed hour before its newest readings."""
        closed, name = record.closed_hour, record.name
        if closed is None or (closed_before or 0) // _CHECK_HOURS == closed // _CHECK_HOURS:
            return
        if self._config.for_series(name).counter or name in self._said_to_rise:
            return
        if StoredHours.of(self._store, record, self._config).only_rises(closed + 1):
            self._said_to_rise.add(name)
            log.warning(
                "Series %r only ever rises. If its readings are a meter's running total, set `counter = true` for it.",
                name,
            )

    def check_area(self, area: str, now: float) -> None:
        """Weather that keeps coming for an area that no series uses is meant for one that goes without."""
        if now < self._check_area_at.setdefault(area, now + _AREA_WAIT_SECONDS):
            return
        self._check_area_at[area], config = math.inf, self._config
        if area == config.defaults.area or (config.area_of(area) == area and self._is_active(area)):
            return
        names = [*config.series, *(record.name for record in self._store.series.all() if not record.retired)]
        if area not in (used := {config.area_of(name) for name in names}):
            closest = nearest(area, used, _LIKE_ENOUGH)
            log.warning(
                "No series uses the weather of the area %r%s. Correct the sender, or set a series' `area` to it.",
                area,
                f" (is {closest!r} meant?)" if closest else "",
            )

    def about_unknown_series(self, record: SeriesRecord) -> str | None:
        """What to tell the sender of an event, if its series is not one that is forecast or configured."""
        name = record.name
        if record.retired:
            return f"{name!r} is retired; the event is kept, in case it returns"
        if record.last_reading is not None or name in self._config.series:
            return None
        known = [other.name for other in self._store.series.all() if other.last_reading is not None]
        closest = nearest(name, [*known, *self._config.series], _LIKE_ENOUGH)
        offer = f" (is {closest!r} meant?)" if closest else ""
        return f"{name!r} has no readings and is not configured{offer}; the event is kept, in case it starts"

    def _names_like(self, name: str) -> set[str]:
        if self._names_by_letters is None:
            self._names_by_letters = {}
            for known in [*self._config.series, *(record.name for record in self._store.series.all())]:
                self._names_by_letters.setdefault(letters_of(known), set()).add(known)
        return self._names_by_letters.setdefault(letters_of(name), set())

    def _is_active(self, name: str) -> bool:
        record = self._store.series.find(name)
        return record is not None and not record.retired
