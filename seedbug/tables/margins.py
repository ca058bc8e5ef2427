"""Rows at the edges of a table that are not data: a row of units, and footers."""

from __future__ import annotations

import re
from collections.abc import Sequence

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


def without_margins(table: Table, title: str | None = None) -> Table:
    """The table without its row of units and its footers, each of which gets a note.

    `title` is the column of titles, in which the word "Total" marks no footer.
    """
    start, stop = int(bool(units_row(table))), len(table.rows)
    if start:
        table.notes["units-row"] = f"{table.labels[0].capitalize()} was skipped as a row of units."
    titles = None if title is None else table.columns.index(title)
    while stop > max(start, len(table.rows) - _MOST_FOOTERS):
        if not _is_footer(table.rows[stop - 1], titles):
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
    units = {column: cell for column, cell in cells if not is_missing(cell)}
    named = all(normalise(c) in _UNITS or re.fullmatch(r"[(\[]\D*[)\]]", c) for c in units.values())
    # In a column of text, such as ids, "D" or "S" could as well be data.
    below = dict(zip(table.columns, table.rows[1], strict=True))
    return units if named and any(re.match(r"[-.]?\d", below[c]) for c in units) else {}


def is_total(cell: str) -> bool:
    """Whether a cell labels a sum, as "Grand Total" and "Total: 12" do."""
    return normalise(re.sub(r"[:\s]\s*\d+$", "", cell)) in _TOTALS


def _is_footer(cells: Sequence[str], titles: int | None) -> bool:
    filled = [cell for cell in cells if cell]
    if not filled:
        return False
    if len(set(filled)) == 1 and (_SIGNATURE.match(filled[0]) or is_total(filled[0])):
        return True
    return is_total(filled[0]) and holds_values(filled[1:]) and cells.index(filled[0]) != titles
