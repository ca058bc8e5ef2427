"""Periods as pivot tables label them: 2026-01, Jan 2026, 2026-W01, 202601, 2026-Q1, or just Jan."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from seedbug.tables.month_names import month_number

_YEAR = r"(?:fy ?|cy ?)?(?P<year>(?:19|20)\d\d)"
_SHORT_YEAR = r"(?:fy ?|cy ?|['’])?(?P<year>(?:19|20)?\d\d)"
_GAP = r"[-/.,_ ]*"
_NUMBER = r"(?P<number>\d\d?)"
_NAME = r"(?P<name>[^\W\d_]{2,})\.?"
_WEEK = r"(?:w|wk|cw|kw|ww|week|woche|semaine|semana|s)"
_QUARTER = r"(?:q|qtr|quarter|qrtl|quartal|t|trim|trimestre)"
_FORMS = [
    (unit, re.compile(pattern))
    for unit, pattern in (
        ("week", rf"{_YEAR}{_GAP}{_WEEK}{_GAP}{_NUMBER}"),
        ("week", rf"{_WEEK}{_GAP}{_NUMBER}[-/.,_ ]+{_SHORT_YEAR}"),
        ("week", rf"{_YEAR}年 ?第?{_NUMBER}[週周]"),
        ("quarter", rf"{_SHORT_YEAR}{_GAP}{_QUARTER}{_GAP}(?P<number>\d)"),
        ("quarter", rf"{_QUARTER}{_GAP}(?P<number>\d){_GAP}{_SHORT_YEAR}"),
        ("quarter", rf"(?P<number>\d)q{_GAP}{_SHORT_YEAR}"),
        ("quarter", r"(?:q|qtr|qrtl)\.? ?(?P<number>\d)"),
        ("month", rf"{_YEAR}{_GAP}m{_NUMBER}"),
        ("month", rf"(?:{_YEAR}[年년] ?)?{_NUMBER}[月월]"),
        ("month", rf"{_NAME}(?:(?: de |{_GAP}){_SHORT_YEAR})?"),
        ("month", rf"{_YEAR}{_GAP}{_NAME}"),
        # These could be months or weeks.
        ("", rf"{_YEAR}[-/_ ]{_NUMBER}"),
        ("", rf"{_NUMBER}[-/]{_YEAR}"),
        ("number", rf"{_YEAR}\.?(?P<number>\d\d)"),
        ("number", rf"{_NUMBER}\.{_YEAR}"),
    )
]
_PER_YEAR = {"quarter": 4, "month": 12, "week": 53}


class LabelledPeriods(NamedTuple):
    """The periods that a column's cells name."""

    unit: str
    numbers: list[int | None]
    """Consecutive periods have consecutive numbers. None for a cell that names no such period."""
    guessed: bool
    """Whether the labels could be of another unit, or plain numbers."""


class _Label(NamedTuple):
    unit: str
    year: int | None
    number: int


def labelled_periods(cells: Sequence[str], header_unit: str | None) -> LabelledPeriods | None:
    """Read a column of labels. None unless most cells are labels of one unit.

    `header_unit` is the unit that the column's header names, if any.
    """
    labels = [_label(cell) for cell in cells]
    known = [label for label in labels if label]
    if not known and header_unit in _PER_YEAR:
        return _across_new_year(cells, header_unit)
    if 2 * len(known) <= len(cells):
        return None
    form = unit = known[0].unit
    if form == "number" and (len(known) < len(cells) or header_unit not in (None, *_PER_YEAR)):
        return None
    if unit not in _PER_YEAR:
        fitting = "month" if max(label.number for label in known) <= 12 else "week"
        unit = header_unit if header_unit in _PER_YEAR else fitting
    usable = [
        label if label and label.unit == form and _is_in_year(label.number, unit) else None
        for label in labels
    ]
    if form == "number" and None in usable:
        return None
    return LabelledPeriods(unit, _numbered(usable, unit), form != unit != header_unit)


def _label(cell: str) -> _Label | None:
    text = unicodedata.normalize("NFKC", cell[:40]).lower()
    for unit, form in _FORMS:
        if match := form.fullmatch(text):
            parts = match.groupdict()
            number = month_number(parts["name"]) if "name" in parts else int(parts["number"])
            year = int(parts["year"]) if parts.get("year") else None
            if year is not None and year < 100:
                year += 1900 if year >= 69 else 2000
            if number is not None:
                return _Label(unit, year, number)
    return None


def _is_in_year(number: int, unit: str) -> bool:
    return (0 if unit == "week" else 1) <= number <= _PER_YEAR[unit]


def _across_new_year(cells: Sequence[str], unit: str) -> LabelledPeriods | None:
    """Plain numbers of weeks or months that start again, as 51, 52, 1, 2 do."""
    if len(cells) < 3 or not all(re.fullmatch(r"[0-9]{1,2}", cell) for cell in cells):
        return None
    numbers = list(map(int, cells))
    falls = [(a, b) for a, b in pairwise(numbers) if b < a]
    last = min(_PER_YEAR[unit], 52)
    if not falls or not all(last <= a <= _PER_YEAR[unit] and b == 1 for a, b in falls):
        return None
    labels = [_Label(unit, None, number) for number in numbers]
    return LabelledPeriods(unit, _numbered(labels, unit), False)


def _numbered(labels: Sequence[_Label | None], unit: str) -> list[int | None]:
    """Number the periods. Labels without a year must be in order: one that falls starts a year."""
    dated: list[tuple[int, int] | None] = []
    year, before = 1, 0
    for label in labels:
        if label:
            year, before = label.year or year + (label.number < before), label.number
        dated.append((year, before) if label else None)
    seen = {pair for pair in dated if pair}
    if unit != "week" or not seen:
        return [pair and pair[0] * _PER_YEAR[unit] + pair[1] for pair in dated]
    starts, total = {}, 0
    for year in range(min(seen)[0], max(seen)[0] + 1):
        starts[year] = total + ((year, 0) in seen)
        # Spreadsheets number weeks in several ways, so the labels count for more than ISO 8601.
        iso_weeks = date(year, 12, 28).isocalendar().week if 1900 <= year < 2100 else 52
        total = starts[year] + (53 if (year, 53) in seen else iso_weeks)
    return [pair and starts[pair[0]] + pair[1] for pair in dated]
