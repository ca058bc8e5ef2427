"""The warnings that an analysis of growth can give."""

from __future__ import annotations

import math
from collections.abc import Iterator

from seedbug.estimate.growth.data import FailureCounts
from seedbug.estimate.growth.result import Growth
from seedbug.estimate.growth.trend import CRITICAL

FEW = 20
CLEARLY_BETTER = 4.0
"""The usual gap in AIC beyond which the worse model has much less support."""


def growth_warnings(growth: Growth) -> Iterator[tuple[str, str]]:
    """The id and message of each warning that applies."""
    if growth.recommendation.reason:
        return
    if not growth.recommendation.bounded:
        yield (
            "open-ended",
            "The data cannot rule out a long tail of hard faults, so no total can be relied on. "
            "Plan on the forecast.",
        )
    if growth.data.found < FEW:
        yield "few-faults", f"With under {FEW} faults the answer rests much on its priors."
    if growth.trend.later_half > CRITICAL:
        yield "rising-again", "Failures grew more frequent in the later half. Did testing change?"
    if growth.held_out and not growth.held_out.held:
        yield (
            "missed-held-out",
            "The first two thirds of these data did not predict the rest, so the intervals may be "
            "too narrow.",
        )
    if _effort_fell(growth):
        yield (
            "effort-fell",
            "The last quarter had under half the average testers, so some of the slowdown is only "
            "less testing. The hypergeometric model allows for that; the others do not.",
        )
    if _endless_is_better(growth):
        yield "no-limit", "A model in which failures never end fits better than any with a total."


def _effort_fell(growth: Growth) -> bool:
    data = growth.data
    if not isinstance(data, FailureCounts) or data.testers is None:
        return False
    return bool(data.testers[data.ends > 0.75 * data.end].mean() < data.testers.mean() / 2)


def _endless_is_better(growth: Growth) -> bool:
    scores = [(m.fit.aic, m.fit.total is None) for m in growth.models if m.fit.aic is not None]
    endless = min((aic for aic, no_total in scores if no_total), default=math.inf)
    return endless + CLEARLY_BETTER < min((a for a, no in scores if not no), default=math.inf)
