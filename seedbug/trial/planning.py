"""From a project and the user's options to the faults that a trial will run."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from seedbug.errors import SeedbugError
from seedbug.flow.source import read_source
from seedbug.git.changes import changed_lines
from seedbug.project.model import Project
from seedbug.seeding.allocation import counts_by_unit, history_weight
from seedbug.seeding.units import Units
from seedbug.store.plans import load_plan
from seedbug.store.trials import dismissed_ids, source_digest
from seedbug.trial.execution.sandbox import is_left_out
from seedbug.trial.faults.candidates import candidates
from seedbug.trial.faults.model import LiveFault, digest
from seedbug.trial.faults.sampling import drawn
from seedbug.trial.faults.source import Source

USUAL_FAULTS = 200
_CONFIGURATION = ("pyproject.toml", "pytest.ini", "pytest.toml", "setup.cfg", "tox.ini")


class TrialOptions(NamedTuple):
    """docs/trial.md explains each one. `precision` is a share, and `shard` is (k, n)."""

    faults: int | None = None
    precision: float | None = None
    diff: str | None = None
    from_git: str | None = None
    shard: tuple[int, int] = (1, 1)
    arguments: tuple[str, ...] = ()
    jobs: int | None = None
    fork: bool = True


class TrialPlan(NamedTuple):
    """This shard's `faults`, in the order drawn. Runs that share `name` are one trial."""

    name: str
    faults: list[LiveFault]
    possible: int
    sources: dict[str, Source]
    unit_of: Callable[[LiveFault], str]
    notes: list[str]


def plan_trial(project: Project, options: TrialOptions) -> TrialPlan:
    """The same code, options and random seed give the same plan on every machine."""
    notes: list[str] = []
    sources = _sources(project, notes)
    fixes, past_files = _fixes(project, options.from_git, sources, notes)
    possible = _possible(project, options, sources, fixes)
    modules = project.analyse([*sources]).modules if project.settings.units == "class" else {}
    units = Units(project.settings.units, modules)

    def unit_of(fault: LiveFault) -> str:
        return units.at(fault.file, fault.line)

    past, weight = _history(project, [[units.of(file) for file in fix] for fix in past_files])
    order = drawn(possible, unit_of, past, weight, project.settings.random_seed)
    sample = list(islice(order, _size(options)))
    name = digest(*_code(project), options.precision, options.arguments, *(f.id for f in sample))
    number, count = options.shard
    return TrialPlan(name, sample[number - 1 :: count], len(possible), sources, unit_of, notes)


def _sources(project: Project, notes: list[str]) -> dict[str, Source]:
    sources = {}
    for file in project.files():
        try:
            if os.path.isabs(file):
                raise SeedbugError("it is outside the project")
            sources[file] = Source(file, read_source(project.root / file))
        except SeedbugError as error:
            notes.append(f"{file} got no fault: {error}.")
    return sources


def _fixes(
    project: Project, span: str | None, sources: Mapping[str, Source], notes: list[str]
) -> tuple[list[LiveFault], list[tuple[str, ...]]]:
    """The fixes that can be undone, and the files of every fix."""
    if span is None:
        return [], []
    from seedbug.git.fixes import fix_commits
    from seedbug.trial.faults.undone_fixes import undone

    fixes = fix_commits(project.root, span, sources)
    faults = [fault for fix in fixes if (fault := undone(project.root, fix, sources))]
    if not faults:
        notes.append(f"No commit in {span} is a small fix that can still be undone.")
    return faults, [fix.files for fix in fixes]


def _possible(
    project: Project, options: TrialOptions, sources: Mapping[str, Source], fixes: list[LiveFault]
) -> list[LiveFault]:
    changed = None if options.diff is None else changed_lines(project.root, options.diff, sources)
    files = [file for file in sources if changed is None or file in changed]
    excluded, dismissed = project.settings.exclude_lines, dismissed_ids(project)
    faults = [*fixes, *(fault for file in files for fault in candidates(sources[file], excluded))]
    if changed is not None:
        faults = [
            fault
            for fault in faults
            if any(n in changed.get(fault.file, ()) for n in range(fault.line, fault.end_line + 1))
        ]
    elif not faults:
        raise SeedbugError(
            "there is no Python source that can hold a fault. Name its directory: "
            "`seedbug trial PATH`."
        )
    return [fault for fault in faults if fault.id not in dismissed]


def _history(project: Project, fixes: Sequence[Sequence[str]]) -> tuple[dict[str, float], float]:
    """Past faults per unit, from the fixes or else from the campaign's plan, and their weight."""
    plan = None if fixes else load_plan(project)
    faults = [fault.units for fault in plan.history] if plan else fixes
    past = counts_by_unit(faults)
    if project.settings.allocation == "uniform":
        return past, 0.0
    return past, plan.history_weight if plan else history_weight(None, len(fixes))


def _size(options: TrialOptions) -> int:
    """A precision needs the most faults when half are caught."""
    if options.faults is None and options.precision:
        return math.ceil((0.98 / options.precision) ** 2 + 2 / options.precision)
    return options.faults or USUAL_FAULTS


def _code(project: Project) -> Iterator[str]:
    """The names and digests of the Python files, tests included, and of pytest's settings."""
    for folder, folders, files in os.walk(project.root):
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith(".")
            and name not in ("build", "node_modules")
            and not is_left_out(os.path.join(folder, name), project.directory)
        )
        for path in (project.root / folder / name for name in sorted(files)):
            if (path.suffix == ".py" or path.name in _CONFIGURATION) and os.access(path, os.R_OK):
                data = path.read_bytes() if path.is_file() else b""
                yield f"{path.relative_to(project.root).as_posix()} {source_digest(data)}"
