"""Whether the error has grown against what is usual for this series at this hour."""

from dataclasses import dataclass, field

import numpy as np

from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import WEEK

RAISED_ABOVE, CLEARED_BELOW = 2.0, 1.5

# A moderate growth shows in a long mean, and a severe one in a short mean. Each hour's part in them is capped.
DRIFT_HOURS, _LONG_CAP = 36, 6.0  # the long mean's, and so all that the score looks back over
_SHORT_HOURS, _SHORT_CAP = 6, 20.0
_LONG_WEIGHT, _SHORT_WEIGHT = RAISED_ABOVE / 2.2, RAISED_ABOVE / 5.5  # the means that raise an alarm
_EXCUSED_HOURS = 8
_REFERENCE_HOURS, _LESSON_CAP = 4 * WEEK, 4.0
_FIRST_LESSONS = 5 * 24  # before which there is no score
_LEAST_ERROR = 1e-4  # of the load: a series that never errs may still be rounded


@stored
@dataclass
class Drift:
    """The score is about 1 while the errors are as usual.

    An hour joins the reference only after it has left the long mean with no alarm raised. So the reference learns
    neither a fault's onset nor the fault, however long that lasts.
    """

    usual: float = 0.0
    by_hour: np.ndarray = field(default_factory=lambda: np.ones(24))  # relative to `usual`
    lessons: int = 0
    ratios: list[float] = field(default_factory=list)  # the latest errors, each over its usual one
    waiting: list[tuple[int, float]] = field(default_factory=list)  # hours of the day and errors, yet to be learned
    score: float = 0.0
    drifting: bool = False

    def update(self, hour_of_day: int, error: float, trusted: bool, settled_hours: int = WEEK) -> None:
        """Take the one-hour forecast's error against the load as read, as a share of the series' mean absolute load.

        An hour that is not trusted is scored too, or a meter that went wild would hide behind the screen. The latest
        regime began `settled_hours` ago, and the errors of its first hours are excused.
        """
        error = abs(error)
        if self.lessons >= _FIRST_LESSONS:
            self.ratios = [*self.ratios[1 - DRIFT_HOURS :], min(error / self._usual_at(hour_of_day), _SHORT_CAP)]
            if settled_hours < _EXCUSED_HOURS:
                self.excuse(settled_hours + 2)  # with this hour, and the one in which the load was switched
            else:
                self._judge()
        if self.drifting:
            self.waiting.clear()
        elif trusted:
            self.waiting.append((hour_of_day, error))
            if len(self.waiting) > DRIFT_HOURS:
                self._learn(*self.waiting.pop(0))

    def excuse(self, hours: int) -> None:
        """Count the errors of the latest hours as no more than usual, since their cause is known."""
        if hours > 0 and self.ratios:
            self.ratios[-hours:] = [min(ratio, 1.0) for ratio in self.ratios[-hours:]]
            self._judge()

    def go_back_to(self, earlier: "Drift") -> None:
        """Take up the reference of an earlier time, unless the operator has since had it learned anew."""
        if earlier.lessons <= self.lessons:
            self.usual, self.by_hour, self.lessons = earlier.usual, earlier.by_hour, earlier.lessons
        self.waiting.clear()
        if self.lessons < _FIRST_LESSONS:
            self.ratios, self.score, self.drifting = [], 0.0, False

    def accept_as_usual(self) -> None:
        """End an alarm, and learn anew what is usual: the operator knows why the series has changed."""
        if self.drifting:
            self.lessons, self.ratios, self.score, self.drifting = 0, [], 0.0, False

    def _usual_at(self, hour_of_day: int) -> float:
        return self.usual * (0.15 + 0.85 * self.by_hour.item(hour_of_day)) + _LEAST_ERROR

    def _judge(self) -> None:
        self.score = self._score()
        self.drifting = self.score > (CLEARED_BELOW if self.drifting else RAISED_ABOVE)

    def _score(self) -> float:
        ratios = [1.0] * (DRIFT_HOURS - len(self.ratios)) + self.ratios
        capped = ratios if max(ratios) <= _LONG_CAP else [min(ratio, _LONG_CAP) for ratio in ratios]
        long, latest = sum(capped) / DRIFT_HOURS, sorted(ratios[-_SHORT_HOURS:])
        # A spike or a level shift makes two large errors, and it takes a third to make drift.
        short = min(sum(latest) / _SHORT_HOURS, 1.8 * latest[-3])
        return max(_LONG_WEIGHT * long, _SHORT_WEIGHT * short)

    def _learn(self, hour_of_day: int, error: float) -> None:
        error = min(error, _LESSON_CAP * self._usual_at(hour_of_day) if self.lessons >= _FIRST_LESSONS else 1.0)
        self.lessons += 1
        # A young series' forecasts improve quickly, so its first errors are forgotten sooner than by a plain mean.
        self.usual += (error - self.usual) / min((self.lessons + 2) / 3, _REFERENCE_HOURS)
        relative = min(error / (self.usual + _LEAST_ERROR), 10)
        self.by_hour[hour_of_day] += (relative - self.by_hour.item(hour_of_day)) / min(self.lessons // 24 + 4, 40)
