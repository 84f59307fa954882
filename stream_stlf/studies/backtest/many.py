"""Backtests of many series, side by side. Each worker sends back what is to be shown, not every forecast."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from stream_stlf.executors import WorkExecutor
from stream_stlf.studies.backtest.replay import BacktestJob, run_backtest
from stream_stlf.studies.backtest.rows import row_text
from stream_stlf.studies.backtest.steps.output import describe_steps, step_rows
from stream_stlf.studies.backtest.steps.result import usual_horizons
from stream_stlf.studies.backtest.tables import describe, shown_horizons

if TYPE_CHECKING:
    from stream_stlf.studies.backtest.report.sections import Section

_ATTEMPTS = 3


@dataclass(frozen=True)
class Request:
    """A backtest, and what is wanted of it. For a series with a `step`, the horizons count steps."""

    job: BacktestJob
    unit: str | None
    printed_horizons: Sequence[int]  # none: the usual ones
    written_horizons: Sequence[int]  # none: no rows
    predictors: Sequence[str]  # the columns of the rows
    report: bool
    is_member: bool = False  # of a sum, which needs its forecasts


@dataclass(frozen=True)
class Outcome:
    text: str
    rows: Iterable[str]
    section: "Section | None"
    forecasts: tuple[np.ndarray, np.ndarray] | None = None  # a member's origins and loads, after warming up


def run_here(request: Request, advance: Callable[[int], None] = lambda hours: None) -> Outcome:
    backtest = run_backtest(request.job, advance, [*request.printed_horizons, *request.written_horizons])
    section = None
    if request.report:
        from stream_stlf.studies.backtest.report import report_section  # plotly takes a while to load

        section = report_section(backtest, request.unit)
    forecasts = None
    if request.is_member:
        forecasts = backtest.origins[~backtest.warming_up], backtest.load[~backtest.warming_up]
    if (steps := backtest.steps) is None:
        text = describe(backtest, request.printed_horizons or shown_horizons(backtest.horizons), request.unit)
        return Outcome(text, row_text(backtest, request.predictors, request.written_horizons), section, forecasts)
    of_steps = describe_steps(steps, request.printed_horizons or usual_horizons(steps.parts), request.unit)
    text = "\n".join([of_steps, describe(backtest, shown_horizons(backtest.horizons), request.unit)])
    return Outcome(text, step_rows(steps, request.predictors, request.written_horizons), section, forecasts)


def run_on(executor: WorkExecutor, requests: Iterable[Request], advance: Callable[[int], None]) -> Iterator[Outcome]:
    """In the order asked. Only a few are under way at once, so that finished ones do not pile up behind a slow one."""
    under_way: deque[tuple[Request, Future[Outcome]]] = deque()

    def finish_first() -> Outcome:
        request, future = under_way.popleft()
        for _ in range(_ATTEMPTS - 1):
            if isinstance(future.exception(), BrokenExecutor):
                future = executor.submit(_run_in_worker, request)
        outcome = future.result()
        advance(len(request.job.origins()))
        return outcome

    for request in requests:
        under_way.append((request, executor.submit(_run_in_worker, request)))
        if len(under_way) > 2 * executor.workers:
            yield finish_first()
    while under_way:
        yield finish_first()


def _run_in_worker(request: Request) -> Outcome:
    outcome = run_here(request)
    return replace(outcome, rows=list(outcome.rows))
