"""The `backtest` command's own work: its arguments into jobs, and their results into text and files."""

import re
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import UTC
from pathlib import Path

from stream_stlf.cli.progress import show_progress
from stream_stlf.cli.stderr import tell
from stream_stlf.config import Config
from stream_stlf.errors import InputError
from stream_stlf.executors import ClusterExecutor, available_cores, open_executor
from stream_stlf.files.events import EventRow
from stream_stlf.files.values import DateOrder, Readings
from stream_stlf.files.weather_forecasts import Place, read_weather_forecasts
from stream_stlf.files.writer import CsvWriter, iso_times
from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.hourly.metering import HOUR
from stream_stlf.forecasting.issued_weather import IssuedWeather
from stream_stlf.forecasting.presets import check_settings
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.subhourly import STEP_HOURS
from stream_stlf.names import nearest
from stream_stlf.studies.backtest.many import Outcome, Request, run_here, run_on
from stream_stlf.studies.backtest.replay import BacktestJob
from stream_stlf.studies.backtest.result import WeatherMode
from stream_stlf.studies.backtest.rows import row_header
from stream_stlf.studies.backtest.steps.readings import open_steps, why_too_fine
from stream_stlf.studies.backtest.sums import MemberForecasts, SumReadings
from stream_stlf.time_flags import parse_time


def parse_horizons(text: str, longest: int) -> list[int]:
    horizons: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,3})\s*(?:-\s*(\d{1,3})\s*)?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= longest:
            raise InputError(f"--horizons: {part!r} is not a horizon or a range within 1 to {longest}, such as 1,24")
        horizons.update(range(first, last + 1))
    return sorted(horizons)


def longest_horizon(settings: ForecastSettings) -> int:
    """In steps for a series that has a `step`, and otherwise in hours."""
    return STEP_HOURS * settings.steps_an_hour or settings.horizon_hours


def read_forecast_file(
    path: Path, names: Sequence[str], config: Config, date_order: DateOrder | None
) -> dict[str, IssuedWeather]:
    """For each of these series the rows that name it, or else its area. Those of other places are no error."""
    places = {name: (Place("series", name), Place("area", config.area_of(name))) for name in names}
    zones = {place: config.for_series(name).calendar.zone for name in reversed(names) for place in places[name]}
    found = read_weather_forecasts(path, lambda place: zones.get(place, UTC), date_order, tell)
    forecasts = {name: rows for name, (own, area) in places.items() if (rows := found.get(own) or found.get(area))}
    if lacking := [name for name in names if name not in forecasts]:
        name, area = lacking[0], config.area_of(lacking[0])
        problem = (
            f"--weather-forecasts: {path} has no rows for the series {name!r} or for its area {area!r}; "
            f"the nearest is {nearest(area, [place.name for place in found])!r}"
        )
        if not forecasts:
            raise InputError(problem)
        tell(f"warning: {problem}; {len(lacking):,} of {len(names):,} series go without weather forecasts")
    return forecasts


def plan(
    series: Sequence[Readings],
    config: Config,
    start: str | None,
    weather: WeatherMode,
    events: Sequence[EventRow] = (),
    weather_forecasts: Mapping[str, IssuedWeather] | None = None,
) -> list[BacktestJob]:
    jobs, problems = [], []
    if weather_forecasts and weather == "known":  # for a series that has none, too
        weather = "observed"
    events_of = _by_series(events, [readings.name for readings in series])
    for readings in series:
        settings = config.for_series(readings.name).forecast
        check_settings(settings)
        first_hour = None if start is None else _first_hour(start, settings.calendar)
        hours = readings.hourly(settings.calendar, closed_only=True, parts=settings.steps_an_hour)
        issued = weather_forecasts.get(readings.name) if weather_forecasts else None
        job = BacktestJob(readings.name, settings, hours, first_hour, weather, tuple(events_of[readings.name]), issued)
        if isinstance(readings, SumReadings):
            job = replace(job, members=MemberForecasts.awaiting(readings))
        if settings.step and (too_fine := why_too_fine(readings, hours, settings)):
            problems.append(too_fine)
        elif len(job.origins()):
            jobs.append(replace(job, open_steps=open_steps(readings, hours, settings)) if settings.step else job)
        elif len(BacktestJob(readings.name, settings, hours).origins()):
            problems.append(f"series {job.name!r} ends at {iso_times(readings.times[-1:])[0]}, before --from {start}")
        else:
            problems.append(f"series {job.name!r} has no complete hour of load")
    if not jobs:
        raise InputError(problems[0])
    for problem in problems:
        tell(f"warning: {problem}, and is left out")
    if not all(config.is_set("timezone", job.name) for job in jobs):
        tell("warning: no --timezone, so days and hours of the day are those of UTC; the local ones forecast better")
    return jobs


def run(
    jobs: Sequence[BacktestJob],
    config: Config,
    horizons: Sequence[int] | None,
    out: Path | None,
    report: Path | None,
) -> None:
    predictors = list(dict.fromkeys(name for job in jobs if not job.settings.step for name in job.predictors))
    members = {member for job in jobs if job.members for member in job.members.terms}
    requests = []
    for job in jobs:
        every = range(1, longest_horizon(job.settings) + 1)
        picked = [horizon for horizon in horizons or () if horizon in every]
        written = () if out is None else every if horizons is None else picked
        unit = config.for_series(job.name).unit
        requests.append(Request(job, unit, picked, written, predictors, bool(report), job.name in members))
    sections = []
    with ExitStack() as stack:
        # Both are opened first, so that a wrong path is found before the work and not after it.
        rows, page = (
            path and stack.enter_context(path.open("w", encoding="utf-8", newline="")) for path in (out, report)
        )
        if rows:
            CsvWriter(rows, row_header(predictors))
        advance = stack.enter_context(show_progress("backtest", sum(len(job.origins()) for job in jobs), "hours"))
        for outcome in stack.enter_context(closing(_members_then_sums(requests, config, advance))):
            if rows:
                rows.writelines(outcome.rows)
            if outcome.section:
                sections.append(outcome.section)
            print(outcome.text, flush=True)
        if page:
            from stream_stlf.studies.backtest.report import report_page

            page.write(report_page(sections))


def check_outputs(outputs: Sequence[Path | None], inputs: Sequence[Path]) -> None:
    taken = {path.resolve() for path in inputs}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path} is an input or the other output, and would be overwritten")
        taken.add(path.resolve())


def _by_series(events: Sequence[EventRow], names: Sequence[str]) -> dict[str, list[EventRow]]:
    """A whole fleet's events may come with one series' load, so those of other series are no error."""
    events_of: dict[str, list[EventRow]] = {name: [] for name in names}
    unused: list[EventRow] = []
    for event in events:
        events_of.get(event.series, unused).append(event)
    if unused:
        first = unused[0]
        tell(
            f"warning: --events: {len(unused):,} of {len(events):,} are not used, as the files lack their series, "
            f"such as {first.series!r} on line {first.line}; the nearest is {nearest(first.series, names)!r}"
        )
    return events_of


def _members_then_sums(
    requests: Sequence[Request], config: Config, advance: Callable[[int], None]
) -> Generator[Outcome, None, None]:
    sums = [request.job.members for request in requests if request.job.members]
    for are_sums in (False, True):
        if turn := [request for request in requests if bool(request.job.members) == are_sums]:
            with closing(_outcomes(turn, config, advance)) as outcomes:
                for request, outcome in zip(turn, outcomes, strict=True):
                    for members in sums:
                        if outcome.forecasts and request.job.name in members.terms:
                            members.add(request.job.name, *outcome.forecasts)
                    yield outcome


def _outcomes(
    requests: Sequence[Request], config: Config, advance: Callable[[int], None]
) -> Generator[Outcome, None, None]:
    workers, scheduler = min(config.refits.workers or available_cores(), len(requests)), config.refits.dask_scheduler
    if workers == 1 and scheduler is None:
        yield from (run_here(request, advance) for request in requests)
        return
    executor = open_executor(workers, scheduler)
    try:
        if isinstance(executor, ClusterExecutor) and executor.wait_connected():
            tell(f"on the Dask cluster at {scheduler}, {executor.workers} at a time")
        yield from run_on(executor, requests, advance)
    finally:
        executor.restart()  # after Ctrl-C or an error, nobody wants to wait for the series under way
        executor.shutdown(cancel_futures=True)


def _first_hour(text: str, calendar: Calendar) -> int:
    """The first hour that starts at this time or later. Without an offset, it is on the series' own clock."""
    return calendar.hour_of(parse_time(text, calendar.zone, "--from") + HOUR - 1)
