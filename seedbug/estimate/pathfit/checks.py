"""Checks of the numbers that the path-vector methods are given."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seedbug.errors import SeedbugError

Floats = NDArray[np.float64]


def amounts(values: ArrayLike, what: str) -> Floats:
    """Check that the values are a flat list of finite numbers, none of them negative."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise SeedbugError(f"{what} must be numbers below 1e308.") from None
    if array.ndim != 1 or not np.all(np.isfinite(array) & (array >= 0)):
        raise SeedbugError(f"{what} must be finite numbers that are not negative.")
    return array


def rates(values: ArrayLike) -> Floats:
    """Check that the values are possible values of r."""
    array = np.atleast_1d(np.asarray(values, dtype=float))
    for r in array[~((array > 0) & (array <= 1))]:
        raise SeedbugError(f"r is a chance per link, so it must be above 0 and at most 1, not {r}.")
    return array
