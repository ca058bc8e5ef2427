"""The distribution of one round, from rounds that were observed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import optimize

from seedbug.errors import SeedbugError
from seedbug.estimate.rounds.model import Rounds


def shares_left(found: Sequence[float], remaining: float) -> list[float]:
    """The share that each round left, from the faults each found and those left after the last.

    A round that left all or none counts half a fault either way, which keeps it inside (0, 1).
    """
    if not all(0 <= count < math.inf for count in (*found, remaining)):
        raise SeedbugError("counts of faults must be finite and not negative.")
    shares = []
    before = math.fsum(found) + remaining
    for number, count in enumerate(found, 1):
        if before == 0:
            raise SeedbugError(f"round {number} had no faults left to find. Leave it out.")
        after = math.fsum(found[number:]) + remaining
        shares.append(after / before if count and after else (after + 0.5) / (before + 1))
        before = after
    return shares


def fit_rounds(shares: Sequence[float], family: Literal["beta", "paper"] = "beta") -> Rounds:
    """The Beta, or the paper's density, under which the observed shares are most likely."""
    for number, share in enumerate(shares, 1):
        if not 0 < share < 1:
            raise SeedbugError(
                f"round {number} left a share of {share:g}. Give shares above 0 and below 1."
            )
    if len(shares) < 2:
        raise SeedbugError("a fit needs at least 2 observed rounds.")
    if family not in ("beta", "paper"):
        raise SeedbugError(f'the family must be "beta" or "paper", not {family!r}.')
    return _fit_beta(shares) if family == "beta" else _fit_paper(shares)


def _fit_beta(shares: Sequence[float]) -> Rounds:
    from scipy import stats

    if max(shares) - min(shares) > 1e-4:
        try:
            a, b, _, _ = stats.beta.fit(shares, floc=0, fscale=1)
            return Rounds.beta(float(a), float(b))
        except (stats.FitError, SeedbugError):
            pass
    raise SeedbugError(
        "no Beta fits these rounds: they left nearly the same share, which says nothing about "
        "how rounds vary. Add rounds, or choose a distribution."
    )


def _fit_paper(shares: Sequence[float]) -> Rounds:
    logs = np.log(shares)

    def cost(log_m: float) -> float:
        m = math.exp(log_m)
        return -float(np.sum(math.log1p(1 / m) + np.log(-np.expm1(m * logs))))

    grid = np.linspace(math.log(1e-6), math.log(1e6), 121)
    best = int(np.argmin([cost(point) for point in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return Rounds.paper(math.exp(optimize.minimize_scalar(cost, bounds=bounds).x))
