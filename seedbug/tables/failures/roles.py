"""Which column of a table means what."""

from __future__ import annotations

import re
from collections.abc import Mapping

from seedbug.errors import SeedbugError
from seedbug.tables.cells import listing, normalise, quoted
from seedbug.tables.faults import DATE_COLUMNS, faults_from
from seedbug.tables.table import Table

_FAULTS = ("faults", "failures", "defects", "bugs", "errors", "issues")
STEPS = ("day", "week", "month", "year", "hour", "sprint", "build", "period")
UNITS = ("second", "minute", *STEPS)


def _names(*patterns: str) -> tuple[str, ...]:
    """Headers, with {s} standing for "faults" and its synonyms and {} for their singulars."""
    words = " ".join(patterns).split()
    return tuple(dict.fromkeys(w.format(noun[:-1], s=noun) for w in words for noun in _FAULTS))


ROLES: dict[str, tuple[str, ...]] = {
    "times": _names("ft {}time {}times timeof{} timesof{s} cumulative{}time"),
    "gaps": _names(
        "if tbf gap gaps inter{} inter{}time inter{}times timebetween{s} timesbetween{s}",
        "timebetween{} timesincelast{} interarrivaltime {}interval",
    ),
    "number": _names("fn {}number {}no"),
    "counts": _names(
        "fc {s} {}count {}counts {s}found {s}detected new{s} numberof{s} noof{s} num{s} found{s}",
        "detected{s} {s}perday {s}perweek count counts found",
    ),
    "cumulative": _names(
        "cfc cumulative{s} cumulative{}count cumulativenumberof{s} cum{s} cumulativecount",
        "cumulative {s}sofar {s}todate total{s} runningtotal",
    ),
    "period": _names(
        "t time times testtime elapsedtime cumulativetime executiontime cputime interval",
        *(f"{unit} {unit}s test{unit} {unit}number" for unit in UNITS),
    ),
    "length": _names("it length duration periodlength intervallength"),
    "testers": _names("testers numberoftesters workers noofworkers staff people effort"),
    "module": _names("module component subsystem unit"),
    "date": (*DATE_COLUMNS, "weekending", "weekof"),
    "detections": _names("detections timesdetected occurrences"),
}


DATE = re.compile(r"\d[-/. ]\d{1,2}[-/. ]\d{2,4}(?!\d)(?!\.\d)|^\d{4}-\d\d|\d.*[A-Za-z]{3}.*\d|年")
LABEL = re.compile(r"(?i:day|week|wk|month|sprint|build|period|[dwms])[ _#-]*(\d{1,9})")
_NUMBER = re.compile(r"\d[\d\s.,']*([eE][-+]?\d+)?")


def find_roles(table: Table, chosen: Mapping[str, str]) -> dict[str, str]:
    """The column for each role that has one. A unit in brackets after a header is no bar."""
    found = {role: _chosen_column(table, role, header) for role, header in chosen.items()}
    bare = {normalise(re.sub(r"\s*[(\[].*|\s+in \w+$", "", c)): c for c in reversed(table.columns)}
    rivals = {"times", "gaps", "counts", "cumulative"}
    for role, names in ROLES.items():
        if role in found or (role in rivals and rivals & chosen.keys()):
            continue
        matches = [*map(table.find, names), *map(bare.get, names)]
        if column := next((c for c in matches if c and c not in found.values()), None):
            found[role] = column
    empty = {role for role, column in found.items() if not any(table.text(column))} - chosen.keys()
    # An empty column of failures is ignored only beside a full one: alone, it must be an error.
    for role in empty if rivals & (found.keys() - empty) else empty - rivals:
        del found[role]
    if "date" in found and has_ids(table):  # A tracker's "Errors" or "Found" holds no counts.
        for role in (rivals & found.keys()) - chosen.keys():
            if not holds_numbers(table, found[role]):
                del found[role]
    if not rivals & found.keys() and (column := _singular_counts(table)):
        found["counts"] = column
    return found


def _singular_counts(table: Table) -> str | None:
    """In "day, fault" the second column numbers the faults, unless its values repeat."""
    column = table.find(*(noun[:-1] for noun in _FAULTS))
    if column and len(table.columns) == 2 and holds_numbers(table, column):
        return column if len(set(table.text(column))) < len(table.rows) else None
    return None


def holds_numbers(table: Table, column: str) -> bool:
    """Whether most cells look like numbers. The rest will then be errors."""
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in table.text(column)) > len(table.rows) / 2


def _chosen_column(table: Table, role: str, header: str) -> str:
    if role not in ROLES:
        raise SeedbugError(f"--column: there is no role {quoted(role)}. Use {', '.join(ROLES)}.")
    if column := table.find(header):
        return column
    raise SeedbugError(
        f"{table.source}: there is no column {quoted(header)} to read {role} from. "
        f"Its columns are {listing(table.columns)}."
    )


def has_ids(table: Table) -> bool:
    """Whether the headers are those of a fault file."""
    try:
        faults_from(Table(table.source, table.columns, []))
    except SeedbugError:
        return False
    return True
