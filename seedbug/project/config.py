"""Finds a project's root, and reads its settings: flags, over variables, over pyproject.toml."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from seedbug.errors import SeedbugError
from seedbug.settings import Settings, checked, from_text, unknown_setting

_ROOT_SIGNS = (
    ".seedbug",
    "pyproject.toml",
    "setup.py",
    "setup.cfg",
    "pytest.ini",
    "tox.ini",
    ".git",
)


def find_root(start: Path) -> Path | None:
    """The nearest directory, from `start` upwards, that looks like the top of a project."""
    for directory in (start, *start.parents):
        if any(os.path.exists(directory / sign) for sign in _ROOT_SIGNS):
            return directory
    return None


def load_settings(root: Path, flags: Mapping[str, Any]) -> tuple[Settings, dict[str, str]]:
    """The settings, and where each one that is not a default came from.

    A flag that is None or empty was not given.
    """
    given: list[tuple[str, Any, str]] = []
    for key, value in _table(root / "pyproject.toml").items():
        if key.replace("-", "_") not in Settings._fields:
            raise SeedbugError(f"pyproject.toml, [tool.seedbug]: {unknown_setting(key)}")
        given.append((key.replace("-", "_"), value, f"pyproject.toml, [tool.seedbug] {key}"))
    for name in Settings._fields:
        variable = f"SEEDBUG_{name.upper()}"
        if text := os.environ.get(variable):
            given.append((name, from_text(name, text), variable))
    for name, value in flags.items():
        if name not in Settings._fields:
            raise SeedbugError(unknown_setting(name))
        if value is not None and value not in ((), []):
            given.append((name, value, name.replace("_", "-")))
    values = {name: checked(name, value, place) for name, value, place in given}
    return Settings(**values), {name: place for name, _, place in given}


def read_text(path: Path) -> str:
    """A settings file's text, or "" if there is no such file."""
    try:
        return path.read_bytes().decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise SeedbugError(f"{path}, line {line}: it must be saved as UTF-8.") from None
    except FileNotFoundError:
        return ""
    except OSError as error:
        raise SeedbugError(f"{path}: {error.strerror}.") from None


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's content, which is empty if there is no such file."""
    try:
        return _parsed(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise SeedbugError(f"{path} is not valid TOML: {error}.") from None


_parsed = lru_cache(maxsize=1)(tomllib.loads)  # Two tools' settings are read from pyproject.toml.


def _table(path: Path) -> dict[str, Any]:
    tools = read_toml(path).get("tool", {})
    table = tools.get("seedbug", {}) if isinstance(tools, dict) else {}
    if not isinstance(table, dict):
        raise SeedbugError("pyproject.toml: tool.seedbug must be a table.")
    return table
