"""The console's pages, files, JSON routes and downloads. All are GET."""

import math
from collections.abc import Callable, Sequence
from importlib.resources import files
from pathlib import Path
from typing import TypeVar, cast

import msgspec
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route

from stream_stlf.errors import InputError
from stream_stlf.forecasting.explaining import Unexplainable, check_temperature_change
from stream_stlf.forecasting.values import HORIZONS
from stream_stlf.messages.encoding import SCHEMA
from stream_stlf.service.console.concerns import CONCERNS
from stream_stlf.service.console.downloads import attachment, fleet_csv, forecast_csv
from stream_stlf.service.console.explanations import explanation_payload
from stream_stlf.service.console.fleet import SORTS, FleetQuery, select
from stream_stlf.service.console.payloads import Json, fleet_payload, series_payload
from stream_stlf.service.monitoring.view import DaemonView, StepSnapshot

_STATIC = Path(__file__).parent / "static"
# Stated, because some systems' own tables are wrong and browsers refuse a module of the wrong type.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_LARGEST_PAGE = 1000
_NO_SUCH_SERIES = "this daemon has no series of that name"

Choice = TypeVar("Choice", bound=str)


def console_routes(view: DaemonView) -> list[Route]:
    def fleet(request: Request) -> Response:
        offset = _whole_number(request, "offset", default=0, least=0, most=10**9)
        limit = _whole_number(request, "limit", default=50, least=1, most=_LARGEST_PAGE)
        return _json(fleet_payload(view, _fleet_query(request), offset, limit))

    def series(request: Request) -> Response:
        name = _series_name(request)
        horizon = _whole_number(request, "horizon", default=24, least=1, most=HORIZONS)
        if (detail := view.detail(name, horizon)) is None:
            return _error(404, _NO_SUCH_SERIES)
        return _json(series_payload(view, detail, horizon))

    def explain(request: Request) -> Response:
        name, change = _series_name(request), _temperature_change(request)
        if (explained := view.explain(name, change)) is None:
            return _error(404, _NO_SUCH_SERIES)
        return _json(explanation_payload(explained, change))

    def fleet_download(request: Request) -> Response:
        query, snapshots, now = _fleet_query(request), view.snapshots(), view.now()
        return _csv(fleet_csv(select(snapshots, query, now, len(snapshots)).series, now), attachment("fleet"))

    def forecast_download(request: Request) -> Response:
        name, in_steps = _series_name(request), _choice(request, "steps", ("true", "false")) == "true"
        if (found := next((series for series in view.snapshots() if series.name == name), None)) is None:
            return _error(404, _NO_SUCH_SERIES)
        forecast = (found.steps or StepSnapshot()).forecast if in_steps else found.forecast
        if forecast is None:
            return _error(404, f"the series has no forecast{' of steps' if in_steps else ''}")
        return _csv(forecast_csv(found, forecast), attachment("steps" if in_steps else "forecast", name))

    plotly = Path(str(files("plotly") / "package_data" / "plotly.min.js"))
    return [
        _file("/", _STATIC / "fleet.html"),
        _file("/series", _STATIC / "series.html"),
        _api("/api/fleet", fleet),
        _api("/api/series", series),
        _api("/api/explain", explain),
        _api("/api/fleet.csv", fleet_download),
        _api("/api/forecast.csv", forecast_download),
        _file("/static/plotly.min.js", plotly, cache="private, max-age=86400"),
        *(_file(f"/static/{file.name}", file) for file in _STATIC.iterdir() if file.suffix in (".css", ".js", ".svg")),
    ]


def _file(path: str, file: Path, cache: str = "no-store") -> Route:
    async def send(_request: Request) -> Response:
        return FileResponse(file, media_type=_MEDIA_TYPES[file.suffix], headers={"Cache-Control": cache})

    return Route(path, send)


def _api(path: str, answer: Callable[[Request], Response]) -> Route:
    def guarded(request: Request) -> Response:
        try:
            return answer(request)
        except InputError as error:
            return _error(400, str(error))
        except Unexplainable as error:
            return _error(409, str(error))
        except TimeoutError:
            return _error(503, "the daemon is too busy to answer")

    return Route(path, guarded)


def _series_name(request: Request) -> str:
    if not (name := request.query_params.get("name")):
        raise InputError(f"name is missing: ask for {request.scope['path']}?name=...")
    return name


def _fleet_query(request: Request) -> FleetQuery:
    concern, sort = _choice(request, "concern", CONCERNS), _choice(request, "sort", SORTS)
    return FleetQuery(request.query_params.get("search", ""), concern, sort or "concern")


def _choice(request: Request, name: str, choices: Sequence[Choice]) -> Choice | None:
    if not (given := request.query_params.get(name)):
        return None
    if given not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}")
    return cast(Choice, given)


def _whole_number(request: Request, name: str, *, default: int, least: int, most: int) -> int:
    try:
        number = int(request.query_params.get(name, default))
    except ValueError:
        number = least - 1
    if not least <= number <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}")
    return number


def _temperature_change(request: Request) -> float:
    try:
        degrees = float(request.query_params.get("temperature_change", 0))
    except ValueError:
        degrees = math.nan
    check_temperature_change(degrees)
    return degrees


def _json(payload: Json, status: int = 200) -> Response:
    return Response(msgspec.json.encode(payload), status, media_type="application/json")


def _csv(body: bytes, disposition: str) -> Response:
    return Response(body, media_type="text/csv", headers={"Content-Disposition": disposition})


def _error(status: int, cause: str) -> Response:
    return _json({"schema": SCHEMA, "error": cause}, status)
