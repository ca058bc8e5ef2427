"""Finds the module for a format, and puts its output where it belongs."""

from __future__ import annotations

import importlib
from pathlib import Path

from seedbug.campaign.result import Result
from seedbug.errors import SeedbugError

MODULES = {"text": "text", "json": "data"}


def render(result: Result, name: str) -> str:
    """The report in one of the formats of `MODULES`."""
    if name not in MODULES:
        raise SeedbugError(f'"{name}" is not a format. Use {", ".join(MODULES)}.')
    text: str = importlib.import_module(f"seedbug.report.{MODULES[name]}").render(result)
    return text


def write(result: Result, name: str, path: Path) -> None:
    """Write the report to a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(render(result, name), encoding="utf-8", errors="backslashreplace")
