"""The estimate in sentences, for every format that people read."""

from __future__ import annotations

import math

from seedbug.estimate.recapture import Estimate, Tally, best_margin, markers_needed
from seedbug.results.assessment_model import Assessment, Effort
from seedbug.text import percent, plural

ASSUMPTION = "The estimate assumes that markers are as hard to catch as real faults."

_FARTHEST = 10  # In multiples of the testing so far: further out, a forecast means nothing.


def faults(number: float) -> str:
    """A number of faults, with a decimal only where it is small and not whole."""
    if 0 < number < 0.1:
        return "0.1"
    return f"{number:.1f}" if number < 10 and number % 1 else f"{number:,.0f}"


def interval(estimate: Estimate) -> str:
    """The interval in words, such as "25 to 150"."""
    if math.isinf(estimate.remaining_high):
        return f"{faults(estimate.remaining_low)} or more"
    return f"{faults(estimate.remaining_low)} to {faults(estimate.remaining_high)}"


def counts(tally: Tally) -> str:
    """The markers seeded and captured, and the faults found."""
    return f"{_captured(tally)} Real faults found: {tally.found:,}."


def outside_campaign(tally: Tally) -> list[str]:
    """All that is said of markers and faults until there is a campaign or a ledger."""
    lines = [
        f"{_captured(tally)} Here a marker is only a random statement, and not a fault.",
        "To learn how many faults are left: `seedbug trial`, or `seedbug start` for a campaign.",
    ]
    return lines if tally.seeded else []


def _captured(tally: Tally) -> str:
    rate = f" ({percent(tally.captured / tally.seeded, 0)})" if tally.seeded else ""
    return f"Markers captured: {tally.captured:,} of {tally.seeded:,}{rate}."


def verdict(assessment: Assessment) -> str:
    """A campaign's remaining faults, or what evidence a figure would take."""
    if assessment.needs:
        return f"Remaining faults: too little evidence. {what_it_takes(assessment)}"
    return headline(assessment.tally, assessment.estimate)


def what_it_takes(assessment: Assessment) -> str:
    """The evidence that is missing."""
    return f"A figure takes {', and '.join(assessment.needs)}."


def headline(tally: Tally, estimate: Estimate) -> str:
    """The remaining faults, or why the three counts cannot give a figure."""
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
    return f"Remaining faults: about {faults(estimate.remaining)}, {bounds}."


def basis(assessment: Assessment) -> str:
    """What N = Mn/m gives, and how the estimate differs from it."""
    tally = assessment.tally
    if assessment.needs or not tally.found:
        return ""
    plain = f"Plain capture–recapture (N = Mn/m) leaves {faults(tally.remaining)}"
    if assessment.method == "plain":
        return f"{plain}, and with no baseline that is the estimate."
    text = f"{plain}. The markers have survived the baseline, as the faults have."
    if assessment.inert >= 1.5:
        text += f" About {round(assessment.inert)} probably cannot fire, and do not count."
    if abs(math.log(assessment.ease)) >= 0.05:
        easier = "easier" if assessment.ease > 1 else "harder"
        text += f" They look {easier} to catch than the faults: a factor of {assessment.ease:.2f}."
    return text


def exercised(assessment: Assessment) -> str | None:
    """The remainder, split by whether the campaign has run the code."""
    if assessment.method == "plain" or not (assessment.unexercised and assessment.tally.found):
        return None
    inside = max(assessment.estimate.remaining - assessment.unexercised, 0)
    return (
        f"About {faults(assessment.unexercised)} would be in functions that the campaign has not "
        f"run, and {faults(inside)} in those that it has."
    )


def density(assessment: Assessment) -> str | None:
    """The remainder per thousand statements."""
    estimate = assessment.estimate
    if assessment.needs or not assessment.tally.found:
        return None
    about = f"about {assessment.density(estimate.remaining):,.2f}, " if estimate.remaining else ""
    most = assessment.density(estimate.remaining_high)
    size = plural(assessment.statements, "statement")
    return f"Per thousand statements: {about}up to {most:,.2f} ({size})."


def effort(needed: Effort) -> str | None:
    """The further testing that the discovery rate implies."""
    if needed.times_high == 0 or math.isinf(needed.times):
        return None
    times = needed.times or needed.times_high
    what = "the estimate" if needed.times else "the upper bound"
    text = (
        f"Further effort: at the discovery rate so far, bringing {what} down to "
        f"{faults(needed.target)} takes"
    )
    if times > _FARTHEST:
        return f"{text} over {_FARTHEST} times the testing so far. Other kinds of test are needed."
    days = f" (about {plural(math.ceil(times * needed.days), 'day')})" if needed.days else ""
    text += f" at least {times:,.1f} times the testing so far{days}"
    if needed.times and needed.times_high <= _FARTHEST:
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
