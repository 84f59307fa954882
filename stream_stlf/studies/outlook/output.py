"""An outlook as CSV, as a table to read, and as a plot."""

from collections.abc import Iterator
from typing import TextIO

import numpy as np

from stream_stlf.files.writer import CsvWriter, iso_times
from stream_stlf.forecasting.calendar import date_of
from stream_stlf.forecasting.values import LEVELS, LOWER_90, UPPER_90
from stream_stlf.studies import page, text
from stream_stlf.studies.outlook.forecast import Outlook

_HISTORY_SHOWN = {"week": 5 * 52, "year": 100}
_BANDS = {
    "90% interval": (0.05, 0.95, "rgba(31, 111, 181, 0.16)"),
    "40% interval": (0.3, 0.7, "rgba(31, 111, 181, 0.3)"),
}


def write_csv(stream: TextIO, outlook: Outlook) -> None:
    writer = CsvWriter(stream, ["time", "load", *(f"q{level}" for level in LEVELS)])
    times = iso_times(outlook.history.times(outlook.positions))
    numbers = np.column_stack([outlook.load, outlook.quantiles.T]).tolist()
    writer.write_rows(
        [time, *(float(f"{value:.10g}") for value in row)] for time, row in zip(times, numbers, strict=True)
    )


def describe(name: str, outlook: Outlook) -> Iterator[str]:
    yield f"{name}: {_summary(outlook)}"
    yield ""
    yield from text.table(*_figures(outlook))


def plot(name: str, outlook: Outlook) -> str:
    """A page that needs no network."""
    history, first = outlook.history, int(outlook.positions[0])
    past = np.arange(max(first - _HISTORY_SHOWN[history.period], 0), first)
    # A yearly forecast fans out from the last year. A weekly one would be drawn as if it knew its first week.
    joined = history.load[past[-1:]] if history.period == "year" else np.empty(0)
    ahead = _labels(outlook, np.arange(first - len(joined), outlook.positions[-1] + 1))

    def line(label: str, values: np.ndarray, **style: object) -> page.Json:
        return {"name": label, "x": ahead, "y": np.append(joined, values).tolist(), "mode": "lines", "line": style}

    traces = []
    for label, (lower, upper, colour) in _BANDS.items():
        low, high = (line(label, outlook.quantiles[LEVELS.index(level)], width=0) for level in (lower, upper))
        traces += [low | {"showlegend": False}, high | {"fill": "tonexty", "fillcolor": colour}]
    traces = [trace | {"hoverinfo": "skip", "legendgroup": trace["name"]} for trace in traces]
    read = {"name": "history", "y": history.load[past].tolist(), "line": {"color": page.INK, "width": 1.5}}
    traces += [read | {"mode": "lines"}, line("outlook", outlook.load, color=page.BLUE, width=2)]
    return page.page(
        f"Outlook for {name}",
        page.tag("h1", f"Outlook for {name}"),
        page.tag("p", _summary(outlook)),
        page.chart(_labels(outlook, past), traces, height=440, yaxis={"hoverformat": ",.5~r"}),
        page.table(*_figures(outlook)),
    )


def _summary(outlook: Outlook) -> str:
    history = outlook.history
    known = np.flatnonzero(np.isfinite(history.load))
    first, last = _labels(outlook, known[[0, -1]])
    missing = known[-1] - known[0] + 1 - len(known)
    return (
        f"{len(outlook.positions)} {history.period}{'s' * (len(outlook.positions) > 1)} ahead,"
        f" from {len(known)} {history.period}s of history, {first} to {last}"
        + (f", with {missing} missing or incomplete" if missing else "")
        + ("." if history.driver is None else ". The intervals take the driver's future as certain.")
    )


def _figures(outlook: Outlook) -> tuple[list[str], list[list[str]]]:
    decimals = text.decimals(outlook.quantiles[UPPER_90] - outlook.quantiles[LOWER_90])
    numbers = np.column_stack([outlook.load, outlook.quantiles[[LOWER_90, UPPER_90]].T])
    rows = zip(_labels(outlook, outlook.positions), numbers, strict=True)
    header = [outlook.history.period, "load", "5% quantile", "95% quantile"]
    return header, [[label, *(text.number(value, decimals) for value in row)] for label, row in rows]


def _labels(outlook: Outlook, positions: np.ndarray) -> list[str]:
    dates = [date_of(day) for day in outlook.history.days(positions).tolist()]
    return [str(date.year) if outlook.history.period == "year" else date.isoformat() for date in dates]
