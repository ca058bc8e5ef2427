"""Fault files: our own layout, trackers' exports, and histories with several sites to a fault."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

from seedbug.errors import SeedbugError
from seedbug.tables.cells import Listed, is_missing, listing, normalise, quoted
from seedbug.tables.reader import read_table
from seedbug.tables.records import json_cell
from seedbug.tables.table import Table

__all__ = ["DATE_COLUMNS", "FaultRow", "faults_from", "read_faults"]


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


DATE_COLUMNS = _names(
    "date datefound founddate foundon foundat detected detectedat detectedon datedetected "
    "created createdat createdon createddate datecreated creationdate creationtime createdatutc "
    "opened openedat opendate dateopened reported reportedat reportedon datereported timestamp"
)
# For each field, the headers that mean it, best first. A tracker's own key or number comes before
# its "id", which is internal.
_HEADERS = {
    "id": _names(
        "faultid issuekey id key number iid bugid defectid issueid issuenumber workitemid "
        "ticketid ticket issue bug fault fix # no"
    ),
    "file": _names("file path filename filepath sourcefile"),
    "line": _names("line lineno linenumber startline lines"),
    "end_line": _names("endline lastline endlineno"),
    "unit": _names("unit component components module areapath"),
    "date": DATE_COLUMNS,
    "tests": _names("tests test testids testid failing failingtests detectingtests"),
    "testers": _names("testers tester foundby reporter reportedby author createdby creator user"),
    "condition": _names("condition trigger"),
    "title": _names("title summary subject"),
    "phase": _names("phase testphase stage"),
}
_NOT_FAULTS = {
    _names("issuetype workitemtype type"): _names(
        "story userstory task subtask epic feature newfeature improvement enhancement"
    ),
    _names("resolution statereason"): _names(
        "duplicate invalid notabug worksasdesigned notplanned"
    ),
}
_LINES = re.compile(r"L?(\d{1,9})(?:[.,]0{1,2})?(?: ?(?:-|–|\.\.) ?L?(\d{1,9}))?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.'\s]\d{3})+")
_FOOTER = re.compile(r"(grand )?totals?\b:?( *\d+)?$|generated at ", re.IGNORECASE)

_Site = tuple[str | None, int | None, int | None]


@dataclass(frozen=True)
class FaultRow:
    """One fault at one site. A fault with several sites has several rows with the same id."""

    id: str
    file: str | None
    line: int | None
    end_line: int | None
    unit: str | None
    date: datetime | None
    tests: tuple[str, ...]
    testers: tuple[str, ...]
    condition: str | None
    title: str | None
    phase: str | None
    place: str


def read_faults(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    warn: Callable[[str], object] | None = None,
) -> list[FaultRow]:
    """Read a fault file. `columns` maps a field of `FaultRow` to the file's header for it."""
    headers = [name for names in _HEADERS.values() for name in names]
    table = read_table(path, sheet=sheet, headers=[*headers, *(columns or {}).values()])
    if warn and (doubt := doubtful_rows(table)):
        warn(doubt)
    return faults_from(table, columns, day_first)


def faults_from(
    table: Table, columns: Mapping[str, str] | None = None, day_first: bool | None = None
) -> list[FaultRow]:
    """The faults in a table, in its order."""
    if not table.columns:
        return []
    found = _match_columns(table, columns or {})
    blank = [""] * len(table.rows)
    text = {field: table.text(found[field]) if field in found else blank for field in _HEADERS}
    dates = table.dates(found["date"], day_first) if "date" in found else [None] * len(blank)
    units = _gather(table, found.get("unit"), lambda cell: [cell])
    tests = _gather(table, found.get("tests"), _split_tests)
    testers = _gather(table, found.get("testers"), lambda cell: re.split(r"[|;\n]", cell))
    sites = table.text("sites") if table.find("sites") else blank
    return [
        FaultRow(
            _fault_id(table, index, text["id"][index]),
            *site,
            unit=units[index][0] if units[index] else None,
            date=dates[index],
            tests=tests[index],
            testers=testers[index],
            condition=text["condition"][index] or None,
            title=text["title"][index] or None,
            phase=text["phase"][index] or None,
            place=table.place(index),
        )
        for index in range(len(table.rows))
        for site in list(_listed_sites(table, index, sites[index]))
        or [_site(table, index, *(text[field][index] for field in ("file", "line", "end_line")))]
    ]


def doubtful_rows(table: Table) -> str | None:
    """A warning if a tracker's export has rows that it says are not faults. They still count."""
    words: Counter[str] = Counter()
    for headers, values in _NOT_FAULTS.items():
        if column := table.find(*headers):
            words.update(cell for cell in table.text(column) if normalise(cell) in values)
    if not words:
        return None
    kinds = ", ".join(f'{count:,} "{word}"' for word, count in words.most_common())
    advice = "All were counted: filter the export."
    return f"{table.source} has rows that may not be faults ({kinds}). {advice}"


def _match_columns(table: Table, chosen: Mapping[str, str]) -> dict[str, str]:
    found = dict(_chosen_column(table, field, header) for field, header in chosen.items())
    if "id" not in found and (column := _tracker_id(table)):
        found["id"] = column
    for field, names in _HEADERS.items():
        free = (c for c in map(table.find, names) if c is not None and c not in found.values())
        if field not in found and (column := next(free, None)):
            found[field] = column
    if "id" not in found:
        raise SeedbugError(
            f"{table.source}: there is no column of fault ids among {listing(table.columns)}. "
            'Name one of them "id".'
        )
    return found


def _tracker_id(table: Table) -> str | None:
    """GitHub, GitLab and Jira give an internal id beside the one that people use."""
    if table.find("created at"):
        return table.find("number", "iid")
    return table.find("key") if table.find("summary") else None


def _chosen_column(table: Table, field: str, header: str) -> tuple[str, str]:
    known = {normalise(name): name for name in _HEADERS}
    if normalise(field) not in known:
        raise SeedbugError(f"a fault has no field {quoted(field)}. Use {', '.join(_HEADERS)}.")
    column = table.find(header)
    if column is None:
        raise SeedbugError(
            f"{table.source}: there is no column {quoted(header)} to read {field} from. "
            f"Its columns are {listing(table.columns)}."
        )
    return known[normalise(field)], column


def _fault_id(table: Table, index: int, cell: str) -> str:
    if not cell or cell.lower() in ("nan", "#n/a"):
        raise table.error(index, "the fault has no id. Give it one or remove the row.")
    if _FOOTER.match(cell):
        raise table.error(index, f"{quoted(cell)} is a footer, not a fault. Remove the row.")
    return str(cell)


def _gather(
    table: Table, column: str | None, split: Callable[[str], list[str]]
) -> list[tuple[str, ...]]:
    """Each row's distinct items, from a JSON list, a joined cell, or repeated columns."""
    if column is None:
        return [()] * len(table.rows)

    def items(cells: tuple[str, ...]) -> tuple[str, ...]:
        parts = (p for c in cells for p in (c.texts if isinstance(c, Listed) else split(c)))
        return tuple(dict.fromkeys(filter(None, map(str.strip, parts))))

    return [items(cells) for cells in zip(*map(table.text, table.repeats(column)), strict=True)]


def _split_tests(cell: str) -> list[str]:
    """Split at line breaks and at each | that is outside a test's [parameters]."""
    tests: list[list[str]] = []
    for line in cell.split("\n"):
        has_parameters = False
        for piece in line.split("|"):
            if has_parameters and _continues(tests[-1][-1], piece):
                tests[-1].append(piece)
            else:
                tests.append([piece])
                has_parameters = piece.find("[", piece.find("::") + 1) >= 0
    return ["|".join(pieces) for pieces in tests]


def _continues(before: str, piece: str) -> bool:
    """Parameters may hold any brackets, so counting them is not enough."""
    if ".py::" in piece:
        return False
    if not before.rstrip().endswith("]") or piece.count("]") > piece.count("["):
        return True
    return "]" in piece and not piece.strip()[0].isalpha()


def _listed_sites(table: Table, index: int, cell: str) -> Iterator[_Site]:
    for item in cell.items if isinstance(cell, Listed) else ():
        site = item if isinstance(item, dict) else {"file": item}
        values = {normalise(key): json_cell(value) for key, value in site.items()}
        yield _site(table, index, *(values.get(key, "") for key in ("file", "line", "endline")))


def _site(table: Table, index: int, file: str, line: str, end: str) -> _Site:
    if is_missing(line) and (match := re.fullmatch(r"(.+):(\d+(?:-\d+)?)", file)):
        file, line = match[1], match[2]
    first, last = _lines(table, index, line)
    last = _lines(table, index, end)[0] or last
    if last is not None and (first is None or last < first):
        raise table.error(index, f"the end line {last} needs a first line at or before it.")
    return str(file).replace("\\", "/") or None, first, last


def _plain_digits(cell: str) -> str:
    """Undo a spreadsheet's number format: 1,400 and 1.4E+03 are 1400."""
    if _GROUPED.fullmatch(cell):
        return re.sub(r"\D", "", cell)
    if re.fullmatch(r"\d(\.\d+)?[eE]\+?0?\d", cell):
        return f"{float(cell):.10g}"
    return cell


def _lines(table: Table, index: int, cell: str) -> tuple[int | None, int | None]:
    if is_missing(cell):
        return None, None
    match = _LINES.fullmatch(_plain_digits(cell))
    if match is None or int(match[1]) < 1:
        raise table.error(index, f"{quoted(cell)} is not a line number. Write it as 12 or 12-15.")
    return int(match[1]), int(match[2]) if match[2] else None
