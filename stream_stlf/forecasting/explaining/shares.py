"""Sharing out a result among causes that act together."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np


def share_out(
    causes: Sequence[str], with_only: Callable[[frozenset[str]], np.ndarray]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The result with no cause, and what each adds to it. Together they make the result with all.

    Causes are added one by one, in one order and in its reverse, and each gets the mean of its two steps. That is its
    Shapley value wherever causes interact only in pairs, for 2n results in place of 2^n.
    """
    result = cache(with_only)
    without_any = result(frozenset())
    shares = {cause: np.zeros_like(without_any) for cause in causes}
    for order in (causes, causes[::-1]):
        for count, cause in enumerate(order):
            shares[cause] += (result(frozenset(order[: count + 1])) - result(frozenset(order[:count]))) / 2
    return without_any, shares
