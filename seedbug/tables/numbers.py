"""Numbers with a decimal point or comma, and with or without separators of thousands."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence

from seedbug.errors import SeedbugError
from seedbug.tables.cells import NumberCell, quoted

_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{2,3}})*[{group} ']\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_OTHER = {".": ",", ",": "."}


class NumberError(SeedbugError):
    """A cell that is not clearly one number."""


def decimal_mark(cells: Sequence[str], one_column: bool = True) -> str | None:
    """The decimal mark, if some cell can be read with only one of the two."""
    undecided = []
    for cell in cells:
        if not isinstance(cell, NumberCell) and ("." in cell or "," in cell):
            readings = _readings(cell)
            if len(readings) == 1:
                return next(iter(readings))
            if readings:
                undecided.append(cell)
    return _mark_from_neighbours(undecided, cells) if undecided and one_column else None


def _mark_from_neighbours(undecided: list[str], cells: Sequence[str]) -> str | None:
    """Tell what 1,250 means from the plain whole numbers in its column."""
    sign = "," if "," in undecided[0] else "."
    whole = [cell for cell in cells if cell.isdigit() and not isinstance(cell, NumberCell)]
    if any(len(cell) > 3 for cell in whole):
        return sign  # This column does not group its thousands.
    if sign == "," and whole and any(cell.endswith("0") for cell in undecided):
        return "."  # A program that writes 980, not 980,000, would write 1,25 for 1.25.
    return None


def parse(cell: str, mark: str | None, separator: str) -> float:
    """A cell's number. `separator` is the file's, which hints at the mark where none is proved."""
    readings = {".": float(cell)} if isinstance(cell, NumberCell) else _readings(cell)
    values = set(readings.values())
    if not values or not all(map(math.isfinite, values)):
        raise NumberError(f"{quoted(cell)} is not a number. Correct the cell or remove the row.")
    if len(values) == 1:
        return values.pop()
    if mark is not None:
        return readings[mark]
    sign = "," if "," in cell else "."
    if (sign == ",") == (separator == ";"):
        return readings[sign]
    raise NumberError(
        f"{quoted(cell)} could be {min(values, key=abs):g} or {max(values, key=abs):.0f}. "
        "Write it without a separator of thousands, or with a fourth decimal."
    )


def is_ambiguous(cell: str) -> bool:
    """Whether a cell, such as 1,234, is another number under the other decimal mark."""
    return not isinstance(cell, NumberCell) and len(set(_readings(cell).values())) > 1


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that it allows."""
    if len(cell) > 400:
        return {}
    text = cell
    if not cell.isascii():
        text = "".join(_plain(character) for character in cell)
    return {
        mark: float(re.sub(f"[{_OTHER[mark]} ']", "", text).replace(",", "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def _plain(character: str) -> str:
    """Full-width digits and typographic signs as ASCII. A superscript is not a digit."""
    if unicodedata.category(character) == "No":
        return character
    return {"−": "-", "’": "'"}.get(character) or unicodedata.normalize("NFKC", character)
