"""The limits that fail a build, with exit status 3."""

from __future__ import annotations

import math
from collections.abc import Iterator

from seedbug.errors import SeedbugError
from seedbug.report.estimate_words import faults
from seedbug.results.model import FileResult, Result
from seedbug.settings import Settings

FAILED = 3

_UNSOUND = frozenset({"no-baseline", "too-easy", "uneven", "disagree", "revealed"})


def failed_gates(result: Result, settings: Settings) -> list[str]:
    """A sentence for each limit that the result breaks."""
    return [*_coverage(result, settings), *_release(result, settings)]


def doubts(result: Result) -> list[str]:
    """The ids of the warnings under which the estimate must not be relied on."""
    return [notice.id for notice in result.warnings if notice.id in _UNSOUND]


def caution(result: Result, settings: Settings) -> str | None:
    """What to say when a release limit is met by an estimate that is in doubt."""
    if (settings.max_remaining, settings.max_density) == (None, None) or not doubts(result):
        return None
    return f"the release limit is met, but the estimate is in doubt: {', '.join(doubts(result))}."


def _coverage(result: Result, settings: Settings) -> Iterator[str]:
    length = settings.fail_under_length
    if length and length > result.depth:
        raise SeedbugError(
            f"fail-under-length is {length}, but paths were recorded to a depth of {result.depth}."
        )
    measure = f"coverage of {length}-link paths" if length else "weighted coverage C*"
    parts: list[tuple[FileResult | None, float | None]] = [(None, settings.fail_under)]
    parts += [(file, settings.fail_under_file) for file in result.files]
    if not (result.whole or result).files and (settings.fail_under or settings.fail_under_file):
        yield "no source was measured, so the coverage limit cannot be met"
    for part, limit in parts:
        share = 100 * result.coverage(part, length)
        if limit is not None and round(share, 11) < limit:
            place = f"{part.file}: " if part else ""
            yield f"{place}{measure} is {math.floor(share * 100) / 100:g}%, below {limit:g}%"


def _release(result: Result, settings: Settings) -> Iterator[str]:
    """Both limits are judged on the upper bound."""
    high = result.estimate.remaining_high
    if settings.max_remaining is None and settings.max_density is None:
        return
    if math.isinf(high):
        yield "the remaining faults have no upper bound until a marker is captured"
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
