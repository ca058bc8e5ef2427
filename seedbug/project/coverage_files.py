"""Which files a project's coverage.py settings take in, by coverage.py's rules for patterns."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from seedbug.project.coverage_config import CoverageConfig

_WILDCARD = re.compile(r"^\*+/|/\*+$|\*\*/|\*+|\?|\[[^]]+\]|.", re.DOTALL)


def why_omitted(root: Path, config: CoverageConfig, file: str) -> str | None:
    """The reason for which coverage.py's include and omit leave a project file out, if they do."""
    if not (config.omit or config.include):
        return None
    spellings = list(_spellings(root, config, file))
    for pattern in config.omit:
        if _matches(root, [pattern], spellings[:1]):
            return f'it matches "{pattern}" in the omit of {config.file}'
    if not all(_matches(root, patterns, spellings) for patterns in config.include):
        return f"it matches nothing in the include of {config.file}"
    return None


def is_listed_unrun(root: Path, config: CoverageConfig, file: str) -> bool:
    """Whether coverage.py lists a file that never ran: in a source, or in a package below one."""
    for folder in Path(file).parents if config.source else ():
        if folder.as_posix() in config.source:
            return True
        if not (root / folder / "__init__.py").exists():
            break
    return False


def _spellings(root: Path, config: CoverageConfig, file: str) -> Iterator[str]:
    """The file's path, and then the paths of its installed copies, by the `paths` setting."""
    yield (root / file).as_posix()
    for home, *aliases in config.paths:
        if (root / file).is_relative_to(root / home):
            rest = (root / file).relative_to(root / home)
            yield from ((root / alias.replace("\\", "/") / rest).as_posix() for alias in aliases)


def _matches(root: Path, patterns: Sequence[str], paths: Sequence[str]) -> bool:
    return any(_regex(root, pattern).fullmatch(path) for pattern in patterns for path in paths)


@cache
def _regex(root: Path, written: str) -> re.Pattern[str]:
    """`*` stays in one directory, except as a pattern's first or last part. `**/` is any depth."""
    pattern = written.replace("\\", "/").removeprefix("./")
    if "/" not in pattern:
        pattern = "**/" + pattern
    anchored = pattern.startswith(("*", "?")) or Path(pattern).is_absolute()
    start = "" if anchored else re.escape(root.as_posix().rstrip("/") + "/")
    return re.compile(start + _WILDCARD.sub(_translated, pattern))


def _translated(match: re.Match[str]) -> str:
    part = match[0]
    if part.endswith("*/"):
        return "(?:.*/)?"
    if part.endswith("*"):
        return "/.*" if part.startswith("/") else "[^/]*"
    if part == "?":
        return "[^/]"
    return part if len(part) > 1 else re.escape(part)
