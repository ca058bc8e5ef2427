"""The limits on the remaining faults."""

from __future__ import annotations

import math
from collections.abc import Iterator

from seedbug.report.estimate.words import faults, what_it_takes
from seedbug.results.model import Result
from seedbug.results.other_estimates import compared
from seedbug.settings import Settings

_UNSOUND = frozenset({"no-baseline", "too-easy", "found-outside", "disagree", "revealed"})


def doubts(result: Result) -> list[str]:
    """The ids of the warnings under which the estimate must not be relied on."""
    return [notice.id for notice in compared(result).warnings if notice.id in _UNSOUND]


def caution(result: Result, settings: Settings) -> str | None:
    """What to say when a release limit is met by an estimate that is in doubt."""
    if (settings.max_remaining, settings.max_density) == (None, None) or not doubts(result):
        return None
    return f"the release limit is met, but the estimate is in doubt: {', '.join(doubts(result))}."


def failed_release_gates(result: Result, settings: Settings) -> Iterator[str]:
    """Both limits are judged on the upper bound. With too little evidence, both fail."""
    high = result.estimate.remaining_high
    if settings.max_remaining is None and settings.max_density is None:
        return
    if result.assessment.needs:
        missing = what_it_takes(result.assessment).removesuffix(".")
        yield f"there is too little evidence for an upper bound on the remaining faults. {missing}"
        return
    if settings.max_remaining is not None and high > settings.max_remaining:
        limit = settings.max_remaining
        yield f"up to {faults(high)} faults may remain, above the limit of {limit:g}"
    density = result.assessment.density(high)
    if settings.max_density is not None and density > settings.max_density:
        yield (
            f"up to {math.ceil(density * 1000) / 1000:g} faults per thousand statements may "
            f"remain, above the limit of {settings.max_density:g}"
        )
