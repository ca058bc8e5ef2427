"""A `Module` as bytes, for the cache and for passing between processes.

A large project's run calls few of its functions. So a function comes back with its graph still
compressed, and with the figures that a report needs of a function that never ran.
"""

from __future__ import annotations

import marshal
import zlib
from collections.abc import Iterator
from itertools import repeat
from typing import Any

from seedbug.flow.model import Branch, Counts, Function, Link, Module, Probe, Statement, Tables

PackedModule = tuple[bytes, bytes, bytes, bytes]
"""The scopes and counts, the scopes' tables end to end, the branches, and the decisions."""

_KIND, _TABLES, _TOTALS = map(Function._fields.index, ("kind", "tables", "totals"))
_SHARED: dict[Any, Any] = {}
_shared = _SHARED.setdefault  # Line numbers and path totals repeat, so keep one copy of each.


def compressed(value: Any) -> bytes:
    """Built-in types as bytes. With version 2 of `marshal`, equal values give equal bytes."""
    return zlib.compress(marshal.dumps(value, 2), 1)


def expanded(data: bytes) -> Any:
    """The inverse of `compressed`."""
    return marshal.loads(zlib.decompress(data))


def pack_module(module: Module) -> PackedModule:
    """The form that `unpack_module` reads."""
    rows: list[list[Any]] = []
    tables = bytearray()
    for scope in (*module.scopes, *module.compiled):
        tables += compressed(scope.tables.rows())
        rows.append([*scope[:_TABLES], len(tables), *scope[_TABLES + 1 :]])
    statements, branches, *rest = module.counts
    outline = compressed((rows, len(module.scopes), statements, rest))
    return outline, bytes(tables), compressed([*map(tuple, branches)]), module.decisions


def unpack_module(packed: PackedModule) -> Module:
    """The module. Its graphs stay in the bytes of `packed` until they are read."""
    outline, tables, branches, decisions = packed
    rows, measured, statements, rest = expanded(outline)
    start = 0
    for row in rows:
        end = row[_TABLES]
        row[_KIND], row[_TOTALS] = (
            _shared(row[_KIND], row[_KIND]),
            _shared(row[_TOTALS], row[_TOTALS]),
        )
        row[_TABLES], start = _PackedTables(tables, start, end), end
    scopes = _named(Function, rows)
    counts = Counts(tuple(map(_shared, statements, statements)), _PackedBranches(branches), *rest)
    return Module(scopes[:measured], scopes[measured:], counts, decisions)


def _named(kind: type, rows: list[Any]) -> tuple[Any, ...]:
    """Each row as the named tuple `kind`. This is three times as fast as calling it."""
    return tuple(map(tuple.__new__, repeat(kind), rows))


class _PackedTables(Tables):
    """Unpacked from `data[start:end]` when one of them is first read."""

    __slots__ = ("_data", "_end", "_start")

    def __init__(self, data: bytes, start: int, end: int) -> None:
        self._data, self._start, self._end = data, start, end

    def __getattr__(self, name: str) -> Any:
        if name not in Tables.__slots__:
            raise AttributeError(name)
        statements, links, self.lines, probes = expanded(self._data[self._start : self._end])
        self.statements, self.links = _named(Statement, statements), _named(Link, links)
        self.probes = _named(Probe, probes)
        return getattr(self, name)

    def release(self) -> None:
        for name in Tables.__slots__:
            setattr(self, name, ())
            delattr(self, name)


class _PackedBranches:
    """A report reads them once, so they are unpacked each time and never kept."""

    def __init__(self, data: bytes) -> None:
        self._data = data

    def __iter__(self) -> Iterator[Branch]:
        rows = expanded(self._data)
        return iter(_named(Branch, [(_shared(a, a), _shared(b, b), c, d) for a, b, c, d in rows]))
