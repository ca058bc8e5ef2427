"""What every format is reduced to: numbered rows of text."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from seedbug.text import printable

_EDGES = " \t\r\n\u00a0\u202f\u3000\u200b\u200e\u200f\ufeff"
_MISSING = frozenset({"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "nat", "null", "none"})


class Exact(str):
    """A cell that its file stores as a number, so that its point is a decimal point."""

    __slots__ = ()


class Listed(str):
    """A cell that holds a JSON list. `items` is the list and `texts` its items as text."""

    items: tuple[object, ...]
    texts: tuple[str, ...]


class Row(NamedTuple):
    """One row's cells, and the name by which its author finds it, such as "row 14"."""

    label: str
    cells: list[str]


def trim(text: str) -> str:
    """Drop the spaces, visible or not, around a cell."""
    return text.strip(_EDGES)


def number_cell(value: float) -> Exact:
    """A stored number as a cell. 12.0 reads "12", since ids and lines are often stored so."""
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e16
    return Exact(int(value) if whole else value)


def is_missing(cell: str) -> bool:
    """Whether a cell that should hold a number or a date says that it has none."""
    return cell.lower() in _MISSING


def normalise(name: str) -> str:
    """A column's name without case, spaces or punctuation: "Issue key" is "issuekey"."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]+", "", folded) or folded.strip()


def quoted(text: str) -> str:
    """A user's text, shortened and made safe for a message."""
    return '"' + printable(text if len(text) <= 60 else text[:57] + "...") + '"'


def listing(names: list[str] | tuple[str, ...], most: int = 40) -> str:
    """Names for a message."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest
