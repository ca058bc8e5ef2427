"""A file's decisions and ordering comparisons, as the cache keeps them for reports."""

from __future__ import annotations

import ast
import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from seedbug.flow.decision_sites import ComparisonSite, DecisionSite, Shape, find_sites, without_not
from seedbug.flow.listing import Listing
from seedbug.flow.model import Statement
from seedbug.flow.outline import first_line
from seedbug.flow.packing import compressed, expanded

_MAY_HAVE_A_SITE = re.compile(r"(?:if|while|and|or)\b|[<>]")
_SYMBOLS: dict[type, str] = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_LONGEST_TEXT = 200


class Operand(NamedTuple):
    """`core` is `text` without any leading `not`. `constant` is a literal's truth, or None."""

    line: int
    text: str
    core: str
    negated: bool
    constant: bool | None


class Decision(NamedTuple):
    """The `site`th site of a scope's `statement`th statement. See `DecisionSite` for the rest."""

    statement: int
    site: int
    line: int
    text: str
    shape: Shape
    operands: tuple[Operand, ...]
    last_is_condition: bool
    obstacle: str


class Ordering(NamedTuple):
    """`left symbol right`: the operator at `position` in a chain of comparisons."""

    statement: int
    site: int
    line: int
    position: int
    left: str
    symbol: str
    right: str


class ScopeDecisions(NamedTuple):
    """What one scope has. `lines` gives the first line of each statement named here."""

    decisions: list[Decision]
    orderings: list[Ordering]
    lines: dict[int, int]


def describe_scope(
    listing: Listing, statements: Sequence[Statement], nodes: Sequence[Any]
) -> ScopeDecisions:
    """`nodes` has the syntax of each of a scope's `statements`."""
    found = ScopeDecisions([], [], {})
    for index, (statement, node) in enumerate(zip(statements, nodes, strict=True)):
        if statement.kind in ("try", "except"):
            continue
        start = statement.line if statement.kind == "case" else first_line(node)
        lines = listing.lines[start - 1 : statement.end_line]
        if not any(map(_MAY_HAVE_A_SITE.search, lines)) or listing.excludes(node):
            continue
        for number, site in enumerate(find_sites(node)):
            found.lines[index] = statement.line
            if isinstance(site, DecisionSite):
                found.decisions.append(_decision(listing, index, number, site))
            else:
                found.orderings.extend(_orderings(listing, index, number, site))
    return found


def pack_decisions(scopes: Sequence[ScopeDecisions]) -> bytes:
    """For `Module.decisions`. A run that measures no conditions never unpacks them."""
    return compressed([_rows(scope) for scope in scopes])


def unpack_decisions(packed: bytes) -> list[ScopeDecisions]:
    """One for each of a module's `scopes`."""
    return [
        ScopeDecisions(
            [Decision(*row)._replace(operands=(*map(Operand._make, row[5]),)) for row in decisions],
            [*map(Ordering._make, orderings)],
            lines,
        )
        for decisions, orderings, lines in expanded(packed)
    ]


def _rows(scope: ScopeDecisions) -> tuple[Any, ...]:
    decisions = [(*item[:5], [*map(tuple, item.operands)], *item[6:]) for item in scope.decisions]
    return decisions, [*map(tuple, scope.orderings)], scope.lines


def _decision(listing: Listing, statement: int, number: int, site: DecisionSite) -> Decision:
    operands = []
    for node in (place.get() for place in site.operands):
        core, negated = without_not(node)
        constant = bool(core.value) != negated if isinstance(core, ast.Constant) else None
        texts = _text(listing, node, site), _text(listing, core, site)
        operands.append(Operand(node.lineno, *texts, negated, constant))
    root = site.place.get()
    return Decision(
        statement,
        number,
        root.lineno,
        _text(listing, root, site),
        site.shape,
        tuple(operands),
        site.last_is_condition,
        site.obstacle,
    )


def _orderings(
    listing: Listing, statement: int, number: int, site: ComparisonSite
) -> Iterator[Ordering]:
    for at in site.ordering:
        left, right = site.sides[at].get(), site.sides[at + 1].get()
        symbol = _SYMBOLS[type(site.node.ops[at])]
        sides = _text(listing, left, site), symbol, _text(listing, right, site)
        yield Ordering(statement, number, left.lineno, at, *sides)


def _text(listing: Listing, node: ast.expr, site: DecisionSite | ComparisonSite) -> str:
    """An expression on one line: as it is written, if it is written on one."""
    line = listing.lines[node.lineno - 1] if node.lineno <= len(listing.lines) else ""
    end = node.end_col_offset if node.end_lineno == node.lineno else None
    text = line.encode()[node.col_offset : end].decode(errors="replace")
    if end is None or site.context.in_string:
        with contextlib.suppress(ValueError):  # Python refuses to print a huge integer.
            text = ast.unparse(node)
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 3] + "..."
