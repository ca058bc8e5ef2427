"""The libcst pass: a file's outline from its concrete syntax tree.

libcst's visitors and position metadata cost several times its parser, and overflow the stack
on long `elif` chains. So this walks statements only, alongside the `ast` tree, which gives
the positions.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence
from typing import Any

import libcst as cst

from seedbug.flow.outline import Clause, Step

_KINDS: dict[type, str] = {
    cst.Return: "return",
    cst.Raise: "raise",
    cst.Break: "break",
    cst.Continue: "continue",
    cst.FunctionDef: "def",
    cst.ClassDef: "class",
    cst.With: "with",
    cst.If: "if",
    cst.While: "while",
    cst.For: "for",
    cst.Try: "try",
    cst.TryStar: "try",
    cst.Match: "match",
}


def concrete_outline(text: str, tree: ast.Module) -> list[Step] | None:
    """The outline, or None where libcst cannot read what Python can."""
    try:
        return _block(cst.parse_module(text), tree.body)
    except KeyboardInterrupt:
        raise
    except BaseException:  # A panic in libcst's Rust parser is not an Exception.
        return None


def statements_of(suite: Any) -> Iterator[cst.CSTNode]:
    """A block's statements as `ast` counts them: `a; b` is two."""
    for statement in suite.body:
        if isinstance(statement, cst.SimpleStatementLine):
            yield from statement.body
        else:
            yield statement


def _block(suite: Any, nodes: list[ast.stmt]) -> list[Step]:
    return [
        Step(_KINDS.get(type(statement), "simple"), node, _clauses(statement, node))
        for statement, node in zip(statements_of(suite), nodes, strict=True)
    ]


def _clauses(statement: Any, node: Any) -> Sequence[Clause]:
    if isinstance(statement, cst.Match):
        return _several("case", statement.cases, node.cases)
    if not hasattr(statement, "body"):
        return ()
    clauses = [Clause("body", node, _block(statement.body, node.body))]
    while isinstance(getattr(statement, "orelse", None), cst.If):
        statement, node = statement.orelse, node.orelse[0]
        clauses.append(Clause("body", node, _block(statement.body, node.body)))
    if hasattr(statement, "handlers"):
        clauses += _several("except", statement.handlers, node.handlers)
    for role, field in (("else", "orelse"), ("finally", "finalbody")):
        if clause := getattr(statement, field, None):
            clauses.append(Clause(role, node, _block(clause.body, getattr(node, field))))
    return clauses


def _several(role: str, clauses: Sequence[Any], nodes: Sequence[Any]) -> list[Clause]:
    return [
        Clause(role, node, _block(clause.body, node.body))
        for clause, node in zip(clauses, nodes, strict=True)
    ]
