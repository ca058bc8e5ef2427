"""Warnings about what was measured."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence, Set
from contextlib import suppress

from seedbug.errors import SeedbugError
from seedbug.project.coverage_config import why_omitted
from seedbug.project.discovery import discover
from seedbug.project.model import Project
from seedbug.results.model import FileResult, Notice
from seedbug.store.runs import Run
from seedbug.text import plural, some

_MISSED = {
    "early-import": (
        "Imported before measuring began, and not measured: {}. "
        "Use `seedbug run -m pytest`, which starts earlier."
    ),
    "bypassed": "Loaded by a route that bypasses the import hook, and not measured: {}.",
    "other-hook": "Loaded by another tool's import hook, and not measured: {}.",
    "installed-copy": (
        "The program imported an installed copy that differs from the project's file, and it "
        "was not measured: {}. Install the project again, or with `pip install -e`."
    ),
    "child": "A child process could not be measured, as it ran with {}.",
    "subinterpreter": "Code in a subinterpreter was not measured: {}.",
    "worker": "An xdist worker was not measured: {}.",
    "worker-crash": (
        "An xdist worker crashed: {}. All that it recorded counts, except for the last test of a "
        "worker on another machine."
    ),
    "torn": "A journal ends in a torn record, which was dropped: {}. The rest of it counts.",
    "damaged": "Damaged records were dropped from a journal: {}. The rest of it counts.",
    "incomplete": (
        "A journal could not be written or read in full, as on a full disk: {}. "
        "Paths and captures may be missing."
    ),
}


def journal_notices(notes: Iterable[tuple[str, str]]) -> Iterator[Notice]:
    """A warning for each kind of trouble that was noted in the journals, or met in reading them."""
    subjects = defaultdict(set)
    for topic, subject in notes:
        subjects[topic].add(subject)
    for topic, text in _MISSED.items():
        if subjects[topic]:
            yield Notice(topic, text.format(some(subjects[topic])))


def unseen_files(files: Iterable[FileResult], notes: Iterable[tuple[str, str]]) -> frozenset[str]:
    """The files that the journals say were loaded without probes, and of which no line is known."""
    topics = ("early-import", "bypassed", "other-hook", "installed-copy", "not-measured")
    named = {subject.partition("\t")[0] for topic, subject in notes if topic in topics}
    return frozenset(file.file for file in files if file.file in named and not file.executed_lines)


def run_notices(runs: Sequence[Run], depth: int) -> Iterator[Notice]:
    """Warnings of runs that went wrong, or that recorded shorter paths than the report shows."""
    for run in runs:
        for note in run.notes:
            yield Notice("run-trouble", f"In run {run.id}, {note}.")
    if unfinished := [run.id for run in runs if run.finished is None]:
        yield Notice(
            "unfinished",
            f"Killed or still going: run {some(unfinished)}. All that it recorded so far counts.",
        )
    if shallow := [run.depth for run in runs if 0 < run.depth < depth]:
        yield Notice(
            "mixed-depth",
            f"Some runs recorded paths of up to {plural(min(shallow), 'link')} only, so the "
            "figures for longer paths are lower bounds.",
        )


def no_source(project: Project) -> Notice:
    """The warning for a result without files. coverage.py's settings may have omitted them all."""
    with suppress(SeedbugError):
        for file in discover(project.root, project.settings, project.settings.source or (".",))[:1]:
            if reason := why_omitted(project.root, project.coverage, file):
                return Notice("no-source", f"No file is measured. {file} is not, as {reason}.")
    return Notice("no-source", "No Python source was found. Name it with the `source` setting.")


def coverage_notices(
    files: Sequence[FileResult], runs: Sequence[Run], in_doubt: Set[tuple[str, str]]
) -> Iterator[Notice]:
    """Warnings that the coverage figures are empty, only lower bounds, or out of date."""
    functions = [function for file in files for function in file.functions]
    if not files:
        return
    if not runs:
        yield Notice("no-runs", "Coverage has not been measured yet. Run `pytest --seedbug`.")
    elif not any(file.executed_lines for file in files) and any(run.depth for run in runs):
        yield Notice(
            "nothing-recorded",
            "Nothing was recorded: no source file was imported. Probably no test ran, the source "
            "path is wrong, or the tests import a copy that is installed elsewhere.",
        )
    if capped := [f"{f.file}: {f.name}" for f in functions if f.capped]:
        yield Notice(
            "capped",
            f"Past the cap on distinct paths, so its figures are lower bounds: {some(capped)}. "
            "Raise the max-paths setting or lower the depth.",
        )
    if stale := {f"{f.file}: {f.name}" for f in functions if f.outdated}:
        yield Notice(
            "changed",
            f"Changed since its tests ran, so its figures are out of date: {some(stale)}. "
            "Run them again, as `pytest --seedbug-changed` does.",
        )
    if in_doubt:
        names = [f"{file}: {name}" for file, name in in_doubt]
        yield Notice(
            "mixed-append",
            "An earlier run recorded only the first test of each path. Some of those tests take "
            f"them no more, and others may, so the figures are lower bounds: {some(names)}. "
            "Run the whole suite once with --seedbug-append.",
        )
