"""The distribution of S = −ln Z, a sum of n independent terms Y = −ln X.

Both methods add only positive terms, so that small chances keep their relative accuracy.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, optimize, special

Floats = NDArray[np.float64]

_FEWEST_CELLS, _MOST_CELLS = 2**10, 2**16
_CELLS_PER_SPREAD = 10
_EDGE_CELLS = 16


def two_gamma_cdf(m: float, rounds: int, total: float) -> float:
    """P(S ≤ total) for S = Gamma(n, rate 1) + Gamma(n, rate m + 1).

    S is G·(B + (1 − B)/(m + 1)) for independent G ~ Gamma(2n) and B ~ Beta(n, n). The integral
    over logit B is smooth and vanishes at both ends, where the trapezoid rule converges fastest.
    """
    reach = 45 / rounds + 45 / math.sqrt(rounds)
    logit = np.linspace(-reach, reach, 2001)
    weights = np.exp(-2 * rounds * np.log(np.cosh(logit / 2)))
    scale = special.expit(logit) + special.expit(-logit) / (m + 1)
    return float(weights @ special.gammainc(2 * rounds, total / scale) / weights.sum())


@dataclass(frozen=True)
class Lattice:
    """Sums of any Y by convolution. `term_cdf` is Y's, `least` its minimum, `spread` its width."""

    term_cdf: Callable[[Floats], Floats]
    least: float
    spread: float

    def cdf(self, rounds: int, total: float) -> float:
        """P(S ≤ total). Terms above the total cannot count, so the lattice ends there."""
        room = total - rounds * self.least
        if room <= 0:
            return 0.0
        each = float(self.term_cdf(np.array([total / rounds]))[0])
        if rounds == 1 or each in (0, 1):
            return each
        wanted = max(_CELLS_PER_SPREAD * room / self.spread, 32 * rounds)
        cells = int(min(max(wanted, _FEWEST_CELLS), _MOST_CELLS))
        coarse, fine = (_sum_within(self._masses(room, k), rounds) for k in (cells, 2 * cells))
        if coarse > 0 and 0.5 < fine / coarse < 2:
            fine *= (fine / coarse) ** (1 / 3)  # Richardson: the error goes as the step squared.
        return min(fine, 1.0)

    def _masses(self, room: float, cells: int) -> Floats:
        """Y's mass shared between neighbouring points in the way that keeps its mean."""
        step = room / cells
        starts = np.arange(cells + 1.0)
        average = self._cell_averages(starts, step, points=2, power=1)
        # The density may be infinite at Y's minimum, so look closer there.
        average[:_EDGE_CELLS] = self._cell_averages(starts[:_EDGE_CELLS], step, points=32, power=4)
        return np.maximum(np.diff(average, prepend=0.0), 0.0)

    def _cell_averages(self, starts: Floats, step: float, points: int, power: int) -> Floats:
        nodes, weights = special.roots_sh_legendre(points)
        values = self.term_cdf(self.least + step * (starts[:, None] + nodes**power))
        return np.asarray(values @ (weights * power * nodes ** (power - 1)))


def _sum_within(masses: Floats, rounds: int) -> float:
    """The chance that n draws sum to less than the last point, counting half of a tie.

    An FFT's rounding would drown a small chance. So the masses are first tilted by e^(−θk) until
    the last point is a typical sum, and the tilt is undone at the end.
    """
    last = len(masses) - 1
    possible = np.flatnonzero(masses)
    if not len(possible) or possible[0] * rounds >= last:
        return 0.0
    position = np.arange(last + 1) / last
    logs = np.log(masses, out=np.full(last + 1, -np.inf), where=masses > 0)
    tilt = _tilt(logs[possible], position[possible], 1 / rounds)
    log_scale = float(special.logsumexp(logs - tilt * position))
    summed = _convolution_power(np.exp(logs - tilt * position - log_scale), rounds)
    summed[-1] /= 2
    within = float(summed @ np.exp(tilt * (position - 1)))
    return math.exp(math.log(within) + tilt + rounds * log_scale) if within > 0 else 0.0


def _tilt(logs: Floats, position: Floats, mean: float) -> float:
    def excess(tilt: float) -> float:
        return float(special.softmax(logs - tilt * position) @ position) - mean

    if excess(0) <= 0:
        return 0.0
    high = 1 / mean
    while excess(high) > 0:
        high *= 8
    return float(optimize.brentq(excess, 0, high, xtol=0.05, rtol=1e-4))


def _convolution_power(masses: Floats, power: int) -> Floats:
    """Square and multiply, dropping at each step the sums beyond the last point."""
    size = fft.next_fast_len(2 * len(masses), real=True)
    base = fft.rfft(masses, size)
    result = masses
    for bit in f"{power:b}"[1:]:
        result = fft.irfft(fft.rfft(result, size) ** 2, size)[: len(masses)]
        if bit == "1":
            result = fft.irfft(fft.rfft(result, size) * base, size)[: len(masses)]
    return np.maximum(result, 0.0)
