"""When a series' models are fitted again."""

import math
import zlib
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from stream_stlf.forecasting.history import History
from stream_stlf.forecasting.predictors import PREDICTORS
from stream_stlf.forecasting.presets import Recipe
from stream_stlf.forecasting.state import stored

_HISTORY_PER_DAY = 500  # hours: a young series learns much from each day, so its refits come that much closer together


@stored
@dataclass
class RefitSchedule:
    last: int | None = None  # the latest hour that the last refit was given
    from_scratch: bool = False  # whether that one set out without the models before it
    # Whether the next is wanted before its turn, and whether the models are too wrong to start from.
    wanted: Literal["in_turn", "early", "from_scratch"] = "in_turn"
    late_weather_hours: int = 0  # since the last

    def is_due(self, history: History, recipe: Recipe, name: str) -> bool:
        """At the history's latest hour. The series' name spreads a fleet's refits over the period."""
        if len(history) < _hours_needed(recipe.predictors):
            return False
        if self.last is None or self.wanted != "in_turn":
            return True
        if history.regimes.current.idle:  # there is nothing new to learn
            return False
        period = min(recipe.refit_hours, 24 * max(1, len(history) // _HISTORY_PER_DAY))
        turn = zlib.crc32(name.encode())
        return (history.stop - 1 - turn) // period > (self.last - turn) // period

    def bring_forward(self, from_scratch: bool = False) -> None:
        self.wanted = "from_scratch" if from_scratch or self.wanted == "from_scratch" else "early"

    def note_start(self, hour: int) -> None:
        self.last, self.from_scratch = hour, self.wanted == "from_scratch"
        self.wanted, self.late_weather_hours = "in_turn", 0


@lru_cache(maxsize=64)
def _hours_needed(predictors: tuple[str, ...]) -> float:
    """Before any of them can be fitted."""
    return min((PREDICTORS[name].hours_needed for name in predictors if name in PREDICTORS), default=math.inf)
