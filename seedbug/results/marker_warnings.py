"""Warnings about the markers, the ledger and the estimate that rests on them."""

from __future__ import annotations

import time
from collections.abc import Container, Iterator, Sequence

from seedbug.results.assessment_model import Assessment, MarkerResult
from seedbug.results.model import Notice
from seedbug.seeding.plan import Plan
from seedbug.store.ledger import Fault
from seedbug.text import percent, plural, some

_TOO_EASY = 0.9
_FEWEST_TO_JUDGE = 10


def estimate_notices(plan: Plan, assessment: Assessment) -> Iterator[Notice]:
    """Signs that the markers are easier to catch than the faults."""
    tally = assessment.tally
    if not plan.baseline_tests:
        yield Notice(
            "no-baseline",
            "With no baseline, markers are easier to catch than real faults, so the estimate is "
            "probably too low. `seedbug start` records a baseline and seeds markers to match it.",
        )
    if tally.seeded >= _FEWEST_TO_JUDGE and tally.captured >= _TOO_EASY * tally.seeded:
        yield Notice(
            "too-easy",
            f"{percent(tally.captured / tally.seeded, 0)} of the markers were captured. "
            "They are plainly too easy to say much about the faults that are left.",
        )


def ledger_notices(
    plan: Plan, faults: Sequence[Fault], failed: Container[str], other_testing: bool
) -> Iterator[Notice]:
    """Signs that the ledger has faults which the measured testing did not find.

    `failed` has the test functions that failed in the campaign. With `other_testing`, a fault
    that names no test may have been found in measured manual testing.
    """

    def found_inside(fault: Fault) -> bool:
        by_test = any(test.partition("[")[0] in failed for test in fault.tests)
        return by_test or bool(fault.testers) or (other_testing and not fault.tests)

    outside = [fault.id for fault in faults if not found_inside(fault)]
    if 2 * len(outside) > len(faults):
        yield Notice(
            "found-outside",
            f"No measured test failed for {len(outside):,} of {plural(len(faults), 'fault')} "
            f"({some(outside, 3)}). If they were found outside the measured testing, by users or "
            "in review, the markers tell little about them.",
        )
    if shared := {fault.id for fault in plan.history} & {fault.id for fault in faults}:
        yield Notice(
            "history-in-ledger",
            f"{plural(len(shared), 'fault')} in the ledger, such as {min(shared)}, also stood "
            "in the history. Only faults that the campaign found belong in the ledger.",
        )


def marker_notices(markers: Sequence[MarkerResult], revealed: float | None) -> Iterator[Notice]:
    """Markers that no longer count, or are no longer hidden."""
    if retired := sum(marker.state == "retired" for marker in markers):
        yield Notice(
            "retired",
            f"{plural(retired, 'marker')} retired, as the statement is gone. Retired markers "
            "count neither as seeded nor as captured.",
        )
    if known := sum(marker.state == "baseline" for marker in markers):
        yield Notice(
            "set-aside",
            f"{plural(known, 'marker')} set aside, as a baseline run captures the same. They count "
            "neither as seeded nor as captured.",
        )
    if revealed is not None:
        day = time.strftime("%Y-%m-%d", time.gmtime(revealed))
        yield Notice(
            "revealed",
            f"The markers' places were revealed on {day}. Tests aimed at them since then make the "
            "estimate too low.",
        )
