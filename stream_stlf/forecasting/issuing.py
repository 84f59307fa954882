"""From the predictors' numbers to the forecast that leaves the mathematics."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stream_stlf.forecasting import last_check
from stream_stlf.forecasting.blending.blender import Blend
from stream_stlf.forecasting.blending.limits import with_limits
from stream_stlf.forecasting.blending.members import MEMBERS
from stream_stlf.forecasting.blending.switch_back import allowing_for_switch_back
from stream_stlf.forecasting.bounds import bounded, hours_covered, idle, natural_bounds
from stream_stlf.forecasting.days import summarise_days
from stream_stlf.forecasting.memory import Memory
from stream_stlf.forecasting.outages import in_force
from stream_stlf.forecasting.predicting import interval_inputs, predict
from stream_stlf.forecasting.predictors import NAIVE
from stream_stlf.forecasting.regimes import Regime
from stream_stlf.forecasting.saturation import LoadRange
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.status import reasons_for, status_for
from stream_stlf.forecasting.values import WEEK_PREDICTOR, Forecast, OperatorEvent, Reason
from stream_stlf.forecasting.week.layer import Extended
from stream_stlf.forecasting.window import Window

_HOURS_OF_A_DAY = 25  # at most


class Modelled(NamedTuple):
    """What the models expect the load to be, if it is there at all."""

    forecast: Forecast  # on the readings' scale
    blend: Blend  # on the models', and for 48 hours
    extended: Extended | None  # the same for a week, where more is wanted


def model(
    memory: Memory,
    settings: ForecastSettings,
    window: Window,
    wanted: tuple[str, ...],
    names: tuple[str, ...],
    members: np.ndarray | None = None,
) -> Modelled:
    """Ask the `wanted` predictors and blend them. `names` are all that the blender knows, in its order."""
    history, regime = memory.history, memory.history.regimes.current
    made = predict(memory.models, window, wanted, memory.past_curve)
    present = np.array([names.index(name) for name in made])
    predictions = np.array([prediction.load for prediction in made.values()], float)
    known, natural = interval_inputs(window, made), natural_bounds(history, settings)
    took_part, fitted = tuple(made), list(made) != [NAIVE]
    blend = memory.blender.blend(present, predictions, known, fitted, natural)
    if members is not None and fitted and settings.preset == "default":  # a paper's method stays as it was printed
        blend, took_part = blend.with_members(regime.to_load(members), natural), (*took_part, MEMBERS)
    load_range = LoadRange.of(history) if settings.preset == "default" else None
    if load_range is not None:
        blend = blend.held_to(load_range)
    reasons = (*reasons_for(history, window, memory.models, wanted, made), *memory.weather_intake.reasons)
    whole, extended = blend, None
    if memory.week:
        extended = memory.week.extend(
            blend, history, window, settings.calendar, memory.models, memory.blender, known, natural, load_range
        )
        if extended.regression_failed and "predictor_down" not in reasons:
            reasons = (*reasons, "predictor_down")
        whole, took_part = extended.through(settings.horizon_hours), (*took_part, WEEK_PREDICTOR)
    load, quantiles, predictions = _on_the_readings_scale(whole, regime)
    quantiles = allowing_for_switch_back(quantiles, whole.quantiles, history.regimes, history.stop - 1)
    forecast = Forecast(
        history.stop - 1, status_for(reasons), load, quantiles, took_part, predictions, whole.weights, reasons=reasons
    )
    return Modelled(forecast, blend, extended)


def issue(forecast: Forecast, memory: Memory, settings: ForecastSettings, *known_reasons: Reason) -> Forecast:
    """Put the models' forecast through the last check, and hold it to what is known of the series' state."""
    history, regime = memory.history, memory.history.regimes.current
    reasons = list(known_reasons)
    if not last_check.passes(forecast, history):
        forecast = last_check.fallback(forecast, last_check.readings_of(history))
        reasons.append("implausible")

    outages = in_force(memory.cleaner.events, history, memory.cleaner.residue)
    begun = [outage for outage in outages if outage.hour <= forecast.origin]
    if begun or regime.kind == "dead":
        reasons.append("outage" if begun else "dead")
    if regime.idle and not any(_ends_it(outage, forecast.origin) for outage in outages):
        forecast = idle(forecast, regime.size, np.ones(len(forecast.load), bool))
    for outage in outages:
        if outage.until is None:  # it may end at any time
            forecast = idle(forecast, 0.0, hours_covered(forecast, outage))
    forecast = bounded(forecast, settings, [outage for outage in outages if outage.until is not None])
    if reasons:
        every = (*reasons, *forecast.reasons)
        forecast = replace(forecast, status=status_for(every), reasons=every)
    return summarised(forecast, memory, settings)


def summarised(forecast: Forecast, memory: Memory, settings: ForecastSettings) -> Forecast:
    """With its days, and the probabilities of passing the limits."""
    stop = forecast.origin + 1
    days = summarise_days(
        settings.calendar, forecast.origin, memory.history.carried(stop - _HOURS_OF_A_DAY, stop), forecast.load
    )
    return with_limits(replace(forecast, days=days), settings.upper_limit, settings.lower_limit)


def _ends_it(outage: OperatorEvent, origin: int) -> bool:
    """Whether an outage says when a feeder that is dead at `origin` will be back."""
    return outage.until is not None and outage.hour <= origin + 1


def _on_the_readings_scale(blend: Blend, regime: Regime) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if regime.is_plain:
        return blend.load, blend.quantiles, blend.predictions
    predictions = regime.to_reading(blend.predictions)
    load = (blend.weights * predictions).sum(axis=0)
    distances = regime.scale * (blend.quantiles - blend.load)
    return load, load + (distances if regime.scale > 0 else distances[::-1]), predictions
