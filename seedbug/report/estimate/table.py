"""All the estimates side by side, as the rows of a table."""

from __future__ import annotations

import math
from typing import NamedTuple

from seedbug.report.estimate.words import faults
from seedbug.results.assessment_model import OtherEstimate
from seedbug.results.model import Result
from seedbug.results.other_estimates import METHOD_NAMES, other_estimates

HEADER = ("Method", "Remaining", "Range", "Rests on")
RANGES = "Ranges are 95% intervals, except the path fit's, which spans its plausible fits."
_NAMES = {"markers": "Markers", **METHOD_NAMES}


class EstimateRow(NamedTuple):
    """One method. Without an estimate, `note` says what is lacking."""

    name: str
    figure: str
    range: str
    note: str
    estimate: OtherEstimate


def rows(result: Result) -> list[EstimateRow]:
    """A row for each method, with the markers' first."""
    return [_row(estimate) for estimate in (_markers(result), *other_estimates(result))]


def _markers(result: Result) -> OtherEstimate:
    tally, estimate = result.tally, result.estimate
    note = f"{tally.captured:,} of {tally.seeded:,} markers captured"
    if result.assessment.needs:
        return OtherEstimate("markers", "about", f"{note}; too little evidence")
    figures = (
        estimate.remaining if tally.found else 0,
        estimate.remaining_low,
        estimate.remaining_high,
    )
    return OtherEstimate("markers", "about", note, *figures)


def _row(other: OtherEstimate) -> EstimateRow:
    figure = span = "-"
    # A point estimate of 0 only says that the counts are too small, so the range stands alone.
    telling = other.remaining or other.kind == "at-most"
    if telling and other.remaining is not None and math.isfinite(other.remaining):
        figure = f"{other.kind.replace('-', ' ')} {faults(other.remaining)}"
    if other.low is not None and other.high is not None and math.isfinite(other.low):
        span = f"{faults(other.low)} or more"
        if math.isfinite(other.high):
            span = f"{faults(other.low)} to {faults(other.high)}"
    return EstimateRow(_NAMES[other.method], figure, span, other.note, other)
