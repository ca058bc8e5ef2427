"""The answer to "can we release?"."""

from __future__ import annotations

import math
from typing import NamedTuple

from seedbug.errors import SeedbugError
from seedbug.report.estimate.gates import doubts
from seedbug.report.estimate.words import faults
from seedbug.report.gates import failed_gates
from seedbug.results.assessment import release_limit
from seedbug.results.model import Result


class Answer(NamedTuple):
    """`state` is yes, no or unknown."""

    state: str
    words: str
    reasons: list[str]


def answer(result: Result) -> Answer:
    """By the user's limits, or else by the method's own. Never yes on an estimate in doubt."""
    settings, high = result.settings, result.estimate.remaining_high
    if failed := _failed(result):
        return Answer("no", "Not yet", [f"Limit broken: {text}." for text in failed])
    if math.isinf(high):
        return Answer("unknown", "Cannot tell", ["No upper bound until a marker is captured."])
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


def _failed(result: Result) -> list[str]:
    try:
        return failed_gates(result, result.settings)
    except SeedbugError as error:
        return [str(error).removesuffix(".")]
