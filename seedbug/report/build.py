"""Merges the code, the plan, the journals and the ledger into one result."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from seedbug.campaign.captures import campaign_figures
from seedbug.campaign.ledger import open_ledger
from seedbug.campaign.plan import Plan, campaign_sources, load_plan, note_revealed
from seedbug.project.coverage_config import is_listed_unrun
from seedbug.project.model import Code, Project
from seedbug.project.units import Units
from seedbug.results import warnings
from seedbug.results.coverage import FileResults
from seedbug.results.evidence import Evidence
from seedbug.results.memo import Memo
from seedbug.results.model import FileResult, Notice, Result
from seedbug.store.journals import Sightings, cached_sightings, read_run
from seedbug.store.runs import SUPERSEDED, Run, current_runs

if TYPE_CHECKING:
    from seedbug.flow.model import Module
    from seedbug.results.contexts import Contexts
    from seedbug.trial.summary import TrialSummary


def stored_result(project: Project, reveal: bool = False) -> Result:
    """The result of all that the data directory holds, against the code as it is now."""
    plan = load_plan(project)
    runs = current_runs(project.directory, plan.id if plan else None)
    sources = [source for run in runs.values() for source in run.sources]
    sources = [source for source in dict.fromkeys(sources) if (project.root / source).exists()]
    project = project.for_sources(sources)
    if plan or project.settings.source or not sources:
        sources += campaign_sources(project, plan)
    files = project.files(sources)
    counted_only = project.counted_only(files)
    code = project.analyse(sorted([*files, *counted_only]))
    if reveal and plan:
        note_revealed(project, plan)
    return merge_result(project, code, counted_only, plan, runs, {}, reveal=reveal)


def merge_result(
    project: Project,
    measured: Code,
    counted_only: Collection[str],
    stored: Plan | None,
    folders: Mapping[Path, Run],
    unwritten: Mapping[str, bytes],
    reveal: bool = False,
) -> Result:
    """The result of the runs in `folders`, against the `measured` code.

    `counted_only` files have statements and branches but no paths. `stored` is the campaign's plan,
    if there is one. `unwritten` are the records of this process that are not on disk.
    """
    settings, runs = project.settings, tuple(folders.values())
    plan_id = stored.id if stored else None
    evidence = Evidence(measured.modules, plan_id)
    source = measured.modules.keys() - counted_only
    code = measured._replace(modules={f: m for f, m in measured.modules.items() if f in source})
    notes: set[tuple[str, str]] = set()
    outcomes = []
    for sightings in _sightings(project, folders, unwritten, plan_id):
        evidence.add(sightings)
        notes |= sightings.notes
        outcomes.append(sightings.outcomes)
    depth = max((run.depth for run in runs), default=0) or settings.depth
    units = Units(
        (stored.unit_globs or stored.unit_kind) if stored else settings.units, code.modules
    )
    memo = Memo(project.directory, "figures")
    results = FileResults(measured, evidence, depth, memo)
    files = tuple(results.of(file, units) for file in code.modules)
    others = [results.of(file, None) for file in counted_only if file in measured.modules]
    memo.save()
    upkeep: list[Notice] = []
    if stored:
        from seedbug.campaign.upkeep import before_report

        stored, upkeep = before_report(project, stored, code.modules, folders, evidence)
    ledger = open_ledger(project)
    faults = ledger.faults
    campaign = campaign_figures(
        project,
        code,
        stored=stored,
        runs=runs,
        evidence=evidence,
        units=units,
        ledger=ledger,
        reveal=reveal,
    )
    notices = (
        *([] if files else [warnings.no_source(project)]),
        *warnings.coverage_notices(files, runs, evidence.in_doubt()),
        *warnings.journal_notices(notes),
        *warnings.run_notices(runs, depth),
        *campaign.notices,
        *upkeep,
    )
    by_test = {folder: run for folder, run in folders.items() if run.contexts}
    result = Result(
        root=project.root,
        depth=depth,
        r=settings.r,
        plan=plan_id,
        assessment=campaign.assessment,
        files=tuple(sorted([*files, *_counted_only(project, others)], key=lambda file: file.file)),
        not_measured=tuple(_not_measured(measured, notes)),
        markers=campaign.markers,
        faults=tuple(faults),
        candidates=evidence.candidates(test for fault in faults for test in fault.tests),
        runs=runs,
        warnings=notices,
        settings=settings,
        coverage_config=project.coverage,
        read_trial=partial(_trial, project, len(faults)),
        unseen=warnings.unseen_files(files, notes),
        read_contexts=partial(_contexts, measured, by_test) if by_test else None,
    )
    result = _with_marks(result, project, code.modules)
    if any(run.conditions for run in runs):
        from seedbug.advice.conditions import with_conditions

        result = with_conditions(result, code.modules, outcomes, evidence.current)
    if result.infeasible:
        from seedbug.advice.infeasible import infeasible_notices

        notices = (*result.warnings, *infeasible_notices(result.infeasible))
        result = replace(result, warnings=notices)
    return result


def _counted_only(project: Project, found: list[FileResult]) -> list[FileResult]:
    """The files that count for their statements alone. If none ran, none was measured."""
    if not any(file.executed_lines for file in found):
        return []
    return [
        file
        for file in found
        if file.executed_lines or is_listed_unrun(project.root, project.coverage, file.file)
    ]


def _sightings(
    project: Project, folders: Mapping[Path, Run], unwritten: Mapping[str, bytes], plan: str | None
) -> Iterator[Sightings]:
    """What the runs recorded. The last bypasses the cache, as it may be this process's own."""
    earlier = dict(folders)
    if earlier:
        yield _read(*earlier.popitem(), unwritten)
        for folder, run in list(earlier.items()):
            if run.kind == "single":
                yield _read(folder, earlier.pop(folder), {})
        yield from cached_sightings(project.directory, earlier, plan)


def _read(folder: Path, run: Run, unwritten: Mapping[str, bytes]) -> Sightings:
    """Most runs have no superseded tests, and load no more. A campaign loses nothing to them."""
    if run.kind != "single" or not (folder / SUPERSEDED).exists():
        return read_run(folder, run, unwritten)
    from seedbug.store.contexts import read_standing

    return read_standing(folder, run)


def _contexts(code: Code, runs: Mapping[Path, Run]) -> Contexts:
    from seedbug.results.contexts import Contexts

    return Contexts(code.modules, runs)


def _with_marks(result: Result, project: Project, modules: Mapping[str, Module]) -> Result:
    """Without the paths that are marked as infeasible. Most runs have none, and load no more."""
    stores = project.root / "seedbug-shared.jsonl", project.directory / "infeasible.json"
    if not any(store.exists() for store in stores):
        return result
    from seedbug.advice.infeasible import load_marks, with_marks

    return with_marks(result, load_marks(project), modules)


def _trial(project: Project, found: int) -> TrialSummary | None:
    from seedbug.trial.summary import trial_summary

    return trial_summary(project, found)


def _not_measured(code: Code, notes: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    found = set(code.not_measured.items())
    for file, module in code.modules.items():
        found.update((file, f"a compiler reads the bytecode of {f.name}") for f in module.compiled)
    for topic, subject in notes:
        file, _, reason = subject.partition("\t")
        if topic == "not-measured" and file in code.modules:
            found.add((file, reason))
    return sorted(found)
