"""The report formats: the module that renders each, and the file to which it goes."""

from __future__ import annotations

import importlib
from pathlib import Path

from seedbug.errors import SeedbugError
from seedbug.results.model import Result
from seedbug.results.other_estimates import compared

MODULES = {
    "text": "text",
    "json": "json_report",
    "html": "html.page",
    "markdown": "markdown",
    "lcov": "lcov",
    "cobertura": "cobertura",
}
FILES = {
    "text": "seedbug-report.txt",
    "json": "seedbug-report.json",
    "html": "seedbug-report.html",
    "markdown": "seedbug-report.md",
    "lcov": "seedbug-report.lcov",
    "cobertura": "seedbug-report.xml",
}


def render(result: Result, name: str) -> str:
    """The report in one of the formats of `MODULES`."""
    if name not in MODULES:
        raise SeedbugError(f'"{name}" is not a format. Use {", ".join(MODULES)}.')
    if name not in ("lcov", "cobertura"):
        result = compared(result)
    text: str = importlib.import_module(f"seedbug.report.{MODULES[name]}").render(result)
    return text


def destination(name: str, path: str) -> Path:
    """The file that a user's path stands for. It may name a directory to put the report in."""
    target = Path(path).absolute()
    bare = name == "html" and target.suffix.lower() not in (".html", ".htm") and not target.exists()
    if bare or target.is_dir() or path.endswith(("/", "\\")):
        return target / ("index.html" if name == "html" else FILES[name])
    return target


def write(text: str, path: Path) -> None:
    """Write a report to a file."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise SeedbugError(
            f"{path} cannot be written: {error.strerror}. Choose another path for the report."
        ) from None
