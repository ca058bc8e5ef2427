"""Which files are the project's source."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from seedbug.errors import SeedbugError
from seedbug.globs import matches
from seedbug.settings import Settings

_NEVER = frozenset({"__pycache__", "node_modules", "site-packages", "dist-packages"})
_TOP_TESTS = frozenset({"test", "testing"})
_TOP_EXTRAS = frozenset(
    {"bench", "benchmark", "benchmarks", "build", "dist", "doc", "docs", "example", "examples"}
    | {"extras", "misc", "mutants", "scripts", "tools", "typing_tests"}
)
_TOP_SCRIPTS = frozenset({"setup.py", "noxfile.py", "toxfile.py", "versioneer.py"})
COPY_SIGN = "_seedbug_markers"
"""A directory that holds this is a seeded copy, and no part of the project."""


def project_name(root: Path, path: str | os.PathLike[str]) -> str:
    """The one spelling of a file: relative to the root with slashes, or absolute if outside."""
    absolute = Path(os.path.abspath(root / path))
    for spelling in (absolute.resolve(), absolute):
        if spelling.is_relative_to(root):
            return spelling.relative_to(root).as_posix()
    return absolute.resolve().as_posix()


def discover(
    root: Path, settings: Settings, sources: Sequence[str], *, tests: bool = False
) -> list[str]:
    """The Python files under `sources`. Test files are left out unless named, or `tests` is set."""
    found = {}
    for source in sources:
        path = root / source
        if not path.exists():
            raise SeedbugError(f"{source}: there is no such file or directory in {root}.")
        if path.is_dir():
            keep_tests = tests or (path.name in ("tests", *_TOP_TESTS) and path != root)
            names = _walk(root, path, settings, keep_tests)
        else:
            names = iter([project_name(root, path)])
        found.update(dict.fromkeys(names))
    return sorted(
        file
        for file in found
        if not matches(file, settings.omit)
        and (not settings.include or matches(file, settings.include))
    )


def _walk(root: Path, top: Path, settings: Settings, tests: bool) -> Iterator[str]:
    data = os.path.abspath(root / settings.dir)
    followed: set[str] = set()
    for directory, folders, files in os.walk(top, followlinks=True):
        prefix = project_name(root, directory)
        prefix = "" if prefix == "." else prefix + "/"
        folders[:] = [
            name
            for name in sorted(folders)
            if (path := os.path.join(directory, name)) != data
            and not _is_foreign(path, name)
            and (tests or settings.include or not _is_aside(path, name, not prefix))
            and (not os.path.islink(path) or _follow(path, followed))
        ]
        for name in files:
            if name.endswith(".py") and not name.startswith("."):
                aside = _is_test(name) or (not prefix and name in _TOP_SCRIPTS)
                if tests or not aside:
                    path = os.path.join(directory, name)
                    yield project_name(root, path) if os.path.islink(path) else prefix + name


def _follow(link: str, followed: set[str]) -> bool:
    """Only a link to a package is source, and only once. Others lead to data and build trees."""
    target = os.path.realpath(link)
    if target in followed or not os.path.exists(os.path.join(target, "__init__.py")):
        return False
    followed.add(target)
    return not Path(os.path.realpath(os.path.dirname(link))).is_relative_to(target)


def _is_foreign(path: str, name: str) -> bool:
    return (
        name.startswith(".")
        or name in _NEVER
        or name == COPY_SIGN
        or any(
            os.path.exists(os.path.join(path, sign))
            for sign in ("pyvenv.cfg", "conda-meta", COPY_SIGN)
        )
    )


def _is_aside(path: str, name: str, at_top: bool) -> bool:
    if name == "tests" or (at_top and name in _TOP_TESTS):
        return True
    return at_top and name in _TOP_EXTRAS and not os.path.exists(os.path.join(path, "__init__.py"))


def _is_test(name: str) -> bool:
    return (
        name.startswith("test_") or name.endswith("_test.py") or name in ("conftest.py", "tests.py")
    )
