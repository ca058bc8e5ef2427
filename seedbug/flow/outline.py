"""The nesting of a file's statements, which is all that a flowgraph depends on.

`seedbug.flow.concrete` reads an outline with libcst. `outline` here reads the same one from
Python's own tree, for files that libcst rejects and for processes that must not import libcst.
"""

from __future__ import annotations

import ast
from collections.abc import Sequence
from typing import Any, NamedTuple


class Clause(NamedTuple):
    """An indented block. `role` is body, else, except, finally or case; `node` is its header.

    Each `elif` is one more body of its `if`, so that long chains need no recursion.
    """

    role: str
    node: Any
    steps: list[Step]


class Step(NamedTuple):
    """A statement, with the `ast` node that gives its position."""

    kind: str
    node: Any
    clauses: Sequence[Clause] = ()


_KINDS: dict[type, str] = {
    ast.Return: "return",
    ast.Raise: "raise",
    ast.Break: "break",
    ast.Continue: "continue",
    ast.FunctionDef: "def",
    ast.AsyncFunctionDef: "def",
    ast.ClassDef: "class",
    ast.With: "with",
    ast.AsyncWith: "with",
    ast.If: "if",
    ast.While: "while",
    ast.For: "for",
    ast.AsyncFor: "for",
    ast.Try: "try",
    ast.TryStar: "try",
    ast.Match: "match",
}


def outline(nodes: list[ast.stmt]) -> list[Step]:
    """The outline of a block of statements."""
    return [Step(_KINDS.get(type(node), "simple"), node, _clauses(node)) for node in nodes]


def is_docstring(node: ast.stmt) -> bool:
    """Whether this would be a docstring if it came first."""
    return (
        isinstance(node, ast.Expr)
        and isinstance(node.value, ast.Constant)
        and isinstance(node.value.value, str)
    )


def first_line(node: Any) -> int:
    """Where a statement starts, decorators included."""
    decorators = getattr(node, "decorator_list", None)
    return int(decorators[0].lineno if decorators else node.lineno)


def _clauses(node: Any) -> Sequence[Clause]:
    if isinstance(node, ast.Match):
        return [Clause("case", case, outline(case.body)) for case in node.cases]
    if not hasattr(node, "body"):
        return ()
    clauses = [Clause("body", node, outline(node.body))]
    while _has_elif(node):
        node = node.orelse[0]
        clauses.append(Clause("body", node, outline(node.body)))
    for handler in getattr(node, "handlers", ()):
        clauses.append(Clause("except", handler, outline(handler.body)))
    for role, field in (("else", "orelse"), ("finally", "finalbody")):
        if block := getattr(node, field, None):
            clauses.append(Clause(role, node, outline(block)))
    return clauses


def _has_elif(node: ast.stmt) -> bool:
    return (
        isinstance(node, ast.If)
        and len(node.orelse) == 1
        and isinstance(node.orelse[0], ast.If)
        and node.orelse[0].col_offset == node.col_offset
    )


def always_matches(case: ast.match_case) -> bool:
    """Whether a case is `case _:` or its like."""
    pattern: ast.pattern | None = case.pattern
    while isinstance(pattern, ast.MatchAs | ast.MatchOr):
        pattern = pattern.pattern if isinstance(pattern, ast.MatchAs) else pattern.patterns[-1]
    return pattern is None and case.guard is None
