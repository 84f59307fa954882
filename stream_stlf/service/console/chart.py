"""What a series' chart has besides its hours: single readings, the weather, and spans such as outages."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stream_stlf.forecasting.regimes import Regime
from stream_stlf.forecasting.values import WEATHER, Finding, FindingKind
from stream_stlf.forecasting.wording import describe_finding
from stream_stlf.service.console.advice import sentence
from stream_stlf.service.monitoring.view import SeriesDetail

_MOST_POINTS = 600  # room for two days of five-minute readings

_EVENT_WORDS = {
    "outage": ("Outage", "The operator announced an outage."),
    "exclude": ("Excluded", "The operator excluded these hours from learning."),
    "switching": ("Switching", "The operator reported that load was switched."),
}


class Span(NamedTuple):
    """The hours [hour, until). `until` is None while it goes on."""

    kind: str
    source: str
    hour: int
    until: int | None
    label: str
    description: str


def spans_of(detail: SeriesDetail) -> list[Span]:
    """The events and regimes that reach into the hours shown or beyond, the oldest first."""
    spans = [*_events(detail), *_regimes(detail)]
    shown = [span for span in spans if span.until is None or span.until > detail.load_start]
    return sorted(shown, key=lambda span: span.hour)


def _events(detail: SeriesDetail) -> Iterator[Span]:
    for event in detail.events:
        until = event.hour + 1 if event.kind == "switching" else event.until
        yield Span(event.kind, "operator", event.hour, until, *_EVENT_WORDS[event.kind])


def _regimes(detail: SeriesDetail) -> Iterator[Span]:
    for regime, following in pairwise([*detail.regimes, None]):
        if regime is not None and (words := _regime_words(regime, detail.snapshot.unit or "")):
            label, finding = words
            until = None if following is None else following.start
            yield Span(regime.kind, "detected", regime.start, until, label, sentence(finding))


def _regime_words(regime: Regime, unit: str) -> tuple[str, str] | None:
    """A label, and the words of the finding that goes with it. None for the usual load."""

    def found(kind: FindingKind) -> str:
        return describe_finding(Finding(kind, regime.hour, regime.hour, regime.size), unit)

    match regime.kind:
        case "level":
            return "Higher level" if regime.size > 0 else "Lower level", found("shift")
        case "unit":
            return ("Reversed sign", found("sign")) if regime.size == -1 else ("Other unit", found("unit"))
        case "dead":
            return "No load", found("dead")
        case "flat":
            return "Stuck", found("stuck")
    return None


def thinned(load: np.ndarray) -> np.ndarray:
    """The places of the readings to draw: the lowest and highest of each stretch, so no peak is lost, and the last."""
    if len(load) <= _MOST_POINTS:
        return np.arange(len(load))
    places = {len(load) - 1}
    edges = np.linspace(0, len(load), _MOST_POINTS // 2).astype(int).tolist()
    for start, stop in pairwise(edges):
        places |= {start + int(load[start:stop].argmin()), start + int(load[start:stop].argmax())}
    return np.array(sorted(places))


def named_weather(weather: np.ndarray) -> dict[str, list[float]]:
    """The variables of (hours, 4) that have any value."""
    columns = zip(WEATHER, weather.round(2).T, strict=True)
    return {name: values.tolist() for name, values in columns if not np.isnan(values).all()}
