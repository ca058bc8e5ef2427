"""Cells and rows of text, to which every file format is reduced, and helpers to compare them."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from seedbug.text import printable

_EDGES = " \t\r\n\u00a0\u202f\u3000\u200b\u200e\u200f\ufeff"
_MISSING = frozenset({"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "nat", "null", "none"})


class NumberCell(str):
    """A cell that its file stores as a number, so that its point is a decimal point."""

    __slots__ = ()


class ListCell(str):
    """A cell that holds a JSON list. `items` is the list and `texts` its items as text."""

    items: tuple[object, ...]
    texts: tuple[str, ...]


class TableRow(NamedTuple):
    """One row's cells, and the name by which its author finds it, such as "row 14"."""

    label: str
    cells: list[str]


def trim(text: str) -> str:
    """Drop the spaces, visible or not, around a cell."""
    return text.strip(_EDGES)


def number_cell(value: float) -> NumberCell:
    """A stored number as a cell. 12.0 reads "12", since ids and lines are often stored so."""
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e16
    return NumberCell(int(value) if whole else value)


def is_missing(cell: str) -> bool:
    """Whether a cell that should hold a number or a date says that it has none."""
    return cell.lower() in _MISSING


def normalise(name: str) -> str:
    """A column's name without case, spaces or punctuation: "Issue key" is "issuekey"."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]+", "", folded) or folded.strip()


def phrases(*lines: str) -> tuple[str, ...]:
    """The normalised names in lines such as "issue key, ticket", in their order."""
    return tuple(dict.fromkeys(normalise(name) for line in lines for name in line.split(", ")))


def quoted(text: str) -> str:
    """A user's text, shortened and made safe for a message."""
    return '"' + printable(text if len(text) <= 60 else text[:57] + "...") + '"'


def listing(names: list[str] | tuple[str, ...], most: int = 40) -> str:
    """Quoted names joined by commas, for a message."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest
