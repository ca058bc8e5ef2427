"""The estimate in sentences, for every format that people read."""

from __future__ import annotations

import math

from seedbug.estimate.recapture import Estimate, Tally, best_margin, markers_needed
from seedbug.results.assessment_model import Assessment, Effort
from seedbug.text import percent, plural

ASSUMPTION = "The estimate assumes that markers are as hard to catch as real faults."


def faults(number: float) -> str:
    """A number of faults, with a decimal only where it is small and not whole."""
    if 0 < number < 0.1:
        return "0.1"
    return f"{number:.1f}" if number < 10 and number % 1 else f"{number:,.0f}"


def interval(estimate: Estimate) -> str:
    """Such as "25 to 150"."""
    if math.isinf(estimate.remaining_high):
        return f"{faults(estimate.remaining_low)} or more"
    return f"{faults(estimate.remaining_low)} to {faults(estimate.remaining_high)}"


def counts(tally: Tally) -> str:
    """The three numbers."""
    rate = f" ({percent(tally.captured / tally.seeded, 0)})" if tally.seeded else ""
    return (
        f"Markers captured: {tally.captured:,} of {tally.seeded:,}{rate}. "
        f"Real faults found: {tally.found:,}."
    )


def headline(tally: Tally, estimate: Estimate) -> str:
    """The remaining faults, or why the counts cannot give a figure."""
    bounds = f"{estimate.confidence:.0%} interval {interval(estimate)}"
    if tally.seeded == 0:
        return "Remaining faults: no estimate, because no marker is seeded."
    if tally.captured == 0:
        return (
            "Remaining faults: no estimate and no upper bound, because no marker has been "
            "captured yet. Any number of faults may remain."
        )
    if tally.captured == tally.seeded and tally.found == 0:
        return (
            f"Remaining faults: {bounds}. Every marker was captured and no real fault was found, "
            f"which gives {percent(tally.seeded / (tally.seeded + 1))} confidence that no fault "
            "as easy as the markers is left. Harder ones may well remain."
        )
    if tally.captured == tally.seeded:
        return (
            f"Remaining faults: {bounds}. Every marker was captured, so this counts only faults "
            "as easy as the markers. Harder ones may well remain."
        )
    if tally.found == 0:
        return (
            "Remaining faults: no figure, because no real fault has been recorded. If this testing "
            f"really found none, the {bounds} applies; it does not show that none is left."
        )
    if estimate.remaining == 0:
        return f"Remaining faults: {bounds}. The counts are too small for a single figure."
    return f"Remaining faults: about {faults(estimate.remaining)}, {bounds}."


def basis(assessment: Assessment) -> str:
    """What the estimate rests on."""
    parts = []
    if assessment.baseline_tests is not None:
        parts.append(
            "markers that survive a baseline of "
            + plural(assessment.baseline_tests, "test function")
        )
    if assessment.past_faults:
        parts.append(f"a history of {plural(assessment.past_faults, 'fault')}")
    text = f"It rests on {' and '.join(parts)}. " if parts else ""
    if assessment.inert >= 0.5:
        text += f"About {plural(round(assessment.inert), 'marker')} that probably cannot fire "
        text += "are discounted. " if assessment.inert >= 1.5 else "is discounted. "
    if assessment.method == "stratified":
        return text + (
            "The estimate assumes that a marker and a real fault are equally hard to catch when "
            "the same number of tests can catch them."
        )
    return text + ASSUMPTION


def density(assessment: Assessment) -> str | None:
    """The remainder per thousand statements."""
    estimate = assessment.estimate
    if math.isinf(estimate.remaining_high) or not assessment.tally.found:
        return None
    about = f"about {assessment.density(estimate.remaining):,.2f}, " if estimate.remaining else ""
    most = assessment.density(estimate.remaining_high)
    size = plural(assessment.statements, "statement")
    return f"Per thousand statements: {about}at most {most:,.2f} ({size})."


def effort(needed: Effort) -> str | None:
    """The further testing that the discovery rate implies."""
    if needed.times_high == 0 or math.isinf(needed.times):
        return None
    times = needed.times or needed.times_high
    days = f" (about {plural(math.ceil(times * needed.days), 'day')})" if needed.days else ""
    what = "the estimate" if needed.times else "the upper bound"
    text = (
        f"Further effort: at the discovery rate so far, bringing {what} down to "
        f"{faults(needed.target)} takes at least {times:,.1f} times the testing so far{days}"
    )
    if needed.times and math.isfinite(needed.times_high):
        text += f", and {needed.times_high:,.1f} times for the upper bound"
    return text + "."


def precision(tally: Tally, margin: float) -> str | None:
    """How many markers a margin needs, at the present capture rate and count of faults."""
    if not (tally.found and 0 < tally.captured < tally.seeded):
        return None
    rate, wanted = tally.captured / tally.seeded, f"±{margin:.0%}"
    if needed := markers_needed(tally.found, rate, margin):
        return f"Precision: a margin of {wanted} needs about {plural(needed, 'marker')}."
    best = best_margin(tally.found, rate)
    return (
        f"Precision: no number of markers gives {wanted} from {plural(tally.found, 'fault')}. "
        f"The limit is ±{best:.0%}, and about {markers_needed(tally.found, rate, 1.1 * best):,} "
        "markers come within a tenth of it."
    )
