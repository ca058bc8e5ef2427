"""The reports that `--seedbug-report FORMAT[:PATH]` asks for."""

from __future__ import annotations

from pathlib import Path

from seedbug.errors import SeedbugError
from seedbug.report import formats, text
from seedbug.results.model import Result
from seedbug.text import printable

_NOT_FOR_TERMINALS = ("html", "lcov", "cobertura")


def parse_request(entry: str) -> tuple[str, Path | None]:
    """The format and its path, made absolute before any test can change directory."""
    name, _, path = entry.partition(":")
    if name not in (*formats.MODULES, "none"):
        known = ", ".join(formats.MODULES)
        raise SeedbugError(f'--seedbug-report: "{name}" is not a format. Use {known} or none.')
    return name, formats.destination(name, path) if path and name != "none" else None


def produce(result: Result, name: str, path: Path | None) -> list[str]:
    """Write one report, and return what the terminal should show."""
    if name == "none":
        return []
    if path is None and name in _NOT_FOR_TERMINALS:
        path = result.root / formats.FILES[name]
    if path:
        formats.write(formats.render(result, name), path)
        return [printable(f"The {name} report is in {path}")]
    if name == "text":
        return text.render(result, brief=True).splitlines()
    return formats.render(result, name).splitlines()
