"""Knight and Leveson's test of whether versions fail independently."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from seedbug.errors import SeedbugError


@dataclass(frozen=True)
class Independence:
    """Cases in which two or more versions failed: X as `observed`, and nP as `expected`.

    z is (X − nP)/sqrt(nP(1 − P)), or None when P is 0 or 1. `p_value` is the binomial chance of X
    or more, which holds even where nP is too small for z to be normal.
    """

    observed: int
    expected: float
    z: float | None
    p_value: float


def knight_leveson(failures: Sequence[int], coincident: int, cases: int) -> Independence:
    """Test each version's count of failures against the cases in which several failed together."""
    from scipy import special

    _check(failures, coincident, cases)
    none, one, several = 1.0, 0.0, 0.0
    for p in (count / cases for count in failures):
        none, one, several = none * (1 - p), one * (1 - p) + none * p, several + one * p
    several = min(several, 1.0)
    variance = cases * several * (none + one)
    z = (coincident - cases * several) / math.sqrt(variance) if variance else None
    tail = special.betainc(coincident, cases - coincident + 1, several) if coincident else 1.0
    return Independence(coincident, cases * several, z, float(tail))


def _check(failures: Sequence[int], coincident: int, cases: int) -> None:
    if len(failures) < 2 or not 1 <= cases < math.inf:
        raise SeedbugError("the test of independence needs at least 2 versions and 1 case.")
    if not all(0 <= count <= cases for count in (*failures, coincident)):
        raise SeedbugError(f"counts of failures must be from 0 to the {cases:,} cases.")
    if sum(min(count, coincident) for count in failures) < 2 * coincident:
        raise SeedbugError(
            f"the versions have too few failures to fail together in {coincident:,} cases. "
            "Count each version's failures in those cases too."
        )
