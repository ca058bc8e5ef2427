"""From markers and faults to the estimate, overall and per unit."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from seedbug.estimate import remaining as model
from seedbug.estimate.recapture import Estimate, Tally, chao
from seedbug.results.assessment_model import Assessment, Effort, MarkerResult, Rate, UnitResult
from seedbug.seeding.allocation import counts_by_unit
from seedbug.seeding.plan import Plan
from seedbug.seeding.units import Units
from seedbug.settings import Settings
from seedbug.store.ledger import Fault
from seedbug.store.runs import Run
from seedbug.text import plural, some

_FEWEST_IN_UNIT = 5
_FEWEST_FOR_CROSS_CHECK = 5


class AssessmentInputs(NamedTuple):
    """What the estimate is made from.

    `moved` has the new names of moved files. `exercised` has the ids of the markers in functions
    that the campaign has run. `unfinished` has the ids of baseline runs that did not finish.
    """

    plan: Plan
    markers: Sequence[MarkerResult]
    faults: Sequence[Fault]
    units: Units
    runs: Sequence[Run] = ()
    moved: Mapping[str, str] = {}
    exercised: Container[str] = ()
    unfinished: Sequence[str] = ()


def assess(inputs: AssessmentInputs, settings: Settings) -> Assessment:
    """The remaining faults. With too little evidence the model's figure is withheld."""
    plan, faults = inputs.plan, inputs.faults
    markers = [marker for marker in inputs.markers if marker.state in ("captured", "uncaptured")]
    outcomes = marker_outcomes(plan, markers, inputs.runs)
    detections = [count for fault in faults if (count := _test_functions(fault))]
    # Without a baseline nothing is known of how hard the markers are, which leaves N = Mn/m.
    ease = model.estimate_ease([*outcomes.values()], detections) if plan.baseline_tests else None
    tally = _tally([*outcomes.values()], len(faults))
    estimate = _estimate([*outcomes.values()], tally.found, ease)
    needs = tuple(_needs(model.live_tally([*outcomes.values()], tally.found), inputs.unfinished))
    if needs and ease:
        high = math.inf if inputs.unfinished else estimate.remaining_high
        estimate = replace(estimate, population=math.inf, remaining=math.inf, remaining_high=high)
    statements = inputs.units.sizes.total()
    target = release_limit(settings, statements)
    return Assessment(
        tally,
        estimate,
        "adjusted" if ease else "plain",
        needs,
        ease.factor if ease else 1.0,
        None if needs else estimate.remaining * _unexercised_share(outcomes, inputs.exercised),
        model.inert_markers([*outcomes.values()]),
        statements,
        plan.baseline_tests,
        len(plan.history),
        plan.correlation,
        tuple(_by_unit(inputs, outcomes, ease, withheld=bool(needs))),
        tuple(_rates(markers)),
        _cross_check(faults, detections),
        None if needs else _effort(tally, estimate, target, _days(inputs)),
    )


def marker_outcomes(
    plan: Plan, markers: Sequence[MarkerResult], runs: Sequence[Run]
) -> dict[str, model.MarkerOutcome]:
    """The markers as the model takes them, by id."""
    planned = {marker.id: marker for marker in plan.markers}
    copies = {run.id for run in runs if run.depth == 0}  # A seeded copy notes one capture only.
    return {
        marker.id: model.MarkerOutcome(
            marker.captures,
            planned[marker.id].chance,
            planned[marker.id].anchor,
            bool(marker.first and marker.first.test and marker.first.run not in copies),
        )
        for marker in markers
    }


def release_limit(settings: Settings, statements: int) -> float:
    """The user's limit, or else the method's own: 1 fault in 20,000 statements, and at least 1."""
    limits = [settings.max_remaining] if settings.max_remaining is not None else []
    if settings.max_density is not None:
        limits.append(settings.max_density * statements / 1000)
    return min(limits, default=max(1.0, statements / 20_000))


def _tally(outcomes: Sequence[model.MarkerOutcome], found: int) -> Tally:
    return Tally(len(outcomes), sum(outcome.captures > 0 for outcome in outcomes), found)


def _estimate(
    outcomes: Sequence[model.MarkerOutcome], found: int, ease: model.Ease | None
) -> Estimate:
    if ease is None:
        return _tally(outcomes, found).estimate()
    return model.estimate_remaining(outcomes, found, ease)


def _needs(tally: Tally, unfinished: Sequence[str]) -> Iterator[str]:
    """What is missing for a figure, each as words that can follow "It takes"."""
    if unfinished:
        yield f"a finished baseline (run {some(unfinished)} stopped part-way: run it again)"
    if model.has_enough_evidence(tally):
        return
    if tally.captured < (needed := model.captures_needed(tally.seeded)):
        yield f"{plural(needed, 'captured marker')} ({tally.captured} so far)"
    if tally.found < model.FAULTS_NEEDED and tally.seeded > 2 * needed:
        faults = plural(model.FAULTS_NEEDED, "real fault")
        yield f"{faults} in the ledger ({tally.found} so far)"


def _unexercised_share(
    outcomes: Mapping[str, model.MarkerOutcome], exercised: Container[str]
) -> float:
    """The share of the missed markers that lie in functions which the campaign has not run."""
    ran = {each.function for key, each in outcomes.items() if each.captures or key in exercised}
    missed = [each for each in outcomes.values() if not each.captures]
    total = sum(each.chance for each in missed)
    return sum(each.chance for each in missed if each.function not in ran) / total if total else 0


def _by_unit(
    inputs: AssessmentInputs,
    outcomes: Mapping[str, model.MarkerOutcome],
    ease: model.Ease | None,
    withheld: bool,
) -> Iterator[UnitResult]:
    """Each unit's figure comes from its own markers and faults, with the whole project's ease."""
    units, members = inputs.units, defaultdict(list)
    for marker in inputs.markers:
        if marker.id in outcomes:
            members[marker.unit].append(outcomes[marker.id])
    found = Counter(
        units.named(fault.unit, inputs.moved.get(fault.file or "", fault.file), fault.line)
        for fault in inputs.faults
    )
    past = counts_by_unit(fault.units for fault in inputs.plan.history)
    # Faults of unknown place would be missing from every unit's count.
    withheld = withheld or found[None] > 0
    for name in sorted({*members, *(+units.sizes)}):
        own = _tally(members[name], found[name])
        shown = not withheld and own.seeded >= _FEWEST_IN_UNIT and own.captured and own.found
        estimate = _estimate(members[name], own.found, ease) if shown else None
        yield UnitResult(name, units.sizes[name], past.get(name, 0.0), own, estimate)


def _rates(markers: Sequence[MarkerResult]) -> Iterator[Rate]:
    for by in ("kind", "origin", "difficulty"):
        seeded = Counter(getattr(marker, by) for marker in markers)
        captured = Counter(getattr(marker, by) for marker in markers if marker.captures)
        yield from (Rate(by, name, count, captured[name]) for name, count in seeded.most_common())


def _test_functions(fault: Fault) -> int:
    return len({test.partition("[")[0] for test in fault.tests})


def _cross_check(faults: Sequence[Fault], by_test: list[int]) -> Estimate | None:
    """Chao's estimate, from the faults' tests or their testers, whichever more of them name."""
    by_tester = [len(set(fault.testers)) for fault in faults if fault.testers]
    counts = max(by_test, by_tester, key=lambda counts: (len(counts), sum(counts)))
    return chao(counts) if len(counts) >= _FEWEST_FOR_CROSS_CHECK else None


def _days(inputs: AssessmentInputs) -> float | None:
    """How long the campaign has lasted, if that is a day or more."""
    times = [run.started for run in inputs.runs if run.kind == "campaign"]
    times += [marker.first.time for marker in inputs.markers if marker.first]
    dates = [datetime.fromisoformat(f.date).toordinal() for f in inputs.faults if f.date]
    dates = [day for day in dates if day <= datetime.now().toordinal()]
    spans = [(max(times) - min(times)) / 86400] if times else []
    spans += [max(dates) - min(dates)] if dates else []
    return max(spans) if spans and max(spans) >= 1 else None


def _effort(tally: Tally, estimate: Estimate, target: float, days: float | None) -> Effort | None:
    if not tally.found or not 0 < estimate.remaining < math.inf:
        return None
    times, times_high = (
        model.further_effort(tally.found, left, target)
        for left in (estimate.remaining, estimate.remaining_high)
    )
    return Effort(target, times, times_high, days)
