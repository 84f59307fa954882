"""A series' recent hours, in ring buffers of fixed size that are looked up by hour."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from stream_stlf.forecasting.regimes import Regimes
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import WEEK
from stream_stlf.forecasting.weather_ring import Slots, WeatherRing

CAPACITY = 60 * WEEK  # a year, and the weeks around this season last year

# Why an hour is not to be learned as truth. An hour with no flag is trusted.
FILLED, PARTIAL, SPIKE, EXCLUDED, ZERO, STUCK = 1, 2, 4, 8, 16, 32
BLURRED = 64  # a fault or an outage began or ended within it
UNCHECKED = 128  # its reading came late, and waits for the review
# These three follow from the regimes.
SWITCHED = 256  # load was switched within it, so it holds part of each level
DEAD = 512
EPISODE = 1024  # it was at a level that the load has since returned from
SCREENED = SPIKE | ZERO | STUCK
REPLACED = 0xFFFF ^ PARTIAL  # the models see a stand-in

LARGEST_LOAD = 1e15  # leaves room to square a load in single precision
_LARGEST_WEATHER = 2000.0  # no temperature, humidity, irradiance or wind comes near it
_LARGEST_SHARE = 6e4  # that half precision holds
_TWO_LAPS = np.arange(2 * CAPACITY) % CAPACITY


@stored
@dataclass
class History:
    """The hours [start, stop). An array is indexed through `slots`."""

    start: int = 0
    stop: int = 0
    as_read: np.ndarray = field(default_factory=lambda: np.full(CAPACITY, np.nan, np.float32))
    # What the models see: always finite, with gaps filled, faults replaced and every regime on one scale.
    load: np.ndarray = field(default_factory=lambda: np.zeros(CAPACITY, np.float32))
    # The last quarter-hour's reading less the hour's, over the hour's. 0 where that is not known, and None until
    # one is: a series of hourly readings never has any.
    ending_share: np.ndarray | None = None
    flags: np.ndarray = field(default_factory=lambda: np.full(CAPACITY, FILLED, np.uint16))
    weather: WeatherRing = field(default_factory=lambda: WeatherRing(CAPACITY))
    regimes: Regimes = field(default_factory=Regimes)

    def __len__(self) -> int:
        return self.stop - self.start

    def __contains__(self, hour: int) -> bool:
        return self.start <= hour < self.stop

    def slots(self, start: int, stop: int) -> slice | np.ndarray:
        """Where the hours [start, stop) lie, as far as they are held."""
        if start < self.start:
            start = self.start
        if stop > self.stop:
            stop = self.stop
        first, count = start % CAPACITY, stop - start if stop > start else 0
        if first + count <= CAPACITY:
            return slice(first, first + count)
        return _TWO_LAPS[first : first + count]

    def latest_flags(self, hours: int) -> list[int]:
        return self.flags[self.slots(self.stop - hours, self.stop)].tolist()

    def extend_to(self, hour: int) -> None:
        """Make `hour` the latest one. The new hours are missing, and the oldest make room for them."""
        first_new, latest = self.stop if len(self) else hour, self.load.item((self.stop - 1) % CAPACITY)
        self.start = max(self.start if len(self) else hour, hour + 1 - CAPACITY)
        self.stop = hour + 1
        new = hour % CAPACITY if first_new == hour else self.slots(first_new, self.stop)
        self._make_missing(new, latest)

    def extend_back_to(self, hour: int) -> None:
        """Make room for an hour before the first, within the capacity. The new hours are missing."""
        old_start, self.start = self.start, min(hour, self.start)
        self._make_missing(self.slots(hour, old_start), self.load.item(old_start % CAPACITY))

    def _make_missing(self, slots: Slots, stand_in: float) -> None:
        self.as_read[slots], self.load[slots], self.flags[slots] = np.nan, stand_in, FILLED
        self.weather.forget(slots)
        if self.ending_share is not None:
            self.ending_share[slots] = 0

    @contextmanager
    def rewound_to(self, stop: int) -> Iterator[None]:
        """Hide the hours from `stop` for a while."""
        latest_stop, self.stop = self.stop, stop
        try:
            yield
        finally:
            self.stop = latest_stop

    def mark(self, start: int, stop: int, flags: int) -> None:
        self.flags[self.slots(start, stop)] |= flags

    def unmark(self, start: int, stop: int, flags: int) -> None:
        self.flags[self.slots(start, stop)] &= 0xFFFF ^ flags

    def record(self, hour: int, load: float, partial: bool) -> None:
        """Keep an hour's load as read. With no load the hour is left to be filled."""
        slot = hour % CAPACITY
        if abs(load) <= LARGEST_LOAD:
            self.as_read[slot], self.flags[slot] = load, PARTIAL if partial else 0
            self.convert(hour)
        else:
            self.as_read[slot], self.flags[slot] = np.nan, FILLED

    def convert(self, hour: int) -> None:
        """Bring an hour's reading to the models' scale, unless it has a stand-in."""
        slot = hour % CAPACITY
        if not self.flags.item(slot) & REPLACED:
            load = self.regimes.at(hour).to_load(self.as_read.item(slot))
            self.load[slot] = max(-LARGEST_LOAD, min(load, LARGEST_LOAD))

    def record_ending(self, hour: int, quarters: np.ndarray | None) -> None:
        """Keep how an hour that has been recorded ended, from the means of its four quarters."""
        if hour not in self:
            return
        reading = self.as_read.item(hour % CAPACITY)
        share = float(quarters[-1]) / reading - 1 if quarters is not None and reading else 0.0
        known = 0 < abs(share) <= _LARGEST_SHARE
        if known and self.ending_share is None:
            self.ending_share = np.zeros(CAPACITY, np.float16)
        if self.ending_share is not None:
            self.ending_share[hour % CAPACITY] = share if known else 0

    def endings(self, start: int, stop: int) -> np.ndarray:
        """For the held hours in [start, stop): the last quarter's load less the hour's, on the models' scale, or 0."""
        start, stop = max(start, self.start), min(stop, self.stop)
        slots = self.slots(start, stop)
        if self.ending_share is None:
            return np.zeros_like(self.as_read[slots])
        endings = self.ending_share[slots].astype(np.float32) * self.as_read[slots]
        for regime, first, last in self.regimes.spans(start, stop):
            if regime.scale != 1:
                endings[first - start : last - start] /= regime.scale
        endings[self.flags[slots] != 0] = 0
        return endings

    def carried(self, start: int, stop: int) -> np.ndarray:
        """The load of the held hours in [start, stop) on the latest readings' scale: stand-ins, but zero while dead."""
        slots, regime = self.slots(start, stop), self.regimes.current
        load, first_held = self.load[slots].astype(float), max(start, self.start)
        if regime.start <= first_held and regime.kind != "dead":
            return load if regime.is_plain else regime.to_reading(load)
        for then, first, last in self.regimes.spans(first_held, min(stop, self.stop)):
            hours = slice(first - first_held, last - first_held)
            # Load that was switched away was really carried. A reading in another unit was not.
            same_unit = self.regimes.unit_of(then) == self.regimes.unit_of(regime)
            load[hours] = 0 if then.kind == "dead" else (then if same_unit else regime).to_reading(load[hours])
        return load

    def record_weather(self, start: int, values: np.ndarray) -> None:
        """Keep the known values among `values`, (hours, 4) from `start`."""
        values = plausible_weather(values[max(self.start - start, 0) : max(self.stop - start, 0)])
        if len(values):
            first = max(start, self.start)
            slots = self.slots(first, first + len(values))
            self.weather[slots] = np.where(np.isnan(values), self.weather[slots], values)


def plausible_load(loads: np.ndarray) -> np.ndarray:
    """NaN in place of what no load can be."""
    return np.where(np.abs(loads) <= LARGEST_LOAD, loads, np.nan)


def plausible_weather(values: np.ndarray) -> np.ndarray:
    """Weather in the precision that the history keeps, with impossible values made unknown."""
    return np.where(np.abs(values) <= _LARGEST_WEATHER, values, np.nan).astype(np.float16)


def runs_of(flagged: np.ndarray, start: int) -> list[tuple[int, int]]:
    """The first hour and the hour after the last of each run that is not zero, among the hours from `start`."""
    padded = np.concatenate([[False], flagged > 0, [False]])
    edges = (start + np.flatnonzero(padded[1:] != padded[:-1])).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
