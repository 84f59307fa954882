"""The regimes that a series passes through, and how the readings of each relate to the load that the models see.

The models stay on one scale. A reading is brought to it by the regime of its hour, and a forecast is taken back from
it by the latest regime. So a change of level or unit touches no earlier hour and nothing that has been learned.

Each regime but the first departs from an earlier one, which is remembered. If the load returns to that, what lay
between was an *episode*.

    regime   begins when                                          its hours are       and once it has ended
    -------  ---------------------------------------------------  ------------------  -----------------------------
    usual    the series does                                      learned
    level    a step is measured, and is large and lasts           converted, learned  a gap
    unit     the readings are the usual load times a factor       converted, learned  a gap, unless the factor is
                                                                                      -1 or a power of ten
    dead     there is no load for a day, or an event says so      a gap               a gap
    flat     a stuck value lasts a week, or an event says so      a gap               a gap
    resumed  the readings fit a remembered regime, or for a dead  as in that regime   as in that regime
             or flat one at the first reading that differs

`cleaning/hour_check.py` makes these changes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, Self, TypeVar

import numpy as np

from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import WEEK

Load = TypeVar("Load", float, np.ndarray)
RegimeKind = Literal[
    "usual",  # the series' first
    "level",  # load was switched to or from it
    "unit",  # the same load, read in another unit or with the other sign
    "dead",  # no load: zeros, or a transducer's residue
    "flat",  # one value, for so long that it is forecast to stay
    "resumed",  # an earlier regime again
]

REMEMBERED_HOURS = 5 * WEEK  # after that the seasons have moved the load too far to know an old level again
_ALWAYS = -(2**40)  # an hour before any reading


@stored
@dataclass(frozen=True, slots=True)
class Regime:
    """From `start` on, reading = scale * load + offset, where load is what the models see."""

    kind: RegimeKind = "usual"
    hour: int = _ALWAYS  # when it was suspected or announced, which names it
    start: int = _ALWAYS  # its first whole hour
    scale: float = 1.0
    offset: float = 0.0
    # The names of the regimes that it departed from, then its own. A resumed regime has that of the one it resumes.
    lineage: tuple[int, ...] = (_ALWAYS,)
    size: float = 0.0  # of a level the change of the mean, of a unit the factor, and of a flat regime its value
    blurred: bool = False  # whether the hour before `start` holds part of each regime
    exact: bool = False  # whether it is a round factor from the one before, so that its readings convert without error

    @property
    def idle(self) -> bool:
        """Whether its readings say nothing of the load. It then keeps the scale of the regime that it interrupts."""
        return self.kind in ("dead", "flat")

    @property
    def is_plain(self) -> bool:
        """Whether its readings are the models' load as they stand."""
        return self.scale == 1 and self.offset == 0

    def to_load(self, reading: Load) -> Load:
        return (reading - self.offset) / self.scale

    def to_reading(self, load: Load) -> Load:
        return self.scale * load + self.offset

    def departure(self, kind: RegimeKind, hour: int, scale: float = 1.0, offset: float = 0.0, size: float = 0) -> Self:
        """A regime from `hour` in which what this one would read as x is read as scale * x + offset."""
        return type(self)(
            kind, hour, hour, scale * self.scale, scale * self.offset + offset, (*self.lineage, hour), size
        )

    def resumed(self, hour: int) -> Self:
        """This regime again from `hour`, or for an idle one that which it interrupted."""
        lineage = (self.lineage[:-1] or (hour,)) if self.idle else self.lineage
        return type(self)("resumed", hour, hour, self.scale, self.offset, lineage)


@stored
@dataclass(frozen=True, slots=True)
class Regimes:
    """A series' regimes, in order of time. The first reaches back to the start of the history."""

    sequence: tuple[Regime, ...] = (Regime(),)

    @property
    def current(self) -> Regime:
        return self.sequence[-1]

    def at(self, hour: int) -> Regime:
        for regime in reversed(self.sequence):
            if regime.start <= hour:
                return regime
        return self.sequence[0]

    def names(self) -> set[tuple[int, tuple[int, ...], RegimeKind]]:
        """What stays the same when a regime is only measured again."""
        return {(regime.hour, regime.lineage, regime.kind) for regime in self.sequence}

    def spans(self, start: int, stop: int) -> Iterator[tuple[Regime, int, int]]:
        """Each regime that has hours in [start, stop), with the first of them and the hour after the last."""
        ends = [*(regime.start for regime in self.sequence[1:]), stop]
        for regime, begin, end in zip(self.sequence, [start, *ends], ends, strict=False):
            if max(begin, start) < min(end, stop):
                yield regime, max(begin, start), min(end, stop)

    def before(self, hour: int) -> "Regimes":
        """Without those that were suspected in `hour` or later."""
        return Regimes((self.sequence[0], *(regime for regime in self.sequence[1:] if regime.hour < hour)))

    def then(self, regime: Regime) -> "Regimes":
        """With `regime` as the latest, in place of any that it overlaps."""
        kept = [other for other in self.before(regime.hour).sequence[1:] if other.start < regime.start]
        return Regimes((self.sequence[0], *kept, regime))

    def has_ended(self, regime: Regime) -> bool:
        """Whether it was an episode: the load has since returned to a regime from before it."""
        return regime.lineage[-1] not in self.current.lineage

    def unit_of(self, regime: Regime) -> list[int]:
        """The names of the changes of unit that are in force in it."""
        return [other.hour for other in self.sequence if other.kind == "unit" and other.hour in regime.lineage]

    def remembered(self, hour: int) -> list[Regime]:
        """The earlier regimes that the load could return to in `hour`, the latest first."""
        found: dict[int, Regime] = {}
        for regime, following in zip(self.sequence[-2::-1], self.sequence[:0:-1], strict=True):
            if hour - following.start > REMEMBERED_HOURS and not following.idle:
                break
            if regime.lineage[-1] in self.current.lineage[:-1]:
                found.setdefault(regime.lineage[-1], regime)
        return list(found.values())

    def since(self, hour: int) -> "Regimes":
        """Without those that ended before `hour`, unless the current one is idle and may have to resume them."""
        if len(self.sequence) < 3 or self.sequence[1].start > hour:
            return self
        kept = self.sequence[min(self.sequence.index(self.at(hour)), len(self.sequence) - 2) :]
        names = {regime.lineage[-1] for regime in kept}
        return Regimes(tuple(replace(r, lineage=tuple(name for name in r.lineage if name in names)) for r in kept))

    def raised_by(self, amount: float) -> "Regimes":
        """The same regimes, for a load that is higher by `amount` in every hour."""
        return Regimes(tuple(replace(r, offset=r.offset - r.scale * amount) for r in self.sequence))
