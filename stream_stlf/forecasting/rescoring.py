"""Scoring the forecasts that were really published into a track record, where there is no forecaster to do it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from stream_stlf.forecasting.blending.scorecard import Scorecard
from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.carry_over import TrackRecord, span_of
from stream_stlf.forecasting.drift import CLEARED_BELOW
from stream_stlf.forecasting.values import HORIZONS, WEEK, Finding, HourlySeries, OperatorEvent

SCORED_HOURS = 4 * WEEK  # all earlier hours together have 2% of the weight in a scorecard
_DRIFT_RESCORED_HOURS = 48  # more than the `drift.DRIFT_HOURS` that its score looks back over

Published = Mapping[int, np.ndarray]  # by origin, (3, horizons): the load, and the two ends of its 90% interval


def score_hour(
    track: TrackRecord, published: Published, calendar: Calendar, hour: int, load: np.ndarray, trusted: bool
) -> None:
    """`load` is as read, and ends with `hour`. As in a forecaster, an hour that is not trusted counts for drift."""
    track.scored_through = hour
    actual, said, horizons = load.item(-1), np.full((3, WEEK), np.nan), HORIZONS
    if not np.isfinite(actual):
        return
    for step in range(WEEK):
        if (forecast := published.get(hour - 1 - step)) is not None and step < forecast.shape[1]:
            said[:, step], horizons = forecast[:, step], max(horizons, step + 1)
    if trusted:
        naive = load.take(len(load) - 25 - 24 * (np.arange(horizons) // 24), mode="clip")
        median, lower, upper = said[:, :horizons]
        track.scorecard.update(actual, median, lower, upper, np.where(np.isfinite(naive), naive, median))
    if np.isfinite(error := actual - said.item(0, 0)):
        magnitude = float(np.nanmean(np.abs(load[-WEEK:]))) + 1e-30
        track.drift.update(calendar.clock_hours(hour, hour + 1).item() % 24, error / magnitude, trusted)


def score_since(
    track: TrackRecord, published: Published, calendar: Calendar, series: HourlySeries, trusted: np.ndarray
) -> None:
    """Score the hours of `series` that the record has not had."""
    first = series.start if track.scored_through is None else max(track.scored_through + 1, series.start)
    for at in range(first - series.start, len(series)):
        score_hour(track, published, calendar, series.start + at, series.load[: at + 1], bool(trusted[at]))


def changes_scores(track: TrackRecord, series: HourlySeries, changed: np.ndarray) -> np.ndarray:
    """Those of the `changed` hours that count in the record's scores. An hour that was missing was never scored."""
    if track.scored_through is None:
        return np.zeros(len(series), bool)
    hours = series.start + np.arange(len(series))
    was_read = np.isin(hours, track.start + np.flatnonzero(np.isfinite(track.as_read)))
    return changed & was_read & (hours > track.scored_through - SCORED_HOURS)


def score_without(
    track: TrackRecord,
    published: Published,
    calendar: Calendar,
    series: HourlySeries,
    trusted: np.ndarray,
    changed: np.ndarray,
) -> None:
    """Score the last weeks again, leaving out the hours that have changed and the forecasts made from them."""
    through, hours = track.scored_through, series.start + np.flatnonzero(changed)
    assert through is not None
    left_out = set(hours.tolist())
    kept = {origin: forecast for origin, forecast in published.items() if origin not in left_out}
    unchanged = replace(series, load=np.where(changed, np.nan, series.load)).between(series.start, through + 1)

    scores = TrackRecord(scored_through=through - SCORED_HOURS)
    score_since(scores, kept, calendar, unchanged, trusted)
    track.scorecard = Scorecard(scores.scorecard.sums, track.scorecard.scored_hours)
    if hours[-1] > through - _DRIFT_RESCORED_HOURS:
        # What is usual stays as it is, since hours that are not trusted teach it nothing.
        drift = replace(track.drift, ratios=[], waiting=[], score=0.0, drifting=False)
        alarm = TrackRecord(scored_through=through - _DRIFT_RESCORED_HOURS, drift=drift)
        score_since(alarm, kept, calendar, unchanged, np.zeros(len(series), bool))
        drift.drifting |= track.drift.drifting and drift.score > CLEARED_BELOW
        track.drift, track.latest = drift, None


def trusted_hours(series: HourlySeries, findings: Iterable[Finding], events: Iterable[OperatorEvent]) -> np.ndarray:
    """Those with a whole load, and neither a finding nor an event."""
    trusted = np.isfinite(series.load) & ~series.partial
    spans = [(finding.hour, finding.until) for finding in findings]
    for first, until in spans + [span_of(event, series.start + len(series)) for event in events]:
        trusted[max(first - series.start, 0) : max(until - series.start, 0)] = False
    return trusted
