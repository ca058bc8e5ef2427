"""What n rounds leave, for a given distribution of what one round leaves."""

from __future__ import annotations

import bisect
import functools
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import optimize

from seedbug.errors import SeedbugError
from seedbug.estimate.rounds.sums import Lattice, two_gamma_cdf

MAX_ROUNDS = 1000
_UNDERFLOW = 700.0  # e^−700 is about the smallest share that a float holds.


@dataclass(frozen=True)
class Rounds:
    """Rounds that each leave an independent share X. Make one with `paper`, `beta` or `of`."""

    name: str
    parameters: Mapping[str, float]
    _mean: float = field(repr=False)
    _sum_cdf: Callable[[int, float], float] = field(repr=False, compare=False)

    @classmethod
    def paper(cls, m: float = 0.1) -> Rounds:
        """X has the paper's density (m + 1)/m · (1 − x^m), whose mean is 1/4 to 1/2."""
        _check_positive("m", m)
        mean = (m + 1) / (m + 2) / 2
        return cls("paper", {"m": m}, mean, functools.partial(two_gamma_cdf, m))

    @classmethod
    def beta(cls, a: float, b: float) -> Rounds:
        """X is Beta(a, b), whose mean is a/(a + b)."""
        from scipy import stats

        _check_positive("a", a)
        _check_positive("b", b)
        return cls("beta", {"a": a, "b": b}, a / (a + b), _lattice(stats.beta(a, b)).cdf)

    @classmethod
    def of(cls, distribution: Any) -> Rounds:
        """X has a continuous scipy distribution on (0, 1), such as `stats.uniform(0.2, 0.5)`."""
        lattice = _lattice(distribution)
        name = getattr(getattr(distribution, "dist", distribution), "name", None)
        return cls(name or str(distribution), {}, float(distribution.mean()), lattice.cdf)

    def mean(self, rounds: int) -> float:
        """The expected share of faults left, E[Z]."""
        _check_rounds(rounds)
        return self._mean**rounds

    def chance_at_least(self, share: float, rounds: int) -> float:
        """The chance that `share` or more of the faults is left, P(Z ≥ share)."""
        _check_rounds(rounds)
        if not 0 <= share <= 1:
            raise SeedbugError(f"the share must be from 0 to 1, not {share}. Write 5% as 0.05.")
        if rounds == 0 or share == 0:
            return 1.0
        return min(self._sum_cdf(rounds, -math.log(share)), 1.0)

    def quantile(self, probability: float, rounds: int) -> float:
        """The share that Z stays below with this probability."""
        _check_rounds(rounds)
        _check_inside("the probability", probability)
        if rounds == 0:
            return 1.0

        @functools.cache
        def excess(total: float) -> float:
            return self._sum_cdf(rounds, total) - (1 - probability)

        low, high = 0.0, min(max(-rounds * math.log(self._mean), 1e-9), _UNDERFLOW)
        while excess(high) < 0:
            if high == _UNDERFLOW:
                return 0.0
            low, high = high, min(1.5 * high, _UNDERFLOW)
        return math.exp(-optimize.brentq(excess, low, high, xtol=1e-8))

    def needed(self, target: float, confidence: float = 0.95) -> int | None:
        """The fewest rounds that leave less than `target`; None if MAX_ROUNDS are too few."""
        _check_inside("the target", target)
        _check_inside("the confidence", confidence)

        def enough(rounds: int) -> bool:
            return self.chance_at_least(target, rounds) <= 1 - confidence

        low, high = 0, 1
        while not enough(high):
            if high == MAX_ROUNDS:
                return None
            low, high = high, min(2 * high, MAX_ROUNDS)
        return bisect.bisect_left(range(high), True, low + 1, key=enough)


def _lattice(distribution: Any) -> Lattice:
    try:
        low, high = map(float, distribution.support())
        classic = hasattr(distribution, "sf")
        above = distribution.sf if classic else distribution.ccdf
        bulk = (distribution.ppf if classic else distribution.icdf)(np.array([0.01, 0.99]))
        continuous = hasattr(distribution, "pdf") and bulk[0] <= bulk[1]
    except (AttributeError, TypeError, ValueError):
        continuous = False
    if not continuous:
        raise SeedbugError(
            "a round needs a continuous scipy distribution with valid parameters, such as "
            "uniform(0.2, 0.5)."
        )
    if not 0 <= low < high <= 1 + 1e-12:
        raise SeedbugError(
            f"the distribution runs from {low:g} to {high:g}, but a share is from 0 to 1. "
            "Change its location and scale."
        )
    width = math.log(bulk[1]) - math.log(bulk[0]) if bulk[0] > 1e-300 else _UNDERFLOW
    return Lattice(
        term_cdf=lambda terms: above(np.exp(-terms)),
        least=-math.log(_greatest_share(above, float(bulk[1]), min(high, 1.0))),
        spread=max(width / 4, 1e-12),
    )


def _greatest_share(above: Callable[[float], float], low: float, high: float) -> float:
    """The share above which the probability underflows. For a narrow density it is far below 1."""
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if above(middle) > 1e-300 else (low, middle)
    return high


def _check_rounds(rounds: int) -> None:
    if not isinstance(rounds, numbers.Integral) or not 0 <= int(rounds) <= MAX_ROUNDS:
        raise SeedbugError(f"rounds must be a whole number from 0 to {MAX_ROUNDS:,}, not {rounds}.")


def _check_positive(name: str, value: float) -> None:
    if not 1e-12 <= value <= 1e12:
        raise SeedbugError(f"{name} must be a positive number from 1e-12 to 1e12, not {value}.")


def _check_inside(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise SeedbugError(f"{name} must be above 0 and below 1, not {value}. Write 5% as 0.05.")
