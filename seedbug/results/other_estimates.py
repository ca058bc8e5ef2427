"""The estimates that do not rest on markers, to set beside the one that does."""

from __future__ import annotations

import math
from datetime import datetime
from typing import NamedTuple

from seedbug.errors import SeedbugError
from seedbug.results.model import Result
from seedbug.text import plural

_FEWEST = 3


class OtherEstimate(NamedTuple):
    """The remaining faults by one method, or None. `note` says what it rests on, or why not.

    `kind` is about, at-least or at-most. From `low` to `high` is a 95% interval, except for the
    path fit, where it is the range over the plausible r.
    """

    method: str
    kind: str
    note: str
    remaining: float | None = None
    low: float | None = None
    high: float | None = None


def other_estimates(result: Result) -> tuple[OtherEstimate, ...]:
    """scipy is loaded only if the ledger has enough faults to need it."""
    result = result.whole or result
    return _chao(result), _path_fit(result), _growth(result), _trial(result)


def _chao(result: Result) -> OtherEstimate:
    if not (check := result.assessment.cross_check):
        return OtherEstimate(
            "chao", "at-least", "needs more faults that name their tests or testers"
        )
    figures = check.remaining, check.remaining_low, check.remaining_high
    return OtherEstimate("chao", "at-least", "how often each fault was detected", *figures)


def _path_fit(result: Result) -> OtherEstimate:
    if len(result.faults) < _FEWEST:
        return OtherEstimate("path-fit", "at-most", f"needs {_FEWEST} faults in the ledger")
    from seedbug.results.path_fit import fit_campaign

    try:
        fit = fit_campaign(result)
    except SeedbugError as error:
        return OtherEstimate("path-fit", "at-most", str(error).partition(". ")[0].removesuffix("."))
    note, bound = f"faults per tested path, r = {fit.r:.2f}", fit.bound
    doubts = {notice.id for notice in fit.warnings}
    if math.isinf(bound.high) or "fit-sensitive" in doubts:
        note, bound = f"{note}, paths of up to {plural(fit.depth, 'link')} only", fit.depth_bound
    if "fit-not-proportional" in doubts:
        note += "; a poor fit"
    elif "fit-few-faults" in doubts:
        note += "; few faults"
    return OtherEstimate("path-fit", "at-most", note, *bound)


def _growth(result: Result) -> OtherEstimate:
    dates = [datetime.fromisoformat(fault.date) for fault in result.faults if fault.date]
    if len(dates) < _FEWEST:
        return OtherEstimate("growth", "about", f"needs {_FEWEST} faults with dates")
    from seedbug.estimate.growth import recommend_from_dates

    answer = recommend_from_dates(dates)
    if answer.remaining is None:
        return OtherEstimate("growth", "about", answer.reason or "no answer")
    note = f"the dates of {plural(len(dates), 'fault')}, up to the last"
    return OtherEstimate("growth", "about", note, answer.remaining, answer.low, answer.high)


def _trial(result: Result) -> OtherEstimate:
    if (trial := result.trial) is None:
        return OtherEstimate("trial", "about", "needs a run of seedbug trial")
    note = f"{trial.caught:,} of {plural(trial.seeded, 'live fault')} caught"
    if (estimate := trial.estimate) is None:
        return OtherEstimate("trial", "about", f"{note}; needs a fault in the ledger")
    figures = estimate.remaining, estimate.remaining_low, estimate.remaining_high
    return OtherEstimate("trial", "about", note, *figures)
