"""Reads a project's coverage.py settings, from the file in which coverage.py would find them."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from seedbug.errors import SeedbugError
from seedbug.project.config import read_text, read_toml
from seedbug.settings import TRUTHS

# coverage.py's defaults: the pragma, a body that is only `...`, and `if TYPE_CHECKING:`.
_EXCLUDE = (
    r"#\s*(?:pragma|PRAGMA)[:\s]?\s*(?:no|NO)\s*(?:cover|COVER)",
    r"^[ \t]*(?:(?:(?:async )?def .*?)?[\])]+(?:\s*->.*?)?:\s*)?\.{3}[ \t]*(?:#|$)",
    r"^[ \t]*if (?:typing\.)?TYPE_CHECKING:",
)
_PARTIAL = (r"#\s*(?:pragma|PRAGMA)[:\s]?\s*(?:no|NO)\s*(?:branch|BRANCH)",)
_REMEDY = "Mend it, or set coverage-config = false."
_OWN_FILES = (".coveragerc", ".coveragerc.toml")
_SHARED_FILES = ("setup.cfg", "tox.ini", "pyproject.toml")
_VARIABLE = re.compile(r"\$(?:(\$)|(\w+)|\{(\w+)(?:\?|-([^}]*))?\})")


class CoverageConfig(NamedTuple):
    """`file` is where they came from. `source` may hold packages' names.

    A file must match every list in `include`. Each of `paths` is a directory and its aliases.
    `plugins` are only named: what they would exclude or add is not known. `not_found` are the
    sources that turn out not to be in the project.
    """

    file: str | None = None
    source: tuple[str, ...] = ()
    include: tuple[tuple[str, ...], ...] = ()
    omit: tuple[str, ...] = ()
    exclude: tuple[str, ...] = _EXCLUDE
    partial: tuple[str, ...] = _PARTIAL
    paths: tuple[tuple[str, ...], ...] = ()
    branch: bool = True
    precision: int = 0
    fail_under: float | None = None
    plugins: tuple[str, ...] = ()
    not_found: tuple[str, ...] = ()


def read_coverage_config(root: Path, wanted: bool | str) -> CoverageConfig:
    """`wanted` is the coverage-config setting: true to search, false for none, or a file's path."""
    if wanted is False:
        return CoverageConfig(exclude=_EXCLUDE[2:], partial=())
    named = os.environ.get("COVERAGE_RCFILE") if wanted is True else wanted
    if named and not (root / named).is_file():
        place = "COVERAGE_RCFILE" if wanted is True else "coverage-config"
        raise SeedbugError(f"{place}: there is no file {named} in {root}.")
    for name in [named] if named else (*_OWN_FILES, *_SHARED_FILES):
        if (root / name).is_file():
            own = bool(named) or name in _OWN_FILES
            sections = (_toml if name.endswith(".toml") else _ini)(root / name, own)
            if own or any(sections.values()):
                return _Sections(name, sections).config()
    return CoverageConfig()


def _toml(path: Path, own: bool) -> dict[str, Any]:
    data = read_toml(path)
    tools = data.get("tool")
    prefixed = tools.get("coverage") if isinstance(tools, dict) else None
    return {**(data if own else {}), **(prefixed if isinstance(prefixed, dict) else {})}


def _ini(path: Path, own: bool) -> dict[str, Any]:
    # A shared file without coverage.py's sections may be in any encoding. UTF-16 has zero bytes.
    if not own and b"[coverage:" not in path.read_bytes().replace(b"\0", b""):
        return {}
    text = re.sub(r"\r\n?", "\n", read_text(path))
    import configparser

    parser = configparser.ConfigParser(interpolation=None)
    try:
        parser.read_string(text, path.name)
    except configparser.Error as error:
        cause = " ".join(str(error).split())
        raise SeedbugError(f"{path} cannot be read: {cause}. {_REMEDY}") from None
    names = sorted(parser.sections(), key=lambda name: name.startswith("coverage:"))
    return {
        name.removeprefix("coverage:"): dict(parser[name])
        for name in names
        if own or name.startswith("coverage:")
    }


class _Sections:
    """The values of one file. In an INI file each is text, and in TOML it has a type."""

    def __init__(self, file: str, sections: Mapping[str, Any]) -> None:
        self._file = file
        self._sections = {name: table for name, table in sections.items() if type(table) is dict}

    def config(self) -> CoverageConfig:
        keys = ("source", "source_pkgs", "source_dirs")
        source = tuple(item for key in keys for item in self._list("run", key))
        includes = (() if source else self._list("run", "include"), self._list("report", "include"))
        return CoverageConfig(
            self._file,
            source,
            tuple(filter(None, includes)),
            self._list("run", "omit") + self._list("report", "omit"),
            self._patterns("exclude_lines", _EXCLUDE) + self._patterns("exclude_also"),
            self._patterns("partial_branches", _PARTIAL)
            + self._patterns("partial_also")
            + self._patterns("partial_branches_always"),
            tuple(
                filter(None, (self._list("paths", key) for key in self._sections.get("paths", ())))
            ),
            self._truth("run", "branch"),
            int(self._number("precision", 9) or 0),
            self._number("fail_under", 100),
            self._list("run", "plugins"),
        )

    def _value(self, section: str, key: str) -> Any:
        value = self._sections.get(section, {}).get(key)
        if isinstance(value, list):
            return [_expanded(item) if isinstance(item, str) else item for item in value]
        return _expanded(value) if isinstance(value, str) else value

    def _list(self, section: str, key: str, separators: str = r"[,\n]") -> tuple[str, ...]:
        value = self._value(section, key) or []
        items = re.split(separators, value) if isinstance(value, str) else value
        if not isinstance(items, list) or not all(isinstance(item, str) for item in items):
            raise self._wrong(section, key, "a list of strings")
        return tuple(filter(None, map(str.strip, items)))

    def _patterns(self, key: str, default: tuple[str, ...] = ()) -> tuple[str, ...]:
        if self._value("report", key) is None:
            return default
        patterns = self._list("report", key, r"\n")
        for pattern in patterns:
            try:
                re.compile(pattern)
            except re.error as error:
                raise self._wrong(
                    "report", key, f"regular expressions ({pattern}: {error})"
                ) from None
        return patterns

    def _truth(self, section: str, key: str) -> bool:
        truth = TRUTHS.get(str(self._value(section, key) or False).lower())
        if truth is None:
            raise self._wrong(section, key, "true or false")
        return truth

    def _number(self, key: str, most: int) -> float | None:
        if (value := self._value("report", key)) is None:
            return None
        try:
            if 0 <= float(value) <= most:
                return float(value)
        except (TypeError, ValueError):
            pass
        raise self._wrong("report", key, f"a number from 0 to {most}")

    def _wrong(self, section: str, key: str, wanted: str) -> SeedbugError:
        return SeedbugError(
            f"{self._file}, coverage.py's [{section}] {key} must be {wanted}. {_REMEDY}"
        )


def _expanded(text: str) -> str:
    """With $NAME, ${NAME} and ${NAME-default} filled in from the environment."""
    return _VARIABLE.sub(lambda m: m[1] or os.environ.get(m[2] or m[3], m[4] or ""), text)
