"""The campaign's part of a result: which markers were captured, the estimate, and its warnings.

The estimate holds only while the markers are like the faults, and the same testing meets both.
Each warning here is a sign that this is not so. docs/reports.md explains their ids.
"""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from seedbug.campaign.assessment import (
    Assessment,
    AssessmentInputs,
    MarkerPlace,
    MarkerResult,
    assess,
)
from seedbug.campaign.candidates import difficulty, seedable
from seedbug.campaign.ledger import Fault, Ledger
from seedbug.campaign.plan import Marker, Plan, hash_of_test, is_archive, revealed_at
from seedbug.campaign.planner import Planner
from seedbug.campaign.team import TEAM_FILE, Team, read_team
from seedbug.campaign.triggers import Located, follow, moved_files
from seedbug.flow.model import Module
from seedbug.project.model import Code, Project
from seedbug.project.units import Units
from seedbug.results.evidence import Evidence
from seedbug.results.model import Notice
from seedbug.store.journals import Visit
from seedbug.store.runs import Run
from seedbug.text import percent, plural, some

_STATEMENTS_PER_MARKER = 8
_TOO_EASY = 0.9
_FEWEST_TO_JUDGE = 10


class CampaignFigures(NamedTuple):
    """The markers, the estimate, and the warnings about both."""

    markers: tuple[MarkerResult, ...]
    assessment: Assessment
    notices: tuple[Notice, ...]


def campaign_figures(
    project: Project,
    code: Code,
    *,
    stored: Plan | None,
    runs: Sequence[Run],
    evidence: Evidence,
    units: Units,
    ledger: Ledger,
    reveal: bool,
) -> CampaignFigures:
    """Without a `stored` plan, markers are drawn for this result alone."""
    modules = code.modules if stored else _sample(code.modules, project.settings.markers)
    plan = stored or Planner(
        modules=modules, nodes=lambda _: {}, settings=project.settings, units=units
    ).plan(())
    located = follow(plan, modules)
    if stored is None and any(run.kind == "single" for run in runs):
        evidence.captures = _captures_from_paths(located, evidence)
    markers = marker_results(plan, located, evidence, units, reveal, code.not_measured)
    faults = ledger.faults
    new_markers, new_faults = _in_new_code(plan, modules, located, faults)
    team = read_team(project)
    if team and stored is None:  # Markers drawn here would pass for those of the team's campaign.
        markers = ()
    inputs = AssessmentInputs(
        plan=plan,
        markers=markers,
        faults=faults,
        units=units,
        runs=runs,
        moved=moved_files(plan, located, code.modules),
        exercised=_exercised(located, evidence),
        unfinished=evidence.baseline_runs.unfinished(),
        new_markers=new_markers,
        new_faults=new_faults,
    )
    assessment = assess(inputs, project.settings)
    if team and stored is None:
        needs = ("the plan, which `seedbug pull` fetches",)
        text = f"{TEAM_FILE} says that a campaign is on, and its plan is not here. Runs are kept "
        notice = Notice("no-plan", text + "for it, and count after `seedbug pull`.")
        return CampaignFigures(markers, replace(assessment, needs=needs), (notice,))
    if stored is None and not faults:
        needs = ("a campaign, which `seedbug start` begins",)
        return CampaignFigures(markers, replace(assessment, needs=needs), ())
    revealed = revealed_at(project.directory, stored) if stored else None
    notices = (
        *_team_notices(project, stored, team),
        *_marker_notices(markers, revealed),
        *_estimate_notices(plan, assessment),
        *_ledger_notices(plan, faults, evidence.failed_in_campaign(), evidence.has_other_testing),
        *_entry_notices(ledger, runs),
    )
    return CampaignFigures(markers, assessment, notices)


def _sample(modules: Mapping[str, Module], markers: int) -> Mapping[str, Module]:
    """Every nth function of a large project, so that a run need not unpack every graph."""
    size = sum(function.size for _, function in seedable(modules))
    step = size // (_STATEMENTS_PER_MARKER * markers)
    if step <= 1:
        return modules
    kept = defaultdict(list)
    for file, function in islice(seedable(modules), 0, None, step):
        kept[file].append(function)
    return {file: modules[file]._replace(scopes=tuple(scopes)) for file, scopes in kept.items()}


def _in_new_code(
    plan: Plan,
    modules: Mapping[str, Module],
    located: Mapping[str, Located],
    faults: Sequence[Fault],
) -> tuple[set[str], int | None]:
    """The markers' ids, and the number of faults, in functions written after the seeding."""
    if not plan.strata:
        return set(), 0
    from seedbug.campaign.strata import Newborn

    newborn = Newborn(plan, modules)
    return {key for key, at in located.items() if at.function in newborn}, newborn.count(faults)


def _exercised(located: Mapping[str, Located], evidence: Evidence) -> set[str]:
    """The ids of the markers in functions that the campaign has run."""
    return {
        key
        for key, place in located.items()
        if (place.file, place.function.name, place.function.fingerprint) in evidence.exercised
    }


def marker_results(
    plan: Plan,
    located: Mapping[str, Located],
    evidence: Evidence,
    units: Units,
    reveal: bool = False,
    unreadable: Container[str] = (),
) -> tuple[MarkerResult, ...]:
    """Each marker's state and captures, in the order of their ids.

    A marker whose statement is gone is retired even if it was captured: keeping only the captured
    ones would raise the capture rate with every edit. Markers in `unreadable` files do not retire.
    A stratum's marker whose statement is absent is left out: its code may be on another branch.
    """
    unrun = {stratum.id: stratum.unrun.split() for stratum in plan.strata}
    results = []
    for marker in plan.markers:
        seen = evidence.captures.get(marker.id, {})
        seen = {test: visit for test, visit in seen.items() if marker.counts_for(test, plan.tests)}
        visits, now = list(seen.values()), located.get(marker.id)
        old = [*evidence.baseline_captures.get(marker.id, ())]
        # A test that was there when the stratum began is part of its baseline, though it ran later.
        old += [test for test in seen if hash_of_test(test) in unrun.get(marker.stratum, ())]
        if now is None and plan.anchors[marker.anchor].file not in unreadable:
            if marker.stratum:
                continue
            state = "retired"
        elif any(marker.counts_for(test, plan.tests) for test in old):
            state = "baseline"
        else:
            state = "captured" if visits else "uncaptured"
        # Testers who know where a marker is can aim at it, so an uncaptured one stays hidden.
        shown = reveal or state != "uncaptured"
        results.append(
            MarkerResult(
                id=marker.id,
                unit=units.of(now.file, now.function) if now else marker.unit,
                kind=marker.kind,
                origin=marker.origin,
                difficulty=difficulty(marker.reach),
                state=state,
                captures=len(visits),
                first=min(visits, default=None),
                place=_place(plan, marker, now) if shown else None,
            )
        )
    # Shorter ids first puts m9 before m10.
    return tuple(sorted(results, key=lambda result: (len(result.id), result.id)))


def _captures_from_paths(
    located: Mapping[str, Located], evidence: Evidence
) -> dict[str, dict[str, Visit]]:
    """The captures of markers that were drawn after a single run, read from its paths."""
    by_function: dict[int, dict[str, Located]] = defaultdict(dict)
    for key, place in located.items():
        by_function[id(place.function)][key] = place
    captures: dict[str, dict[str, Visit]] = {}
    for own in by_function.values():
        place = next(iter(own.values()))
        links = {key: at.path[0] for key, at in own.items()}  # Each is on one statement.
        visits = evidence.first_visits(place.file, place.function, links.values())
        captures |= {key: {v.occasion: v} for key in own if (v := visits.get(links[key]))}
    return captures


def _place(plan: Plan, marker: Marker, now: Located | None) -> MarkerPlace:
    trigger = f"when {marker.condition}" if marker.condition else "when reached"
    if now is None:
        anchor = plan.anchors[marker.anchor]
        return MarkerPlace(anchor.file, marker.line, anchor.name, trigger)
    if marker.kind == "path":
        steps = [
            f"line {now.function.link_line(link)}" + (" false" if stride.outcome else "")
            for link, stride in zip(now.path, marker.path, strict=True)
        ]
        trigger = "by " + ", then ".join(steps)
    return MarkerPlace(now.file, now.line, now.function.name, trigger)


# --- Warnings about the markers, the ledger and the estimate that rests on them.


def _estimate_notices(plan: Plan, assessment: Assessment) -> Iterator[Notice]:
    """Signs that the markers are easier or harder to catch than the faults."""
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
    if assessment.easy_faults:
        yield Notice(
            "easy-faults",
            f"The faults found were much easier to catch than the markers: several tests detected "
            f"{assessment.easy_faults:,} of the {tally.found:,}, yet "
            f"{percent(1 - tally.captured / tally.seeded, 0)} of the markers were missed. The "
            "estimate may be several times too high, but its upper bound stands. More of the same "
            "testing will find little, so try another kind.",
        )


def _ledger_notices(
    plan: Plan, faults: Sequence[Fault], failed: Container[str], other_testing: bool
) -> Iterator[Notice]:
    """Signs that the ledger has faults which the measured testing did not find.

    `failed` has the test functions that failed in the campaign. With `other_testing`, a fault
    that names no test may have been found in measured manual testing.
    """

    def found_inside(fault: Fault) -> bool:
        by_test = any(test in failed for test in fault.test_functions)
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


def _entry_notices(ledger: Ledger, runs: Sequence[Run]) -> Iterator[Notice]:
    """Entries that do not count, and those that may count twice or should not count."""
    if history := [joined.fault.id for joined in ledger.joined() if joined.is_history]:
        yield Notice("before-seeding", history_words(history))
    # An older plan does not say when it was made, but none was made before its baseline.
    starts = [run.started for run in runs if run.kind == "baseline"]
    if starts and not ledger.start.seeded:
        day = time.strftime("%Y-%m-%d", time.gmtime(min(starts) - 86_400))
        if old := [fault.id for fault in ledger.faults if fault.date and fault.date < day]:
            yield Notice(
                "before-seeding",
                f"Counted as found, though dated before the baseline: {some(old, 3)}. Set "
                "found-since to the day of the seeding, which this plan does not record.",
            )
    if twins := ledger.twins():
        pairs = some([f"{pair.first} and {pair.second}" for pair in twins], 3)
        yield Notice(
            "twins",
            f"Counted twice, though each pair looks like one fault: {pairs}. `seedbug faults "
            "list` says why, and `faults merge` or `faults split` settles it.",
        )


def history_words(ids: Sequence[str]) -> str:
    """What to say of faults that are from before the seeding."""
    return (
        f"Not counted as found, as they are from before the seeding: {plural(len(ids), 'fault')} "
        f"({some(ids, 3)}). If the campaign began earlier, set found-since."
    )


def _team_notices(project: Project, plan: Plan | None, team: Team | None) -> Iterator[Notice]:
    """A sign that runs here add to a campaign that the team does not see."""
    if plan and team and plan.id != team.campaign and not is_archive(project):
        yield Notice(
            "other-campaign",
            f"This is not the campaign that {TEAM_FILE} names. If it is the next one, `seedbug "
            "push` shares it. Otherwise `seedbug pull --join` archives it and fetches the team's.",
        )


def _marker_notices(markers: Sequence[MarkerResult], revealed: float | None) -> Iterator[Notice]:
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
