"""Matching project files against the patterns in settings."""

from __future__ import annotations

from collections.abc import Iterable
from fnmatch import fnmatchcase


def matches(file: str, patterns: Iterable[str]) -> bool:
    """`*` crosses directories. A pattern may also name a directory, or a bare file name."""
    for written in patterns:
        pattern = written.replace("\\", "/").removeprefix("./").rstrip("/")
        forms = {pattern, pattern.replace("**/", "")}
        if "/" not in pattern:
            forms.add("*/" + pattern)
        if pattern.startswith("*/"):
            forms.add(pattern[2:])
        if any(fnmatchcase(file, form) or fnmatchcase(file, form + "/*") for form in forms):
            return True
    return False
