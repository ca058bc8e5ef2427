"""u-plots and y-plots: do a model's predictions of what came next have the right distribution?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from seedbug.estimate.growth.data import Array, Failures, FailureTimes, edges
from seedbug.estimate.growth.fit import Fit, Process
from seedbug.estimate.growth.models import extended_process

FEWEST = 5


@dataclass(frozen=True)
class Uniformity:
    """Sorted values that are about uniform on (0, 1) if the model is right.

    `distance` is Kolmogorov's. It has no p-value, since predictions from one fit share its error.
    """

    values: tuple[float, ...]
    distance: float


def calibrate(
    refits: Sequence[tuple[Failures, Fit]], data: Failures
) -> tuple[Uniformity, Uniformity] | tuple[None, None]:
    """The u-plot, which shows bias, and the y-plot, which shows a trend that the model missed.

    `refits` are fits to ever longer first parts of `data`. Each observation is transformed by
    the latest fit that had not seen it.
    """
    chances = np.full(len(data), np.nan)
    for part, fit in refits:
        process = extended_process(fit, data)
        if process is not None:
            with np.errstate(all="ignore"):
                chances[len(part) :] = _chances(process, data)[len(part) :]
    u = chances[np.isfinite(chances)]
    if len(u) < FEWEST:
        return None, None
    sums = np.cumsum(-np.log1p(-np.clip(u, 1e-12, 1 - 1e-12)))
    return uniformity(u), uniformity(sums[:-1] / sums[-1])


def uniformity(values: Array) -> Uniformity:
    """Compare with the uniform distribution."""
    ordered, size = np.sort(values), len(values)
    above = np.arange(1, size + 1) / size - ordered
    distance = float(np.maximum(above, 1 / size - above).max())
    return Uniformity(tuple(ordered.tolist()), distance)


def _chances(process: Process, data: Failures) -> Array:
    """The u of each gap or count. It is small where failures came faster than predicted."""
    if isinstance(data, FailureTimes):
        return -np.expm1(-process.gap_hazards(edges(data)))
    means = np.maximum(np.diff(process.expected(edges(data))), 0.0)
    more = special.pdtrc(data.counts, means)
    as_many = np.where(data.counts > 0, special.pdtrc(data.counts - 1, means), 1.0)
    # A count's distribution function has steps. A random point on the step is exactly uniform.
    chances: Array = more + np.random.default_rng(0).random(len(data)) * (as_many - more)
    return chances
