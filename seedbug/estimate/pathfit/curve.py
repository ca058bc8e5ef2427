"""The growth curve that a path vector predicts, if faults on short paths are found first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from seedbug.estimate.pathfit.checks import amounts, rates
from seedbug.estimate.paths import growth_class

if TYPE_CHECKING:
    from seedbug.estimate.paths import Matrix


@dataclass(frozen=True)
class GrowthCurve:
    """Cumulative faults by path length, and the length `peak` that yields the most.

    The shape is "exponential" if the yield is highest at the start, "s-shaped" if it rises and
    then falls, and "rising" if it has not begun to fall where the vector ends.
    """

    expected: tuple[float, ...]
    shape: Literal["exponential", "s-shaped", "rising"]
    peak: int


def predict_curve(vector: Sequence[float], r: float, density: float = 1.0) -> GrowthCurve:
    """f · Σ P_L · r(1 − r)^(L − 1) up to each length, where f is `density`."""
    counts = amounts(vector, "a path vector's counts")
    yields = counts * rates(r) * (1 - r) ** np.arange(len(counts))
    expected = tuple((amounts([density], "faults per link") * np.cumsum(yields)).tolist())
    if not yields.any():
        return GrowthCurve(expected, "exponential", 1)
    near_top = np.flatnonzero(yields >= yields.max() * (1 - 1e-12))
    peak = int(near_top[0]) + 1
    if len(yields) > 1 and yields[-1] >= yields[-2] * (1 - 1e-12) > 0:
        return GrowthCurve(expected, "rising", peak)
    return GrowthCurve(expected, "exponential" if peak == 1 else "s-shaped", peak)


def typical_shape(matrix: Matrix) -> Literal["finite", "s-shaped", "exponential"]:
    """The shape that a graph's loops suggest before r is known.

    Separate loops give an S, which flattens as r grows. Loops that share a junction give an
    exponential curve. Without loops the curve ends at the longest path.
    """
    growth = growth_class(matrix)
    return "s-shaped" if growth == "polynomial" else growth
