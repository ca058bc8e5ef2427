"""The answer to "can we release?"."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from seedbug.report.estimate.gates import doubts
from seedbug.report.estimate.words import faults
from seedbug.report.gates import broken_limits
from seedbug.results.assessment import release_limit
from seedbug.results.model import Result


class Answer(NamedTuple):
    """The verdict on releasing. `state` is yes, no or unknown."""

    state: str
    words: str
    reasons: list[str]


def answer(result: Result) -> Answer:
    """Judge by the user's limits, or else the method's own. An estimate in doubt is never a yes."""
    settings, high = result.settings, result.estimate.remaining_high
    if result.assessment.needs:
        # The release limits fail for lack of evidence, which the headline already says.
        others = replace(result, settings=settings._replace(max_remaining=None, max_density=None))
        return _broken(others) or Answer("unknown", "Cannot tell", [])
    if broken := _broken(result):
        return broken
    reason = "The upper bound is within the limit that you set."
    if settings.max_remaining is None and settings.max_density is None:
        limit = release_limit(settings, result.assessment.statements)
        reason = (
            f"The upper bound is {faults(high)}, and the default limit is {faults(limit)}. "
            "Set your own with max-remaining."
        )
        if high > limit:
            return Answer("no", "Not yet", [reason])
    if ids := doubts(result):
        doubt = f"But the estimate is in doubt: see the warnings ({', '.join(ids)})."
        return Answer("unknown", "Cannot tell", [reason, doubt])
    return Answer("yes", "Yes, by this estimate", [reason])


def _broken(result: Result) -> Answer | None:
    reasons = [f"Limit broken: {text}." for text in broken_limits(result)]
    return Answer("no", "Not yet", reasons) if reasons else None
