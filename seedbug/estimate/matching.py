"""Capture–recapture for markers that are not quite like the faults. docs/estimate.md derives it.

Three things break N = Mn/m: markers that can never fire, markers that more tests capture than
detect a fault, and markers that are captured in clumps. Each is measured from the campaign's own
counts. Where none of them shows, the result is the plain estimate.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from seedbug.estimate.recapture import Estimate, Tally

ENOUGH = 10
"""The fewest markers on which a ratio is taken."""

_ENOUGH_CERTAIN = 30
_LAG = 2 / 3
_CORRECTABLE = 0.5  # Past this excess the full correction would be more than twofold.


class MarkerOutcome(NamedTuple):
    """A marker's fate. `captures` counts tests. Markers of one `clump` tend to fire together."""

    captures: int
    chance: float = 1.0
    clump: Hashable = None


class Matched(NamedTuple):
    """`inert` markers probably cannot fire. `stratified` says if detection counts were used, and
    `too_easy` that they show the markers to be easier than can be corrected for. `uneven` is
    set where paths and conditions lag far behind the markers that only need reaching.
    """

    estimate: Estimate
    inert: float = 0.0
    stratified: bool = False
    too_easy: bool = False
    uneven: bool = False


def matched_estimate(
    markers: Sequence[MarkerOutcome], found: int, detections: Sequence[int] = (), own: bool = True
) -> Matched:
    """The remainder. `detections` are the numbers of tests that detected each of some faults.

    They are those of the faults found (`own`), or else of past faults that stand in for them.
    """
    times = Counter(marker.captures for marker in markers)
    captured = len(markers) - times[0]
    if captured == 0:
        return Matched(Tally(len(markers), 0, found).estimate())
    missed = _missed_that_can_fire(markers)
    clumping = _design_effect(markers, captured / (captured + missed))
    plain = remaining, low, high = _recapture(captured, missed, found, clumping)
    stratified = bool(found and detections and missed and times[1] >= ENOUGH)
    excess = 0.0
    if stratified:
        # What many tests see is never left, so recapture among what at most one test saw.
        once = found * _rare_share(detections, times[1] / captured, own)
        excess, error = _excess(times, missed, detections)
        remaining, low, high = _corrected(
            *_recapture(times[1], missed, once, clumping), excess, error
        )
        if excess > _CORRECTABLE and (unseen := chao(detections)).remaining:
            high = max(high, unseen.remaining_high * found / len(detections))
        if not own:
            low, high = min(low, plain[1]), max(high, plain[2])
    certain = [marker for marker in markers if marker.chance == 1]
    if len(certain) < min(_ENOUGH_CERTAIN, len(markers)):
        # Too few markers are sure to be able to fire for the others' chances to be trusted.
        high = max(high, Tally(len(markers), captured, found).estimate().remaining_high)
    rate, hard = captured / (captured + missed), _best_rate_of_the_hard(markers)
    if hard < rate:
        high = max(high, _recapture(captured, captured * (1 - hard) / hard, found, 1)[2])
    low, high = math.floor(min(low, remaining)), math.ceil(max(high, remaining))
    estimate = Estimate(len(markers) + found + remaining, remaining, low, high)
    return Matched(
        estimate, times[0] - missed, stratified, excess > _CORRECTABLE, hard < _LAG * rate
    )


def _best_rate_of_the_hard(markers: Sequence[MarkerOutcome]) -> float:
    """The capture rate of the paths and conditions that can fire, a standard error too high.

    If even that is low, the campaign has aimed at lines that had not run, where most faults
    are not.
    """
    able = sum(marker.chance for marker in markers if marker.chance < 1)
    captured = 1 + sum(marker.captures > 0 for marker in markers if marker.chance < 1)
    return min((captured + math.sqrt(captured)) / able, 1.0) if able else 1.0


def chao(detections: Sequence[int]) -> Estimate:
    """Chao's lower estimate of the undetected, f₁(f₁ − 1)/(2(f₂ + 1)), which needs no markers.

    f_j faults were detected j times. The interval is her log-normal one.
    """
    once, twice = detections.count(1), detections.count(2) + 1
    unseen = once * (once - 1) / (2 * twice)
    if unseen == 0:
        return Estimate(len(detections), 0, 0, math.inf)
    variance = (
        unseen
        + once * (2 * once - 1) ** 2 / (4 * twice**2)
        + once**2 * (twice - 1) * (once - 1) ** 2 / (4 * twice**4)
    )
    spread = math.exp(1.96 * math.sqrt(math.log(1 + variance / unseen**2)))
    return Estimate(len(detections) + unseen, unseen, unseen / spread, unseen * spread)


def further_effort(found: int, remaining: float, target: float) -> float:
    """The testing needed to bring `remaining` down to `target`, as a multiple of that so far.

    It takes each equal stretch of testing to find the same share of what is left. The easy
    faults go first, so this is the least to expect.
    """
    if remaining <= target:
        return 0.0
    if found == 0 or target <= 0 or math.isinf(remaining):
        return math.inf
    return math.log(remaining / target) / math.log((found + remaining) / remaining)


def _missed_that_can_fire(markers: Sequence[MarkerOutcome]) -> float:
    """The uncaptured markers that could have been captured.

    It goes by the chances known at seeding. Inferring them from the captures would explain away
    just the hard markers that a campaign misses.
    """
    certain = [marker for marker in markers if marker.chance == 1]
    others = [marker for marker in markers if marker.chance < 1]
    counts = [marker.captures for marker in others if marker.captures]
    doubtful = max(sum(marker.chance for marker in others) - len(counts), 0.0)
    if len(certain) < _ENOUGH_CERTAIN:
        doubtful = min(max(doubtful, chao(counts).remaining), len(others) - len(counts))
    return sum(marker.captures == 0 for marker in certain) + doubtful


def _design_effect(markers: Sequence[MarkerOutcome], rate: float) -> float:
    """How many markers tell as much as one independent marker would."""
    residuals: dict[Hashable, float] = defaultdict(float)
    for index, marker in enumerate(markers):
        clump = (index,) if marker.clump is None else marker.clump
        residuals[clump] += (marker.captures > 0) - marker.chance * rate
    independent = sum(marker.chance for marker in markers) * rate * (1 - rate)
    if independent <= 0 or len(residuals) < ENOUGH:
        return 1.0
    return max(1.0, sum(value**2 for value in residuals.values()) / independent)


def _recapture(
    captured: int, missed: float, found: float, clumping: float
) -> tuple[float, float, float]:
    caught = max(1, round(captured / clumping))
    lost = missed * caught / captured
    low = Tally(caught + math.floor(lost), caught, math.floor(found)).estimate().remaining_low
    high = Tally(caught + math.ceil(lost), caught, math.ceil(found)).estimate().remaining_high
    return found * missed / captured, low, high


def _rare_share(detections: Sequence[int], among_markers: float, own: bool) -> float:
    """The share of the faults found that a single test detected.

    Where the counts are borrowed, or say none, the markers' share weighs in as one more fault.
    A handful of faults must not give a flat zero.
    """
    if own and 1 in detections:
        return detections.count(1) / len(detections)
    return (detections.count(1) + among_markers) / (len(detections) + 1)


def _excess(times: Counter[int], missed: float, detections: Sequence[int]) -> tuple[float, float]:
    """x and its standard error: how much easier than faults even the rare markers are.

    If the number of tests able to see a thing is geometric, then f₁/f₀ − f₂/f₁ depends only on
    how far testing has got, and is the same for markers and faults. So the faults' f₀/f₁ is the
    markers' divided by 1 − x, where x is the difference in f₂/f₁ times the markers' f₀/f₁.
    """
    pairs = [(times[2], times[1] + 1), (detections.count(2), detections.count(1) + 1)]
    markers, faults = (twice / once for twice, once in pairs)
    variance = sum((twice + 1) / once**2 * (1 + twice / once) for twice, once in pairs)
    odds = missed / times[1]
    return (markers - faults) * odds, math.sqrt(variance) * odds


def _corrected(
    remaining: float, low: float, high: float, excess: float, error: float
) -> tuple[float, float, float]:
    """Apply the excess x, and add its uncertainty to the interval's on a logarithmic scale.

    Upwards the estimate takes 1/(1 − x) to first order, as the full form would magnify noise.
    The upper bound takes the full form, up to fourfold.
    """
    full = 1 / (1 - min(excess, 0.75))
    factor = 1 + min(excess, 1) if excess > 0 else full
    margin = min(1.96 * error * min(factor, 1 / factor), 2)
    if low > 0 and remaining > 0:
        low = remaining / math.exp(math.hypot(math.log(remaining / low), margin))
    if high > remaining > 0:
        high = remaining * math.exp(math.hypot(math.log(high / remaining), margin))
    return remaining * factor, low * min(factor, 1), high * max(full, 1)
