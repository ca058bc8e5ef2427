"""Match the columns of a fault file or a tracker's export to fields."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from seedbug.errors import SeedbugError
from seedbug.tables.cells import normalise, quoted
from seedbug.tables.table import RowError, Table
from seedbug.tables.trackers import headers, values

NAMES = headers.FIELDS | headers.CLASSIFIERS
"""For everything that `--column` can name in a fault file, its usual headers."""


def match_columns(table: Table, chosen: Mapping[str, str]) -> dict[str, str]:
    """The column of each field that has one. `chosen` is the user's own mapping, which wins."""
    chosen = {_field(name): header for name, header in chosen.items()}
    found = {
        field: table.chosen(header, f"to read {field} from")
        for field, header in chosen.items()
        if header
    }
    if "id" not in chosen and (column := _public_id(table)):
        found["id"] = column
    for field, names in NAMES.items():
        free = (c for c in map(table.find, names) if c is not None and c not in found.values())
        if field not in found and field not in chosen and (column := next(free, None)):
            found[field] = column
    if "type" not in chosen:
        _settle_type(table, found)
    category = table.find(*headers.REDMINE_CATEGORIES) if _is_redmine(found) else None
    if category and "unit" not in chosen:
        found.setdefault("unit", category)
    return found


@contextmanager
def naming_columns(columns: Mapping[str, str]) -> Iterator[None]:
    """Add to an error in a row how the columns were read, since a wrong match may be its cause."""
    try:
        yield
    except RowError as error:
        if " --" in str(error) or not columns:  # It already names the option that helps.
            raise
        matched = ", ".join(f"{name}={quoted(column)}" for name, column in columns.items())
        raise SeedbugError(
            f"{error} The columns were read as {matched}. "
            "--column NAME=HEADER picks another, and --column NAME= none."
        ) from None


def _field(name: str) -> str:
    known = {normalise(field): field for field in NAMES} | {"module": "unit", "state": "status"}
    if normalise(name) not in known:
        raise SeedbugError(
            f"--column: a fault has no field {quoted(name)}. Use {', '.join(NAMES)}."
        )
    return known[normalise(name)]


def _public_id(table: Table) -> str | None:
    """GitHub, GitLab and Jira give an internal id beside the one that people use."""
    if table.find("created at"):
        return table.find("number", "iid")
    return table.find("key") if table.find("summary") else None


def _is_redmine(found: Mapping[str, str]) -> bool:
    return "type" in found and (found.get("id") == "#" or found["type"].lower() == "tracker")


def _settle_type(table: Table, found: dict[str, str]) -> None:
    """Go by the values, where the header does not show that a column holds the kind of each row.

    A plain "type" may class the faults themselves, as "logic" or "documentation". And a tracker's
    header may be in a language that is not listed.
    """
    if column := found.get("type"):
        kinds = {kind for kind in table.text(column) if len(kind) < 100}
        if normalise(column) not in headers.TRACKER_TYPES and not any(map(_is_usual_kind, kinds)):
            del found["type"]
        return
    for column in table.columns[:100]:
        cells = [cell for cell in table.text(column)[:1000] if len(cell) < 30]
        kinds = set(cells)
        if column in found.values() or len(kinds) > 15 or not any(map(values.is_bug, kinds)):
            continue
        usual = sum(map(_is_usual_kind, cells))
        if any(map(values.is_other_work, kinds)) and 2 * usual > min(len(table.rows), 1000):
            found["type"] = column
            table.notes["type-column"] = (
                f"Column {quoted(column)} was taken to say what each row is. "
                "If it does not, pass --column type=."
            )
            return


def _is_usual_kind(kind: str) -> bool:
    return values.is_bug(kind) or values.is_other_work(kind)
