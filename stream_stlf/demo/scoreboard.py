"""One series' published forecasts, set against what the simulation then did."""

from datetime import date, datetime
from typing import Any

import numpy as np

from stream_stlf.forecasting.values import WEEK
from stream_stlf.simulation import SimulatedSeries

SHOWN_HORIZONS = (1, 24)
_LIKELY = 0.5


class Scoreboard:
    """Rows are those of the simulated series."""

    def __init__(self, name: str, simulated: SimulatedSeries) -> None:
        self.name = name
        self.actual = simulated.load
        self.forecast = {horizon: np.full(len(self.actual), np.nan) for horizon in SHOWN_HORIZONS}
        self.origin = -1  # the row of the newest forecast's origin
        self.predictors: list[str] = []
        self.steps: list[float] = []  # the newest forecast of quarter-hours, if it has them
        self.daily_peaks: dict[str, float] = {}  # by weekday, if it is forecast a week ahead
        self._estimated = False
        self._first_time = int(simulated.time[0])
        self._status = "waiting"
        self._drifting = False
        self._overload = 0.0

    def take(self, payload: dict[str, Any]) -> None:
        """Note a forecast or an accuracy message."""
        if "drifting" in payload:
            self._drifting = payload["drifting"]
            return
        if payload["step_seconds"] < 3600:
            self.steps = payload["load"]
            return
        origin = (int(datetime.fromisoformat(payload["origin"]).timestamp()) - self._first_time) // 3600
        if origin < self.origin:
            return
        self.origin = origin
        self.predictors = list(payload["predictors"])
        self._status = payload["status"].replace("_", " ")
        self._estimated = "estimated_members" in payload["reasons"]
        if len(payload["load"]) == WEEK:
            days = payload["days"][1:7]  # the first and the last are not whole
            self.daily_peaks = {f"{date.fromisoformat(day['date']):%a}": day["peak"] for day in days}
        self._overload = max(payload.get("above_limit", [0.0])[:24])
        for horizon, made in self.forecast.items():
            made[origin + horizon] = payload["load"][horizon - 1]

    @property
    def concerns(self) -> list[str]:
        """What a dispatcher should know, most pressing first."""
        overload = [f"overload risk {self._overload:.0%}"] if self._overload >= _LIKELY else []
        status = "a member is estimated" if self._estimated else self._status
        return overload + ["drifting"] * self._drifting + [status] * (status != "ok")

    def percentage_error(self, horizon: int, start: int, stop: int) -> float:
        """The mean over the rows [start, stop), or NaN if none can be scored."""
        errors = np.abs(1 - self.forecast[horizon][start:stop] / self.actual[start:stop])
        known = errors[np.isfinite(errors)]
        return 100 * float(known.mean()) if len(known) else np.nan
