"""From the times of an operator's event to the hours that it covers. The daemon and the backtest share this."""

from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.values import EventKind, OperatorEvent


def operator_event(kind: EventKind, time: int, until: int | None, calendar: Calendar) -> OperatorEvent:
    """Times are seconds since 1970 UTC. An outage covers only its whole hours, and other events all that they touch.

    The hours in which an outage begins and ends carry load for a part, so their forecast is not zero.
    """
    if kind == "outage":
        first = calendar.hour_of(time - 1) + 1
        return OperatorEvent(kind, first, None if until is None else max(calendar.hour_of(until), first))
    return OperatorEvent(kind, calendar.hour_of(time), None if until is None else calendar.hour_of(until - 1) + 1)
