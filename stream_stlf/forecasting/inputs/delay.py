"""How long after its stamp the weather shows in the load.

Weather comes stamped at the end of its hour, on another clock, or from a station that the clouds reach first.
"""

import numpy as np

_DELAYS = np.arange(-3, 6.5, 0.5)  # hours
_CHANGE_HOURS = 3  # slower swings are alike at any delay, and quicker ones are mostly noise
_LEAST_MATCH = 0.15  # a weaker correlation is more likely that of other weather, which comes with this
_LEAST_EVIDENCE = 5.0  # standard errors of the correlation, as if hours were independent
_LEAST_GAIN = 1.05  # over the correlation with no delay


def find_delay(load: np.ndarray, trusted: np.ndarray, weather: np.ndarray) -> float | None:
    """The delay at which the weather's changes best match the load's, or None where they hardly match at all."""
    usable = np.convolve(~trusted, np.ones(25 + _CHANGE_HOURS), "valid") == 0
    if len(load) < 48 or not usable.any():
        return None
    of_load, of_weather = _unusual_changes(load) * usable, _unusual_changes(weather)
    bound = 4 * np.abs(of_load[usable]).mean()
    of_load = of_load.clip(-bound, bound)
    candidates = np.array([delayed(of_weather, delay) * usable for delay in _DELAYS])
    match = np.abs(candidates @ of_load) / (np.linalg.norm(candidates, axis=1) * np.linalg.norm(of_load) + 1e-30)
    if match.max() < max(_LEAST_MATCH, _LEAST_EVIDENCE / np.sqrt(usable.sum())):
        return None
    return float(_DELAYS[match.argmax()]) if match.max() > _LEAST_GAIN * match[_DELAYS == 0][0] else 0.0


def delayed(values: np.ndarray, hours: float) -> np.ndarray:
    """Later by so many hours, with the values at either end held."""
    if not hours:
        return values
    whole, part = int(hours // 1), float(hours % 1)
    shifted = _shifted(values, whole)
    return (1 - part) * shifted + part * _shifted(values, whole + 1) if part else shifted


def _unusual_changes(values: np.ndarray) -> np.ndarray:
    """The change over a few hours, less the same a day before."""
    changes = values[_CHANGE_HOURS:] - values[:-_CHANGE_HOURS].astype(float)
    return changes[24:] - changes[:-24]


def _shifted(values: np.ndarray, hours: int) -> np.ndarray:
    if not hours:
        return values
    shifted = np.empty_like(values)
    if hours > 0:
        shifted[:hours], shifted[hours:] = values[0], values[:-hours]
    else:
        shifted[:hours], shifted[hours:] = values[-hours:], values[-1]
    return shifted
