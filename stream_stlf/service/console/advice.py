"""What is the matter with a series, and what to do about it, in a sentence each."""

from typing import NamedTuple

from stream_stlf.forecasting.values import Reason
from stream_stlf.forecasting.wording import REASONS
from stream_stlf.service.console.concerns import Concern
from stream_stlf.service.monitoring.view import SeriesSnapshot


class Advice(NamedTuple):
    code: Concern | Reason
    why: str
    action: str


_CHECK_THE_METER = "Check the meter and its link, and look among the refused messages."
_RESEND = "Have the readings sent again if they exist. Until then the bands are wider."
_WAIT = "Nothing needs doing. Give the forecast more margin meanwhile, or import the series' history."
_CHECK_THE_WEATHER = "Check whatever sends the weather, and give the forecast more margin meanwhile."
_SEND_CELSIUS = "Have the temperatures sent in degrees Celsius."

ACTIONS: dict[Reason, str] = {
    "silent": _CHECK_THE_METER,
    "implausible": "Look for a wrong unit, an error code or absurd weather, and correct or exclude those hours.",
    "outage": "Nothing needs doing. If the outage is over or put off, send its end or cancel it.",
    "dead": "If it was switched off, send an outage event. Otherwise have the meter checked.",
    "missing_readings": _RESEND,
    "partial_readings": _RESEND,
    "suspect_readings": "If load was switched, send a switching event. Otherwise have the meter checked.",
    "excluded_readings": "Nothing needs doing. This ends three hours after the exclusion does.",
    "estimated_members": "Open the members to find the one that is silent, and check its meter.",
    "mixed_units": "Do not trust the total. Find the member that has changed, and have its readings corrected.",
    "weather_stopped": _CHECK_THE_WEATHER,
    "no_weather_forecast": _CHECK_THE_WEATHER,
    "weather_too_cold": "Have the thermometer checked.",
    "weather_frozen": "Have the sensor and its gateway checked.",
    "weather_in_fahrenheit": _SEND_CELSIUS,
    "weather_in_kelvin": _SEND_CELSIUS,
    "predictor_down": "The other predictors go on. If it lasts a day, have the log searched for the cause.",
    "short_history": _WAIT,
    "rebuilding": "Nothing needs doing. Give the forecast more margin until the models are back.",
}

# A status is put in these words only where no forecast gives its reasons.
_CONCERNS: dict[Concern, tuple[str, str]] = {
    "above_limit_now": (
        "The newest reading is above the upper limit.",
        "Confirm it on the live measurement, and follow your procedure for an overload.",
    ),
    "below_limit_now": (
        "The newest reading is below the lower limit.",
        "Confirm it on the live measurement, and follow your procedure for back-feed or low load.",
    ),
    "drifting": (
        "Recent errors are well above what is usual for this series.",
        "Give the forecast more margin. If the load has changed for good, send a switching event for when it did.",
    ),
    "stale": ("No reading has come for so long that there is no forecast to rely on.", _CHECK_THE_METER),
    "degraded": ("Something that the forecast rests on is missing or suspect.", "Give the forecast more margin."),
    "warming_up": ("There are too few readings yet, or the models are still being made from them.", _WAIT),
}


def advice_for(series: SeriesSnapshot, concerns: list[Concern]) -> list[Advice]:
    """Most pressing first. The risks of passing a limit speak for themselves."""
    forecast, advice = series.forecast, []
    for concern in concerns:
        if forecast is not None and concern == forecast.status and forecast.reasons:
            advice += [Advice(reason, sentence(REASONS[reason]), ACTIONS[reason]) for reason in forecast.reasons]
        elif concern in _CONCERNS:
            advice.append(Advice(concern, *_CONCERNS[concern]))
    return advice


def sentence(words: str) -> str:
    return words[0].upper() + words[1:] + ("" if words.endswith("?") else ".")
