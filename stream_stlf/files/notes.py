"""What the reader tells the user, and the wording that its messages share."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import islice

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.values import DateOrder
from stream_stlf.forecasting.hourly.metering import HOUR

_LISTED = 5
_WARNINGS_SHOWN = 50


class NoReadings(InputError):
    """A table that is not what we are looking for. Among other sheets or members of an archive, it is passed over."""


class Notes:
    """Collects lines until the end, so that a refusal stands alone and a thousand series say each thing once."""

    def __init__(self) -> None:
        self._facts: dict[str, dict[str, None]] = defaultdict(dict)
        self._said: dict[str, None] = {}
        self._warnings: dict[str, list[np.ndarray]] = defaultdict(list)
        self.date_orders: set[DateOrder] = set()  # those that tables have shown

    def describe(self, label: str, fact: str) -> None:
        """How a file, sheet or member was understood."""
        self._facts[label][fact] = None

    def say(self, text: str) -> None:
        self._said[text] = None

    def warn(self, text: str) -> None:
        self._warnings.setdefault(text, [])

    def warn_of_lines(self, text: str, lines: np.ndarray) -> None:
        """Nothing is said unless there are lines."""
        if len(lines):
            self._warnings[text].append(lines)

    def add(self, other: "Notes") -> None:
        self.date_orders |= other.date_orders
        self._said |= other._said
        for label, facts in other._facts.items():
            self._facts[label] |= facts
        for text, lines in other._warnings.items():
            self._warnings[text] += lines

    def lines(self) -> list[str]:
        """Files that were understood alike share one description. Warnings come last, where they are seen."""
        alike = defaultdict(list)
        for label, facts in self._facts.items():
            alike[tuple(facts)].append(label)
        lines = []
        for shared, (first, *others) in alike.items():
            lines += [
                f"{first} and {len(others):,} more:" if others else f"{first}:",
                *(f"  {fact}" for fact in shared),
            ]
        warnings = [
            f"warning: {text}: {name_lines(np.concatenate(rows))}" if rows else f"warning: {text}"
            for text, rows in islice(self._warnings.items(), _WARNINGS_SHOWN)
        ]
        if len(self._warnings) > _WARNINGS_SHOWN:
            warnings.append(f"warning: {len(self._warnings) - _WARNINGS_SHOWN:,} more; convert fewer files to see them")
        return [*lines, *self._said, *warnings]


def name_lines(lines: np.ndarray) -> str:
    distinct = np.unique(lines)
    more = f" and {len(distinct) - _LISTED:,} more" if len(distinct) > _LISTED else ""
    return ", ".join(f"line {line}" for line in distinct[:_LISTED]) + more


def listed(texts: Iterable[str], most: int = 12) -> str:
    every = list(texts)
    return ", ".join(map(quoted, every[:most])) + (f" and {len(every) - most:,} more" if len(every) > most else "")


def quoted(text: str) -> str:
    return repr(text if len(text) <= 80 else text[:77] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds % HOUR == 0 or seconds > 10 * HOUR:
        return f"{seconds / HOUR:,.0f} h"
    return f"{seconds / 60:.0f} min" if seconds % 60 == 0 or seconds > 600 else f"{seconds:.0f} s"
