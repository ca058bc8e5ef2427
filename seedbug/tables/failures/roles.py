"""Give each column of a table of failure data its role, by its header and by its content."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import pairwise

from seedbug.errors import SeedbugError
from seedbug.tables.cells import normalise, phrases, quoted
from seedbug.tables.failures.periods import labelled_periods
from seedbug.tables.table import Table
from seedbug.tables.trackers.headers import DATES

_FAULTS = ("faults", "failures", "defects", "bugs", "errors", "issues")
STEPS = ("day", "week", "month", "year", "hour", "sprint", "build", "period")
UNITS = ("second", "minute", *STEPS, "quarter")
_OTHER_UNIT_NAMES = {
    "second": phrases("s, sec, secs"),
    "minute": phrases("min, mins"),
    "hour": phrases("h, hr, hrs, stunde, stunden, heure, heures, hora, horas, 時間"),
    "day": phrases("testtag, jour, día, dia, giorno, dag, dzień, день, 日, 日数, 天"),
    "week": phrases("wk, kw, woche, kalenderwoche, semaine, semana, settimana, неделя, 週, 周, 주"),
    "month": phrases("monat, mois, mes, mês, mese, maand, miesiąc, месяц, 月, 年月, 月份, 월"),
    "quarter": phrases("quartal, trimestre, квартал, 四半期, 季度"),
}


def _names(*patterns: str) -> tuple[str, ...]:
    """Headers, with {s} standing for "faults" and its synonyms and {} for their singulars."""
    words = " ".join(patterns).split()
    return tuple(dict.fromkeys(w.format(noun[:-1], s=noun) for w in words for noun in _FAULTS))


ROLES: dict[str, tuple[str, ...]] = {
    "times": _names("ft {}time {}times timeof{} timesof{s} cumulative{}time"),
    "gaps": _names(
        "if tbf gap gaps inter{} inter{}time inter{}times timebetween{s} timesbetween{s}",
        "timebetween{} timesincelast{} interarrivaltime {}interval",
        *(f"{unit}ssincelast{{}} {unit}sbetween{{s}}" for unit in UNITS),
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
        *(f"{unit} {unit}s test{unit} {unit}number" for unit in UNITS[:-1]),
    ),
    "length": _names("it length duration periodlength intervallength"),
    "testers": _names("testers numberoftesters workers noofworkers staff people effort"),
    "module": _names("module component subsystem unit"),
    "date": (*DATES, "weekending", "weekof"),
    "detections": _names("detections timesdetected occurrences"),
}
FAILURE_ROLES = frozenset({"times", "gaps", "counts", "cumulative"})
"""The roles of a column that holds the failures themselves."""

# These headers give a role only to a column of numbers.
OTHER_COUNTS = phrases(
    "fehler, anzahl, anomalies, défauts, erreurs, nombre, errores, defectos, fallos, cantidad",
    "erros, defeitos, falhas, quantidade, errori, difetti, fouten, aantal, błędy, ошибки",
    "количество, 件数, バグ数, 障害件数, 不具合数, 検出数, 缺陷数, 数量, 결함수",
)
_PIVOT_COUNTS = re.compile(
    r"(?i)(count of|sum of|counta of|anzahl von|summe von|nombre de|somme de|cuenta de|suma de"
    r"|contagem de|conteggio di|aantal van|количество по полю) |個数 / |计数项:"
)
_MSRAT_METRICS = ("tc", "ctc", "cov", "ccov")

DATE = re.compile(r"\d[-/. ]\d{1,2}[-/. ]\d{2,4}(?!\d)(?!\.\d)|^\d{4}-\d\d|\d.*[^\W\d_]{3}.*\d|年")
LABEL = re.compile(r"(?i:day|week|wk|kw|month|sprint|build|period|[dwms])[ _#-]*(\d{1,9})")
_NUMBER = re.compile(r"\d[\d\s.,']*([eE][-+]?\d+)?")


def find_roles(table: Table, chosen: Mapping[str, str], has_ids: bool) -> dict[str, str]:
    """The column for each role that has one. A header may end in a unit, as "FT (hours)" does.

    `chosen` is the user's own mapping, in which an empty header leaves a role without a column.
    """
    found = {
        role: table.chosen(header, f"to read {role} from")
        for role, header in chosen.items()
        if header
    }
    open_roles = (
        ROLES.keys() - chosen.keys() - (FAILURE_ROLES if FAILURE_ROLES & found.keys() else set())
    )
    bare = {normalise(re.sub(r"\s*[(\[].*|\s+in \w+$", "", c)): c for c in reversed(table.columns)}
    for role in filter(open_roles.__contains__, ROLES):
        matches = [*map(table.find, ROLES[role]), *map(bare.get, ROLES[role])]
        if column := next((c for c in matches if c and c not in found.values()), None):
            found[role] = column
    empty = {role for role, column in found.items() if not any(table.text(column))} - chosen.keys()
    # An empty column of failures is ignored only beside a full one: alone, it must be an error.
    for role in empty if FAILURE_ROLES & (found.keys() - empty) else empty - FAILURE_ROLES:
        del found[role]
    if "date" in found and has_ids:  # A tracker's "Errors" or "Found" holds no counts.
        for role in (FAILURE_ROLES & found.keys()) - chosen.keys():
            if not holds_numbers(table, found[role]):
                del found[role]
    if "counts" in open_roles and not FAILURE_ROLES & found.keys():
        found.update(_assigned("counts", _other_counts(table, found, has_ids)))
    if "period" in open_roles and not {"period", "date", "length"} & found.keys():
        found.update(_assigned("period", _other_period(table, found)))
    return found


def unit_named(header: str) -> str | None:
    """The unit of time that a header names, as "Week" and "FT (hours)" do."""
    for unit in UNITS:
        if re.search(rf"(?i)\b{unit}s?\b", header):
            return unit
    names = {normalise(header), *map(normalise, re.findall(r"[(\[](.*?)[)\]]", header[:200]))}
    return next((unit for unit, other in _OTHER_UNIT_NAMES.items() if names & set(other)), None)


def holds_numbers(table: Table, column: str) -> bool:
    """Whether most cells look like numbers. The rest will then be errors."""
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in table.text(column)) > len(table.rows) / 2


def is_numbering(table: Table, column: str) -> bool:
    """Whether a column just counts the rows, from 0 or from 1."""
    try:
        values = table.numbers(column)
    except SeedbugError:
        return False
    return any(values == list(range(first, first + len(values))) for first in (0, 1))


def _assigned(role: str, column: str | None) -> dict[str, str]:
    return {role: column} if column else {}


def _other_counts(table: Table, found: Mapping[str, str], has_ids: bool) -> str | None:
    """A column of counts under a pivot table's header, another language's, or Rsrat's "fault"."""
    free = [c for c in table.columns[:100] if c not in found.values() and holds_numbers(table, c)]
    named = [c for c in free if normalise(c) in OTHER_COUNTS or _PIVOT_COUNTS.match(c)]
    is_fault_list = has_ids and "date" in found
    if len(named) == 1 and not is_fault_list and not is_numbering(table, named[0]):
        return named[0]
    column = table.find(*(noun[:-1] for noun in _FAULTS))
    if column is None or column not in free:
        return None
    # A column "fault" may instead give each fault's number, which would not repeat.
    cells = table.text(column)
    if len(set(cells)) < len(cells):
        return column if len(table.columns) == 2 or "date" not in found else None
    if table.find(*_MSRAT_METRICS):
        return column
    numbers = [int(cell) for cell in cells if re.fullmatch("[0-9]{1,9}", cell)]
    is_list = numbers == sorted(numbers) or {b - a for a, b in pairwise(sorted(numbers))} == {1}
    if is_list or "date" in found or "period" not in found:
        return None
    if not is_numbering(table, found["period"]):
        return None
    table.notes["counts-column"] = (
        f"Column {quoted(column)} was read as the faults in each period. If it numbers them, "
        f"pass --column {quoted('times=' + found['period'])}."
    )
    return column


def _other_period(table: Table, found: Mapping[str, str]) -> str | None:
    """Beside counts, a column that a unit heads, or a first one with labels such as "Jan 2026"."""
    if not {"counts", "cumulative"} & found.keys():
        return None
    for column in table.columns[:100]:
        if column in found.values():
            continue
        cells, unit = table.text(column), unit_named(column)
        is_unit = normalise(column) in _OTHER_UNIT_NAMES.get(unit or "", ()) and (
            len(column) > 1 or not column.isascii()
        )
        if is_unit and (holds_numbers(table, column) or all(map(LABEL.fullmatch, cells))):
            return column
        is_distinct = "module" in found or len(set(cells)) == len(cells)
        periods = labelled_periods(cells, unit) if unit or column == table.columns[0] else None
        if is_distinct and periods and None not in periods.numbers:
            return column
    return None
