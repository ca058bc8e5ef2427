"""Open a file, tell its format from its content, and build the table."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable

from seedbug.errors import SeedbugError
from seedbug.tables import limits
from seedbug.tables.casre import read_casre
from seedbug.tables.cells import TableRow, normalise, quoted
from seedbug.tables.decoding import Decoded, decode
from seedbug.tables.delimited import read_delimited
from seedbug.tables.header import find_start, has_row_names, has_value
from seedbug.tables.json_rows import read_json_rows
from seedbug.tables.table import Table

_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{"\]]|-?[\d.]+\s*[,\]]))')
_MARKUP = re.compile(r"\s*<(!doctype|html|\?xml|table)", re.IGNORECASE)
ENCODING_NOTE = "encoding"


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    headers: Iterable[str] = (),
    encoding: str | None = None,
) -> Table:
    """Read a CSV, TSV, xlsx, JSON or CASRE file.

    `headers` are names that the caller expects, which tell the header from a title above it.
    A table of numbers without a header gets the columns "1", "2", ...
    """
    source = os.fspath(path)
    expected = frozenset(filter(None, map(normalise, headers)))
    data = _load(source)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        from seedbug.tables.workbook import read_workbook

        rows, name = read_workbook(data, source, sheet, expected)
        return _build(f"{source}, sheet {quoted(name)}", rows, expected)
    text, guess = _text_of(data, source, encoding)
    if sheet is not None:
        raise SeedbugError(f"{source}: only an xlsx workbook has sheets. Leave out --sheet.")
    table = _from_text(text, source, expected)
    if guess:
        sample = next((c for row in table.rows for c in row if not c.isascii()), None)
        example = f", which gives {quoted(sample)}" if sample else ""
        table.notes[ENCODING_NOTE] = (
            f"The file is not in UTF-8. Its encoding was guessed to be {guess}{example}. "
            "If that is wrong, pass --encoding."
        )
    return table


def _from_text(text: str, source: str, expected: frozenset[str]) -> Table:
    if _JSON.match(text) or (_named_json(source) and text.lstrip().startswith(("[", "{", "/"))):
        names, rows = read_json_rows(text, source, expected)
        return _build(source, rows, expected) if names is None else Table(source, names, rows)
    if table := read_casre(text, source):
        return table
    rows, separator = read_delimited(text, source, expected)
    return _build(source, rows, expected, separator)


def _named_json(source: str) -> bool:
    return source.lower().endswith((".json", ".jsonl", ".ndjson"))


def _load(source: str) -> bytes:
    try:
        with open(source, "rb") as file:
            limits.check_bytes(source, os.fstat(file.fileno()).st_size)
            data = file.read(limits.MAX_BYTES + 1)  # A pipe has no size.
    except OSError as error:
        cause = (error.strerror or "it cannot be read").lower()
        raise SeedbugError(f"{source}: {cause}. Give a CSV, TSV, xlsx or JSON file.") from None
    limits.check_bytes(source, len(data))
    return data


def _text_of(data: bytes, source: str, encoding: str | None) -> Decoded:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise SeedbugError(
            f"{source}: this is an old .xls workbook, or one with a password. "
            "Save it as xlsx or CSV, without a password."
        )
    text, guess = decode(data, source, encoding)
    if _MARKUP.match(text):
        raise SeedbugError(f"{source}: this is HTML or XML. Export it as CSV, xlsx or JSON.")
    return Decoded(_without_fence(text), guess)


def _without_fence(text: str) -> str:
    """Drop the ``` around a table pasted from Markdown. The rows keep their line numbers."""
    opening = re.match(r"```\w*", text)
    return text[opening.end() :].rstrip().removesuffix("```") if opening else text


def _build(
    source: str, rows: list[TableRow], expected: frozenset[str], separator: str = ""
) -> Table:
    if not rows:
        raise SeedbugError(f"{source}: it is empty. Give a table with a header row.")
    start = find_start(rows, expected)
    rows = rows[start.position :]
    if not start.is_header or _starts_with_data(rows, start.matches, expected):
        return Table(source, *_without_empty_columns([], rows), separator=separator)
    names = rows[0].cells
    if has_row_names([row.cells for row in rows]) and (separator == " " or len(names) > 1):
        names = ["", *names]
    rows = [row for row in rows[1:] if row.cells != names]  # Joined exports repeat the header.
    if separator:
        _check_widths(source, rows, len(names), separator)
    return Table(source, *_without_empty_columns(names, rows), separator=separator)


def _starts_with_data(rows: list[TableRow], matches: int, expected: frozenset[str]) -> bool:
    """Whether the user names columns by position in a table whose first row holds a value."""
    return not matches and any(map(str.isdigit, expected)) and has_value(rows[0].cells)


def _check_widths(source: str, rows: list[TableRow], width: int, separator: str) -> None:
    for row in rows:
        if any(row.cells[width:]):
            raise SeedbugError(
                f"{source}, {row.label}: the row has {len(row.cells)} cells but the header has "
                f"{width}. Put quotation marks around any cell that holds {quoted(separator)}."
            )


def _without_empty_columns(
    names: list[str], rows: list[TableRow]
) -> tuple[list[str], list[TableRow]]:
    """Pad short rows, and drop columns that have neither a name nor a value."""
    width = max([len(names), *(len(row.cells) for row in rows)])
    for cells in (names, *(row.cells for row in rows)):
        cells.extend([""] * (width - len(cells)))
    used = [i for i in range(width) if names[i] or any(row.cells[i] for row in rows)]
    if len(used) == width:
        return names, rows
    return [names[i] for i in used], [
        TableRow(row.label, [row.cells[i] for i in used]) for row in rows
    ]
