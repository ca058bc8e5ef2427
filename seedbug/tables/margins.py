"""Rows at the edges of a table that are not data: a row of units, and footers."""

from __future__ import annotations

import re
from collections.abc import Mapping

from seedbug.tables.cells import is_missing, normalise, phrases, quoted
from seedbug.tables.header import holds_values
from seedbug.tables.table import Table

_MOST_FOOTERS = 5
_TOTALS = phrases(
    "total, totals, grand total, sum, total result, gesamt, summe, gesamtergebnis, total général",
    "total general, total geral, totale, totale complessivo, totaal, eindtotaal, suma, razem",
    "suma końcowa, celkem, celkový součet, toplam, genel toplam, итого, всего, общий итог",
    "合計, 総計, 合计, 总计, 總計, 합계, 총합계",
)
_SIGNATURE = re.compile(
    r"(generated|exported|printed|généré|generado|gerado|generato|erzeugt|generiert)e? "
    r"(at|on|by|from|le|à|el|a las|em|il|am|um)\b|.*\bjira [v#]?\d+\.\d|.* \d{4}\b.* jira\b"
    r"|\(?\d+ (rows?|records?|issues?|bugs?|items?)( found| affected| selected)?\)?\.?$",
    re.IGNORECASE,
)
_UNITS = phrases(
    "s, sec, secs, second, seconds, ms, min, mins, minute, minutes, h, hr, hrs, hour, hours",
    "cpu hours, cpu seconds, d, day, days, wk, week, weeks, month, months, year, years, unit",
    "units, count, counts, #, %, n, no, number, pcs, faults, failures, bugs, defects, people",
    "persons, person hours, text, date, yyyy-mm-dd, dd/mm/yyyy, mm/dd/yyyy, 件, 日, 時間, 人",
)


def without_margins(table: Table, fields: Mapping[str, str]) -> Table:
    """The table without its row of units and its footers, each of which gets a note.

    `fields` gives the columns of ids and titles, if any. A row with an id of its own is no footer.
    """
    start, stop = int(bool(units_row(table))), len(table.rows)
    if start:
        table.notes["units-row"] = f"{table.labels[0].capitalize()} was skipped as a row of units."
    while stop > max(start, len(table.rows) - _MOST_FOOTERS):
        if not _is_footer(dict(zip(table.columns, table.rows[stop - 1], strict=True)), fields):
            break
        stop -= 1
        text = next(filter(None, table.rows[stop]))
        table.notes["footer"] = (
            f"The footer {quoted(text)}, from {table.labels[stop]}, was skipped."
        )
    return table.select(range(start, stop))


def units_row(table: Table) -> dict[str, str]:
    """Each column's unit, if the first row gives units such as "hours" or "[s]"; else nothing."""
    if len(table.rows) < 2:
        return {}
    cells = zip(table.columns, table.rows[0], strict=True)
    units = {column: cell for column, cell in cells if cell}
    if units and all(re.fullmatch("[-:–—]+", cell) for cell in units.values()):
        return units  # No column has a unit, or this is the rule under a Markdown header.
    units = {column: cell for column, cell in units.items() if not is_missing(cell)}
    named = all(normalise(c) in _UNITS or re.fullmatch(r"[(\[]\D*[)\]]", c) for c in units.values())
    # In a column of text, such as ids, "D" or "S" could as well be data.
    below = dict(zip(table.columns, table.rows[1], strict=True))
    return units if named and any(re.match(r"[-.]?\d", below[c]) for c in units) else {}


def is_total(cell: str) -> bool:
    """Whether a cell labels a sum, as "Grand Total" and "Total: 12" do."""
    return normalise(re.sub(r"[:\s]\s*\d+$", "", cell)) in _TOTALS


def _is_footer(row: Mapping[str, str], fields: Mapping[str, str]) -> bool:
    filled = {column: cell for column, cell in row.items() if cell}
    if not filled:
        return False
    (column, first), *others = filled.items()
    if "id" in fields and fields["id"] not in filled:
        return bool(_SIGNATURE.match(first)) or is_total(first)
    if all(cell == first for _, cell in others):  # A merged cell may be saved in every column.
        return bool(_SIGNATURE.match(first)) or is_total(first)
    sums = holds_values([cell for _, cell in others])
    return sums and is_total(first) and column != fields.get("title")
