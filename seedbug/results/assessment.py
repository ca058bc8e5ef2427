"""From markers and faults to the estimate, overall and per unit."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import cached_property

from seedbug.estimate.matching import (
    ENOUGH,
    MarkerOutcome,
    Matched,
    chao,
    further_effort,
    matched_estimate,
)
from seedbug.estimate.recapture import Estimate, Tally
from seedbug.results.assessment_model import Assessment, Effort, MarkerResult, Rate, UnitResult
from seedbug.results.model import Notice
from seedbug.seeding.allocation import counts_by_unit
from seedbug.seeding.plan import Plan
from seedbug.seeding.units import Units
from seedbug.settings import Settings
from seedbug.store.ledger import Fault
from seedbug.store.runs import Run
from seedbug.text import percent, plural

_FEWEST_IN_UNIT = 5
_FEWEST_FOR_CROSS_CHECK = 5
_TOO_EASY = 0.9


class Assessor:
    """`markers` may include retired ones, which do not count. `moved` has files' new names."""

    def __init__(
        self,
        plan: Plan,
        markers: Sequence[MarkerResult],
        faults: Sequence[Fault],
        units: Units,
        moved: Mapping[str, str] | None = None,
    ) -> None:
        self._plan = plan
        self._markers = [m for m in markers if m.state in ("captured", "uncaptured")]
        self._faults = faults
        self._units = units
        self._fault_units = [
            units.named(f.unit, (moved or {}).get(f.file or "", f.file), f.line) for f in faults
        ]
        planned = {marker.id: marker for marker in plan.markers}
        self._outcomes = {
            m.id: MarkerOutcome(m.captures, planned[m.id].chance, planned[m.id].anchor)
            for m in self._markers
        }
        self._informed = plan.baseline_tests is not None or bool(plan.history)

    def assess(self, settings: Settings, runs: Sequence[Run]) -> Assessment:
        """The figures."""
        tally = _tally(self._markers, len(self._faults))
        matched = self._matched
        method = "stratified" if matched.stratified else "adjusted" if self._informed else "plain"
        statements = self._units.sizes.total()
        return Assessment(
            tally,
            matched.estimate,
            method,
            matched.inert,
            statements,
            self._plan.baseline_tests,
            len(self._plan.history),
            self._plan.correlation,
            tuple(self._by_unit(matched.estimate, tally)),
            tuple(self._rates()),
            self._cross_check(),
            _effort(tally, matched.estimate, release_limit(settings, statements), self._days(runs)),
        )

    def notices(self, assessment: Assessment) -> Iterator[Notice]:
        """The reasons to distrust the figures."""
        tally, estimate, check = assessment.tally, assessment.estimate, assessment.cross_check
        if self._plan.baseline_tests is None:
            lacks = "no baseline" if self._plan.history else "no baseline and no history"
            yield Notice(
                "no-baseline",
                f"With {lacks}, markers are easier to catch than real faults, so the estimate is "
                "probably too low. To improve it, run your existing tests with --seedbug-baseline, "
                "then `seedbug seed` with --history or --from-git, then test further.",
            )
        able = tally.seeded - assessment.inert
        if tally.seeded >= ENOUGH and tally.captured >= _TOO_EASY * able:
            yield Notice(
                "too-easy",
                f"{percent(tally.captured / able, 0)} of the markers that can fire were captured. "
                "They are plainly too easy to say much about the faults that are left.",
            )
        elif self._matched.too_easy:
            yield Notice(
                "too-easy",
                "Markers are captured by several tests far more often than faults are detected by "
                "several. They are too easy to correct for, so the estimate may be too low.",
            )
        if self._matched.uneven:
            yield Notice(
                "uneven",
                "Markers on paths and conditions were captured far less often than those on new "
                "lines, as when tests aim at uncovered lines. The estimate may be too low; its "
                "upper bound goes by the harder markers.",
            )
        if check and tally.captured and _disagree(estimate, check):
            side = "low" if check.remaining > estimate.remaining else "high"
            yield Notice(
                "disagree",
                f"The markers and Chao's estimator disagree: by how often each fault was detected, "
                f"about {check.remaining:.0f} remain. The markers' estimate may be too {side}.",
            )
        if shared := {fault.id for fault in self._plan.history} & {f.id for f in self._faults}:
            yield Notice(
                "history-in-ledger",
                f"{plural(len(shared), 'fault')} in the ledger, such as {min(shared)}, also stood "
                "in the history. Only faults that the campaign found belong in the ledger.",
            )

    @cached_property
    def _matched(self) -> Matched:
        tally = _tally(self._markers, len(self._faults))
        if not self._informed:
            return Matched(tally.estimate())
        outcomes = list(self._outcomes.values())
        named = sum(bool(marker.first and marker.first.test) for marker in self._markers)
        if 2 * named < tally.captured:  # Captures outside tests cannot be counted by test.
            return matched_estimate(outcomes, tally.found)
        own = [count for fault in self._faults if (count := _test_functions(fault))]
        past = [fault.detections for fault in self._plan.history if fault.detections]
        if own and 2 * len(own) >= tally.found:
            return matched_estimate(outcomes, tally.found, own, own=True)
        return matched_estimate(outcomes, tally.found, past + own, own=False)

    def _by_unit(self, whole: Estimate, tally: Tally) -> Iterator[UnitResult]:
        """A unit's figure is its own N = Mn/m, under the correction that the whole needed."""
        markers = defaultdict(list)
        for marker in self._markers:
            markers[marker.unit].append(marker)
        found = Counter(self._fault_units)
        past = counts_by_unit(fault.units for fault in self._plan.history)
        scale = whole.remaining / tally.remaining if 0 < tally.remaining < math.inf else 1.0
        plain_high = tally.estimate().remaining_high
        stretch = whole.remaining_high / max(plain_high, 1) if tally.captured else 1.0
        for name in sorted({*markers, *(+self._units.sizes)}):
            own = _tally(markers[name], found[name])
            # Faults of unknown place would be missing from every unit's count.
            allowed = (
                own.seeded >= _FEWEST_IN_UNIT and own.captured and own.found and not found[None]
            )
            estimate = _scaled(own, scale, stretch) if allowed else None
            yield UnitResult(name, self._units.sizes[name], past.get(name, 0.0), own, estimate)

    def _rates(self) -> Iterator[Rate]:
        for by in ("kind", "origin", "difficulty"):
            seeded = Counter(getattr(marker, by) for marker in self._markers)
            captured = Counter(getattr(m, by) for m in self._markers if m.state == "captured")
            yield from (
                Rate(by, name, count, captured[name]) for name, count in seeded.most_common()
            )

    def _cross_check(self) -> Estimate | None:
        by_test = [count for fault in self._faults if (count := _test_functions(fault))]
        by_tester = [len(set(fault.testers)) for fault in self._faults if fault.testers]
        counts = max(by_test, by_tester, key=lambda counts: (len(counts), sum(counts)))
        return chao(counts) if len(counts) >= _FEWEST_FOR_CROSS_CHECK else None

    def _days(self, runs: Sequence[Run]) -> float | None:
        times = [run.started for run in runs if run.kind == "campaign"]
        times += [marker.first.time for marker in self._markers if marker.first]
        dates = [datetime.fromisoformat(f.date).toordinal() for f in self._faults if f.date]
        dates = [day for day in dates if day <= datetime.now().toordinal()]
        spans = [(max(times) - min(times)) / 86400] if times else []
        spans += [max(dates) - min(dates)] if dates else []
        return max(spans) if spans and max(spans) >= 1 else None


def _tally(markers: Sequence[MarkerResult], found: int) -> Tally:
    return Tally(len(markers), sum(marker.state == "captured" for marker in markers), found)


def _test_functions(fault: Fault) -> int:
    return len({test.partition("[")[0] for test in fault.tests})


def _scaled(tally: Tally, scale: float, stretch: float) -> Estimate:
    plain = tally.estimate()
    remaining = plain.remaining * scale
    low = math.floor(plain.remaining_low * min(scale, 1))
    high = math.ceil(plain.remaining_high * max(scale, stretch, 1))
    return Estimate(tally.seeded + tally.found + remaining, remaining, low, high)


def _disagree(one: Estimate, other: Estimate) -> bool:
    """Each lies outside the other's interval."""
    return not (
        one.remaining_low <= other.remaining <= one.remaining_high
        or other.remaining_low <= one.remaining <= other.remaining_high
    )


def release_limit(settings: Settings, statements: int) -> float:
    """The user's limit, or else the method's own: 1 fault in 20,000 statements, and at least 1."""
    limits = [settings.max_remaining] if settings.max_remaining is not None else []
    if settings.max_density is not None:
        limits.append(settings.max_density * statements / 1000)
    return min(limits, default=max(1.0, statements / 20_000))


def _effort(tally: Tally, estimate: Estimate, target: float, days: float | None) -> Effort | None:
    if not tally.found or not 0 < estimate.remaining < math.inf:
        return None
    times = further_effort(tally.found, estimate.remaining, target)
    return Effort(target, times, further_effort(tally.found, estimate.remaining_high, target), days)
