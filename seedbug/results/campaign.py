"""Works out the markers' fates and the remaining faults, for a result that is being built."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from seedbug.project.model import Code, Project
from seedbug.results.assessment import Assessor
from seedbug.results.assessment_model import Assessment, MarkerResult
from seedbug.results.evidence import Evidence
from seedbug.results.marker_warnings import marker_notices
from seedbug.results.markers import captures_from_paths, marker_results
from seedbug.results.model import FileResult, Notice
from seedbug.seeding.following import follow, moved_files
from seedbug.seeding.plan import Plan
from seedbug.seeding.planner import Planner
from seedbug.seeding.units import Units
from seedbug.store import plans
from seedbug.store.ledger import Fault
from seedbug.store.runs import Run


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
    plan = stored or Planner(code.modules, lambda _: {}, project.settings, units).plan(())
    located = follow(plan, code.modules)
    if stored is None and any(run.kind == "single" for run in runs):
        evidence.captures = captures_from_paths(located, files)
    markers = marker_results(plan, located, evidence, units, reveal, code.not_measured)
    assessor = Assessor(plan, markers, faults, units, moved_files(plan, located, code.modules))
    assessment = assessor.assess(project.settings, runs)
    revealed = plans.revealed_at(project.directory, stored) if stored else None
    only_baseline = not stored and all(run.kind == "baseline" for run in runs)
    doubts = () if only_baseline else assessor.notices(assessment)
    return CampaignFigures(markers, assessment, (*marker_notices(markers, revealed), *doubts))
