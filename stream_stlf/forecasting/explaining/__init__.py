"""Why a forecast is what it is. docs/explanations.md gives the method.

`account_of` copies what is needed from a forecaster. All the work is done later, by the account's `explain`, on any
thread.
"""

from stream_stlf.forecasting.explaining.accounts import Account, account_of
from stream_stlf.forecasting.explaining.values import (
    LARGEST_TEMPERATURE_CHANGE,
    Explanation,
    Unexplainable,
    check_temperature_change,
)

__all__ = [
    "LARGEST_TEMPERATURE_CHANGE",
    "Account",
    "Explanation",
    "Unexplainable",
    "account_of",
    "check_temperature_change",
]
