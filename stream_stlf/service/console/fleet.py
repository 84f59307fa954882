"""Choosing series from the fleet, and putting them in order."""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from stream_stlf.service.console.concerns import Concern, concerns_of, risks_of, urgency
from stream_stlf.service.console.peaks import peak_of
from stream_stlf.service.monitoring.view import SeriesSnapshot

Sort = Literal["concern", "peak", "name"]
SORTS: tuple[Sort, ...] = get_args(Sort)


@dataclass(frozen=True, slots=True)
class FleetQuery:
    """The series that hold every word of `search` and have the `concern`."""

    search: str = ""
    concern: Concern | None = None
    sort: Sort = "concern"


class Selection(NamedTuple):
    series: list[SeriesSnapshot]  # in order
    matching: int
    counts: Counter[Concern]  # of the whole fleet, as is the next
    needing_attention: int


def select(snapshots: Sequence[SeriesSnapshot], query: FleetQuery, now: float, at_most: int) -> Selection:
    words = query.search.casefold().split()
    counts: Counter[Concern] = Counter()
    matching, needing_attention = [], 0
    for series in snapshots:
        risks = risks_of(series)
        concerns = concerns_of(series, risks, now)
        for each in concerns:
            counts[each] += 1
        needing_attention += bool(concerns) and concerns[0] != "warming_up"
        name = series.name.casefold()
        if query.concern is not None and query.concern not in concerns:
            continue
        if words and not all(word in name for word in words):
            continue
        rank: tuple[float, float] = (0, 0)
        if query.sort == "concern" and concerns:
            rank = urgency(series, risks, concerns[0])
        elif query.sort != "name":
            peak = peak_of(series)
            rank = math.inf, -peak.nearness if peak else math.inf
        matching.append((rank, name, series.name, series))
    first = [series for *_, series in heapq.nsmallest(at_most, matching)]
    return Selection(first, len(matching), counts, needing_attention)
