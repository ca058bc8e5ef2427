"""Every small fault that a file can hold."""

from __future__ import annotations

import ast
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from seedbug.flow.counting_lines import LogicalLines
from seedbug.flow.listing import Listing
from seedbug.flow.outline import outline
from seedbug.flow.source import decode
from seedbug.trial.faults.edits import (
    FORMATTED_STRINGS,
    Edit,
    called,
    expression_edits,
    statement_edits,
)
from seedbug.trial.faults.model import LiveFault, digest
from seedbug.trial.faults.source import Source, Span

MOST_IN_STATEMENT = 12
MOST_IN_TABLE = 3
"""A table of a thousand constants is one statement, and gets what an ordinary one would."""

_SMALLEST_TABLE = 8
_LOGIC = (ast.Lambda, ast.Compare, ast.comprehension)
_PRAGMA = r"#\s*pragma:?\s*no\s*mutate"
_NEVER_RUN = re.compile(r"__name__\s*==\s*.__main__.")
_TYPES = frozenset({"TypeVar", "ParamSpec", "TypeVarTuple", "NewType"})
_MESSAGES = frozenset({"debug", "info", "warning", "warn", "error", "exception", "critical"})
_HELP = frozenset({"help", "help_text", "description", "epilog", "metavar", "title", "usage"})
_METADATA = re.compile(r"__(all|version|author|license|copyright|slots|email|doc)__")
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_NOT_VALUES = frozenset({"annotation", "returns", "type_params", "pattern"})
_BLOCKS = (ast.stmt, ast.ExceptHandler, ast.match_case)


class Exclusions(NamedTuple):
    """Patterns for the lines that get no fault: from seedbug's settings, and from coverage.py's."""

    own: Sequence[str] = ()
    coverage: Sequence[str] = ()


def candidates(source: Source, exclusions: Exclusions = Exclusions()) -> list[LiveFault]:  # noqa: B008
    """The file's faults, in the order of their sites.

    An id depends on the fault's line and function, so it survives edits elsewhere in the file.
    """
    listing = Listing(decode(source.data), [_PRAGMA, *exclusions.own])
    excluded = LogicalLines(listing, outline(source.tree.body), exclusions.coverage, ()).excluded
    seen: Counter[str] = Counter()
    faults = []
    for node, scope, in_function in _statements(source, listing):
        if isinstance(node, _BLOCKS) and listing.span(node)[0] in excluded:
            continue
        own, data = [], _data_in(node, in_function)
        for edit in _edits(source, node, in_function):
            words = (source.lines[edit.node.lineno - 1], source.of(edit.node), edit.new)
            name = digest(source.file, scope, *("".join(text.split()) for text in words))
            seen[name] += 1
            fault = _fault(source, digest(name, seen[name])[:10], scope, edit)
            own.append(fault._replace(data=edit.node in data))
        is_table = len(own) > MOST_IN_TABLE and all(fault.kind == "constant" for fault in own)
        faults += sorted(own)[: MOST_IN_TABLE if is_table else MOST_IN_STATEMENT]
    return sorted(faults, key=lambda fault: (fault.sites, fault.id))


def _data_in(statement: ast.AST, in_function: bool) -> set[ast.AST]:
    """The constants that are data: in a table, a help text, a decorator or a module's setting."""
    is_setting = not in_function and isinstance(statement, ast.Assign | ast.AnnAssign)
    found: set[ast.AST] = set()
    decorators = getattr(statement, "decorator_list", ())
    waiting = [(statement, is_setting)]
    while waiting:
        node, is_data = waiting.pop()
        if isinstance(node, ast.Dict | ast.List | ast.Set | ast.Tuple) and not is_data:
            is_data = sum(map(_is_literal, ast.walk(node))) >= _SMALLEST_TABLE
        is_data |= node in decorators or (isinstance(node, ast.keyword) and node.arg in _HELP)
        if is_data and _is_literal(node):
            found.add(node)
        waiting += [(part, is_data and not isinstance(part, _LOGIC)) for part in _values(node)]
    return found


def _is_literal(node: ast.AST) -> bool:
    return isinstance(node.operand if isinstance(node, ast.UnaryOp) else node, ast.Constant)


def _fault(source: Source, name: str, scope: str, edit: Edit) -> LiveFault:
    """The fault for an edit. Its line is the first one that changes."""
    node, site = edit.node, source.site(edit.node)
    pairs = zip(source.of(node).split("\n"), edit.new.split("\n"), strict=False)
    line = node.lineno + next((at for at, (old, new) in enumerate(pairs) if old != new), 0)
    last = node.end_lineno if edit.new.count("\n") != source.of(node).count("\n") else line
    new = _spaced(source, site, edit.new)
    return LiveFault(name, source.file, line, last or line, scope, edit.kind, (site,), new)


def _spaced(source: Source, site: Span, new: str) -> str:
    """Keep new text apart from a keyword that touched the old, as in `if"a"in b`."""
    before, after = source.text[site.start - 1 : site.start], source.text[site.end : site.end + 1]
    return " " * before.isalpha() + new + " " * after.isalpha()


def _statements(source: Source, listing: Listing) -> Iterator[tuple[ast.AST, str, bool]]:
    """Each statement that may hold a fault, its scope's name, and whether that is a function."""
    waiting: list[tuple[ast.AST, str, bool]] = [(source.tree, "", False)]
    while waiting:
        node, scope, in_function = waiting.pop()
        blocks = [child for child in ast.iter_child_nodes(node) if isinstance(child, _BLOCKS)]
        if _gets_no_fault(source, node, listing):
            blocks = list(node.orelse) if isinstance(node, ast.If) else []
        else:
            yield node, scope, in_function
        if isinstance(node, (*_FUNCTIONS, ast.ClassDef)):
            scope, in_function = f"{scope}.{node.name}".lstrip("."), isinstance(node, _FUNCTIONS)
        waiting += [(child, scope, in_function) for child in reversed(blocks)]


def _gets_no_fault(source: Source, node: ast.AST, listing: Listing) -> bool:
    if isinstance(node, _BLOCKS) and listing.excludes(node):
        return True
    if isinstance(node, ast.If):
        return bool(_NEVER_RUN.fullmatch(source.of(node.test)))
    if isinstance(node, ast.Assign):
        return bool(_METADATA.fullmatch(getattr(node.targets[0], "id", "")))
    if isinstance(node, _FUNCTIONS):
        return any(source.of(mark).endswith("overload") for mark in node.decorator_list)
    if isinstance(node, ast.Expr):
        return isinstance(node.value, ast.Constant)
    return isinstance(node, ast.Assert) or type(node).__name__ == "TypeAlias"


def _edits(source: Source, statement: ast.AST, in_function: bool) -> Iterator[Edit]:
    if isinstance(statement, ast.stmt):
        yield from statement_edits(source, statement, in_function)
    waiting = [(statement, isinstance(statement, ast.Raise))]
    while waiting:
        parent, is_message = waiting.pop()
        for node in _values(parent):
            wording = is_message and isinstance(getattr(node, "value", None), str)
            if isinstance(node, ast.expr) and not wording:
                yield from expression_edits(source, node, parent)
            logs = isinstance(node, ast.Call) and called(node) in _MESSAGES
            waiting.append((node, is_message or logs))


def _values(parent: ast.AST) -> Iterator[ast.AST]:
    """The parts that are evaluated for their value: no types, patterns or formatted strings."""
    if isinstance(parent, ast.Call) and called(parent) == "cast":
        parts: list[object] = [*parent.args[1:]]
    else:
        fields = [value for name, value in ast.iter_fields(parent) if name not in _NOT_VALUES]
        parts = [part for value in fields for part in (value if type(value) is list else [value])]
    for part in parts:
        typed = isinstance(part, ast.Call) and called(part) in _TYPES
        typed |= isinstance(part, ast.Subscript) and getattr(part.value, "id", "") == "Literal"
        formatted = type(part).__name__ in FORMATTED_STRINGS
        if isinstance(part, ast.AST) and not (isinstance(part, _BLOCKS) or typed or formatted):
            yield part
