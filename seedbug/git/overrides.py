"""The commits that a team has added to the fixes or struck from them, in a file that git tracks."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from seedbug.errors import SeedbugError

FILE = "seedbug-fixes.txt"

_HEADER = "# format 1. Commits that seedbug takes as fixes (add), or does not (strike)."
_FORMAT = re.compile(r"# format (\d+)\b")
_LINE = re.compile(r"(add|strike)\s+([0-9a-f]{7,64})(\s.*)?", re.I)


def read_overrides(root: Path) -> dict[str, bool]:
    """Whether each commit is a fix, by its id or the start of it. The last line about one wins."""
    found: dict[str, bool] = {}
    for number, line in enumerate(_lines(root), 1):
        place = f"{root / FILE}, line {number}"
        if match := _LINE.fullmatch(line):
            found.pop(match[2].lower(), None)
            found[match[2].lower()] = match[1].lower() == "add"
        elif (version := _FORMAT.match(line)) and version[1] != "1":
            raise SeedbugError(f"{place}: a newer seedbug wrote this format. Upgrade seedbug.")
        elif line and not line.startswith("#"):
            raise SeedbugError(f'{place}: expected "add" or "strike", and then a commit id.')
    return found


def write_overrides(root: Path, subjects: Mapping[str, str], is_fix: bool) -> None:
    """Add or strike the commits with these ids, in place of any earlier lines about them."""
    read_overrides(root)  # A damaged file is left as it is.
    lines = [
        line
        for line in _lines(root) or [_HEADER]
        if not ((old := _LINE.fullmatch(line)) and any(key.startswith(old[2]) for key in subjects))
    ]
    lines += (f"{'add' if is_fix else 'strike'} {key} {text}" for key, text in subjects.items())
    (root / FILE).write_bytes("\n".join([*lines, ""]).encode(errors="replace"))


def _lines(root: Path) -> list[str]:
    try:
        data = (root / FILE).read_bytes()
    except FileNotFoundError:
        return []
    encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    text = data.decode(encoding, "replace").rstrip()
    return [line.strip() for line in re.split(r"\r\n?|\n", text) if text]
