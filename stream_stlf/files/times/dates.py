"""Which of a date's numbers is the day."""

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.cells.column import Column
from stream_stlf.files.cells.moments import DOTTED, Written, days_since_1970
from stream_stlf.files.notes import Notes, quoted
from stream_stlf.files.tables.table import Table
from stream_stlf.files.values import DateOrder

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class AmbiguousDates(InputError):
    """Another file read with this one may settle it."""


def read_days(
    table: Table, column: Column, written: Written, order: DateOrder | None, notes: Notes, consecutive: bool = True
) -> np.ndarray:
    """Days since 1970 for each distinct cell. The days of readings are `consecutive`, and those of events are not."""
    days = days_since_1970(written.year, written.month, written.day)
    unordered = np.isfinite(written.unordered)
    if not unordered.any():
        return days
    first, second, third = written.day[unordered], written.month[unordered], written.year[unordered]
    by_order: dict[DateOrder, np.ndarray] = {
        "dmy": days_since_1970(third, second, first),
        "mdy": days_since_1970(third, first, second),
        "ymd": days_since_1970(first, second, third),
    }
    if order is None:
        order = _only_sensible(by_order, bool((written.unordered == DOTTED).any()), consecutive)
    if order is None:
        sound = [np.isfinite(by_order[name]) for name in ("dmy", "mdy")]
        place = np.flatnonzero(unordered)[np.argmax(sound[0] != sound[1])]
        problem = (
            "and others cannot all have the same order" if (sound[0] != sound[1]).any() else "may be day or month first"
        )
        raise AmbiguousDates(
            f"{table.label}: line {table.lines[np.argmax(column.codes == place)]}:"
            f" the date {quoted(column.texts[place])} {problem};"
            " say which with --date-order dmy or --date-order mdy"
        )
    days[unordered] = by_order[order]
    if not np.array_equal(by_order["dmy"], by_order["mdy"], equal_nan=True):
        notes.date_orders.add(order)
        notes.describe(table.label, f"dates are {_ORDER_NAMES[order]}")
    return _mend_half_converted(table, days, written, notes) if consecutive else days


def _only_sensible(by_order: dict[DateOrder, np.ndarray], dotted: bool, consecutive: bool) -> DateOrder | None:
    """The order that makes the most dates real; among equals, the only one in which days follow each other."""
    real = {order: int(np.isfinite(days).sum()) for order, days in by_order.items()}
    best = max(real.values())
    possible = {order: days for order, days in by_order.items() if real[order] == best}
    day_first, month_first = np.isfinite(by_order["dmy"]), np.isfinite(by_order["mdy"])
    if "ymd" not in possible and min((day_first & ~month_first).sum(), (month_first & ~day_first).sum()) > best / 50:
        return None
    if dotted and "dmy" in possible:  # no country writes the month first with dots
        possible.pop("mdy", None)
    running = {order: days for order, days in possible.items() if consecutive and _days_follow(days)}
    possible = running or possible
    if len(possible) > 1:
        possible.pop("ymd", None)  # a year of two digits comes first only where nothing else makes sense
    order, *others = possible
    agree = all(np.array_equal(possible[order], possible[other], equal_nan=True) for other in others)
    return order if agree else None


def _days_follow(days: np.ndarray) -> bool:
    steps = np.diff(np.unique(days[np.isfinite(days)]))
    return len(steps) > 0 and (steps == 1).mean() >= 0.5


def _mend_half_converted(table: Table, days: np.ndarray, written: Written, notes: Notes) -> np.ndarray:
    """A spreadsheet in another locale turns days 1 to 12 into the wrong dates, and leaves the others as text."""
    unordered = np.isfinite(written.unordered)
    converted = np.isfinite(days) & ~unordered
    if (
        not converted.any()
        or (written.day[converted] > 12).any()
        or (np.fmax(written.day, written.month)[unordered] <= 12).any()
    ):
        return days
    swapped = np.where(converted, days_since_1970(written.year, written.day, written.month), days)
    as_read, mended = ((np.diff(np.unique(option[np.isfinite(option)])) == 1).sum() for option in (days, swapped))
    in_order_of_file = [np.nansum(np.abs(np.diff(option))) for option in (days, swapped)]
    if mended < as_read or in_order_of_file[1] >= in_order_of_file[0]:
        return days
    notes.warn(f"{table.label}: a spreadsheet had swapped day and month in the dates up to the 12th; swapped them back")
    return swapped
