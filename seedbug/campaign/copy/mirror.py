"""Copies a project's files to a seeded copy, without undoing what happened in that copy."""

from __future__ import annotations

import hashlib
import os
import shutil
from collections.abc import Container, Iterator
from dataclasses import dataclass
from pathlib import Path

from seedbug.project.discovery import COPY_SIGN
from seedbug.project.model import Project
from seedbug.store.documents import read_document, write_document
from seedbug.store.files import make_link, remove_file
from seedbug.text import some

_SEEDED = "seeded"
_LEFT_OUT = frozenset(
    {".git", ".hg", ".seedbug", "__pycache__", ".tox", ".nox"}
    | {".mypy_cache", ".pytest_cache", ".ruff_cache"}
)


@dataclass(frozen=True)
class _Record:
    """The digest that each file had when it was copied, or that it was seeded."""

    files: dict[str, str]


def mirror(project: Project, out: Path, seeded: Container[str]) -> list[str]:
    """Bring `out` up to date, and return warnings.

    A file that was made or changed in the copy, such as a staging database or its settings, is
    kept. Only `seeded` files, which get their markers afterwards, are always replaced.
    """
    out.mkdir(parents=True, exist_ok=True)
    before = (read_document(out / COPY_SIGN, _Record) or _Record({})).files
    write_document(out / COPY_SIGN, _Record(before))
    copied, kept, unlinked = {}, [], []
    for name in _names(project, out):
        source, target = project.root / name, out / name
        if name not in seeded and _belongs_to_the_copy(target, before.get(name)):
            copied[name] = before.get(name, "")
            kept += [name] if _digest(target) != _digest(source) else []
        elif target.parent.resolve().is_relative_to(out):
            remove_file(target)
            if not _copy(source, target):
                unlinked.append(name)
                continue
            copied[name] = _SEEDED if name in seeded else _digest(target)
    for name in before.keys() - copied.keys():
        inside = (out / name).parent.resolve().is_relative_to(out)
        if inside and not _belongs_to_the_copy(out / name, before[name]):
            remove_file(out / name)
    write_document(out / COPY_SIGN, _Record(copied))
    warnings = [f"kept as it is, because it was changed in the copy: {some(kept)}."] if kept else []
    if unlinked:
        warnings.append(f"left out, because no symbolic link can be made here: {some(unlinked)}.")
    if private := [n for n in copied.keys() - before.keys() if Path(n).name.startswith(".env")]:
        warnings.append(f"the copy has your local settings: {some(private)}.")
    return warnings


def _copy(source: Path, target: Path) -> bool:
    """Where no link can be made, a linked file is copied. False for a linked directory."""
    if source.is_symlink() and make_link(target, os.readlink(source), source.is_dir()):
        return True
    if source.is_file():
        shutil.copy2(source, target)
    return source.is_file()


def _names(project: Project, out: Path) -> Iterator[str]:
    """The files and links to copy. Their directories are made on the way."""
    for directory, folders, files in os.walk(project.root):
        here = Path(directory)
        (out / here.relative_to(project.root)).mkdir(exist_ok=True)
        folders[:] = [name for name in folders if not _is_left_out(here / name, project, out)]
        for path in (here / name for name in (*folders, *files) if name not in _LEFT_OUT):
            if path.is_symlink() or path.is_file():
                yield path.relative_to(project.root).as_posix()


def _is_left_out(folder: Path, project: Project, out: Path) -> bool:
    return (
        folder.name in _LEFT_OUT
        or folder in (out, project.directory)
        or any((folder / sign).exists() for sign in ("pyvenv.cfg", COPY_SIGN))
    )


def _belongs_to_the_copy(target: Path, as_copied: str | None) -> bool:
    if as_copied == _SEEDED or not os.path.lexists(target):
        return False
    # SQLite may hold a database's changes in a file beside it.
    return _digest(target) != as_copied or os.path.exists(f"{target}-wal")


def _digest(path: Path) -> str:
    if path.is_symlink():
        return f"link to {os.readlink(path)}"
    if not path.is_file():
        return "no file"
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
