"""Works out the markers' states and the remaining faults, for a result that is being built."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from seedbug.flow.model import Module
from seedbug.project.model import Code, Project
from seedbug.results.assessment import AssessmentInputs, assess
from seedbug.results.assessment_model import Assessment, MarkerResult
from seedbug.results.evidence import Evidence
from seedbug.results.marker_warnings import estimate_notices, ledger_notices, marker_notices
from seedbug.results.markers import captures_from_paths, marker_results
from seedbug.results.model import FileResult, Notice
from seedbug.seeding.candidates import seedable
from seedbug.seeding.following import Located, follow, moved_files
from seedbug.seeding.plan import Plan
from seedbug.seeding.planner import Planner
from seedbug.seeding.units import Units
from seedbug.store import plans
from seedbug.store.ledger import Fault
from seedbug.store.runs import Run

_STATEMENTS_PER_MARKER = 25


class CampaignFigures(NamedTuple):
    """The markers, the estimate, and the warnings about both."""

    markers: tuple[MarkerResult, ...]
    assessment: Assessment
    notices: tuple[Notice, ...]


def campaign_figures(
    project: Project,
    code: Code,
    stored: Plan | None,
    runs: Sequence[Run],
    evidence: Evidence,
    files: tuple[FileResult, ...],
    units: Units,
    faults: Sequence[Fault],
    reveal: bool,
) -> CampaignFigures:
    """Without a `stored` plan, markers are drawn for this result alone."""
    modules = code.modules if stored else _sample(code.modules, project.settings.markers)
    plan = stored or Planner(modules, lambda _: {}, project.settings, units).plan(())
    located = follow(plan, modules)
    if stored is None and any(run.kind == "single" for run in runs):
        evidence.captures = captures_from_paths(located, files)
    markers = marker_results(plan, located, evidence, units, reveal, code.not_measured)
    inputs = AssessmentInputs(
        plan,
        markers,
        faults,
        units,
        runs,
        moved_files(plan, located, code.modules),
        _exercised(located, evidence),
        evidence.baseline_runs.unfinished(),
    )
    assessment = assess(inputs, project.settings)
    if stored is None and not faults:
        needs = ("a campaign, which `seedbug start` begins",)
        return CampaignFigures(markers, replace(assessment, needs=needs), ())
    revealed = plans.revealed_at(project.directory, stored) if stored else None
    notices = (
        *marker_notices(markers, revealed),
        *estimate_notices(plan, assessment),
        *ledger_notices(plan, faults, evidence.failed_in_campaign(), evidence.has_other_testing),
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


def _exercised(located: Mapping[str, Located], evidence: Evidence) -> set[str]:
    """The ids of the markers in functions that the campaign has run."""
    return {
        key
        for key, place in located.items()
        if (place.file, place.function.name, place.function.fingerprint) in evidence.exercised
    }
