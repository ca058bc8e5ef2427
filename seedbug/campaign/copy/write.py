"""Writes a seeded copy of the project."""

from __future__ import annotations

import os
import posixpath
import shutil
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from seedbug.campaign.copy.edits import Edits
from seedbug.campaign.copy.mirror import mirror
from seedbug.campaign.copy.patch import patch
from seedbug.campaign.copy.support import SUPPORT, loader, support_file
from seedbug.errors import SeedbugError
from seedbug.flow.source import decode, parse, read_source
from seedbug.progress import progress
from seedbug.project.discovery import COPY_SIGN
from seedbug.project.model import Project
from seedbug.seeding.following import Located, follow
from seedbug.seeding.plan import name_in_file
from seedbug.store import plans
from seedbug.store.files import remove_file
from seedbug.text import plural


class Copied(NamedTuple):
    """How many markers went into how many files."""

    markers: int
    files: int
    warnings: tuple[str, ...]


def write_copy(project: Project, out: Path, console: bool = False) -> Copied:
    """Copy the project to `out`, with the plan's markers. An earlier copy keeps its journals."""
    plan = plans.load_plan(project)
    if plan is None:
        raise SeedbugError("there are no markers to write. Run `seedbug seed` first.")
    out = out.resolve()
    _check_destination(project, out)
    code = project.analyse(project.files(plans.campaign_sources(project, plan)))
    by_file: dict[str, list[Located]] = defaultdict(list)
    for place in follow(plan, code.modules).values():
        by_file[place.file].append(place)
    tables = {"plan": plan.id, "console": console, "paths": [], "watches": {}, "conditions": {}}
    tables["held_out"] = {m.id: name_in_file(m.held_out) for m in plan.markers if m.held_out}
    patched, warnings = _patch_all(project, by_file, tables)
    plans.note_copied(project, plan)
    warnings += mirror(project, out, patched)
    warnings += [
        f"{file} is copied without markers: {why}." for file, why in code.not_measured.items()
    ]
    for file, content in patched.items():
        _overwrite(project, out, file, content)
    for home in {_support_home(project, file) for file in patched}:
        text = support_file({**tables, "root": posixpath.relpath(".", home)})
        _write_source(out / home / SUPPORT, text.encode())
    return Copied(sum(len(by_file[file]) for file in patched), len(patched), tuple(warnings))


def _check_destination(project: Project, out: Path) -> None:
    if project.root.is_relative_to(out):
        raise SeedbugError(
            f"{out} holds the project itself. Choose another directory for the copy."
        )
    if out.exists() and not (out / COPY_SIGN).exists() and (out.is_file() or any(out.iterdir())):
        raise SeedbugError(f"{out} is not empty and is not a seeded copy. Choose a new directory.")


def _patch_all(
    project: Project, by_file: dict[str, list[Located]], tables: dict[str, Any]
) -> tuple[dict[str, bytes], list[str]]:
    patched, warnings = {}, []
    with progress("Seeding the copy", len(by_file)) as advance:
        for file, markers in by_file.items():
            try:
                patched[file], left = _patched(project, file, markers, tables)
                if left:
                    warnings.append(f"{file}: {plural(left, 'probe')} found no place in the copy.")
            except SeedbugError as error:
                warnings.append(f"{file} is copied without its markers: {error}.")
            advance()
    return patched, warnings


def _patched(
    project: Project, file: str, markers: Sequence[Located], tables: dict[str, Any]
) -> tuple[bytes, int]:
    if os.path.isabs(file):
        raise SeedbugError("it is outside the project")
    source = read_source(project.root / file)
    tree = parse(source)
    edits = Edits(decode(source), tree, tables)
    edits.add(markers)
    support = posixpath.join(_support_home(project, file), SUPPORT)
    way = posixpath.relpath(support, posixpath.dirname(file) or ".")
    return patch(source, tree, edits, loader(way)), edits.left


def _support_home(project: Project, file: str) -> str:
    """The file's outermost package, so that the support file goes wherever that is installed."""
    home = posixpath.dirname(file)
    while (above := posixpath.dirname(home)) and (project.root / above / "__init__.py").exists():
        home = above
    return home or "."


def _overwrite(project: Project, out: Path, file: str, content: bytes) -> None:
    """Write a seeded file into the copy, but never through a link to the user's own files."""
    target = out / file
    if not target.parent.resolve().is_relative_to(out):
        raise SeedbugError(
            f"{file} is behind a link that leaves the project. Omit it, and seed again."
        )
    _write_source(target, content)
    shutil.copymode(project.root / file, target)


def _write_source(target: Path, content: bytes) -> None:
    """Write a file and delete its bytecode, which Python may not see to be stale."""
    remove_file(target)
    target.write_bytes(content)
    for compiled in (target.parent / "__pycache__").glob(f"{target.stem}.*.pyc"):
        compiled.unlink()
