"""The reports that `--seedbug-report FORMAT[:PATH]` asks for."""

from __future__ import annotations

from pathlib import Path

from seedbug.errors import SeedbugError
from seedbug.report import formats, text
from seedbug.results.model import Result
from seedbug.text import printable

_TEXT_VARIANTS = ("missing", "vectors")
_NOT_FOR_TERMINALS = ("html", "lcov", "cobertura")


def parse_request(entry: str) -> tuple[str, Path | None]:
    """The format and its path, made absolute before any test can change directory."""
    name, _, path = entry.partition(":")
    if name not in (*formats.MODULES, *_TEXT_VARIANTS, "none"):
        known = ", ".join([*formats.MODULES, *_TEXT_VARIANTS])
        raise SeedbugError(f'--seedbug-report: "{name}" is not a format. Use {known} or none.')
    return name, formats.destination(
        "text" if name in _TEXT_VARIANTS else name, path
    ) if path and name != "none" else None


def produce(result: Result, name: str, path: Path | None) -> list[str]:
    """Write one report, and return what the terminal should show."""
    if name == "none":
        return []
    if path is None and name in _NOT_FOR_TERMINALS:
        path = result.root / formats.FILES[name]
    if name == "text" or name in _TEXT_VARIANTS:
        report = text.render(result, not path, missing=name == "missing", vectors=name == "vectors")
    else:
        report = formats.render(result, name)
    if path is None:
        return report.splitlines()
    formats.write(report, path)
    return [printable(f"The {name} report is in {path}")]
