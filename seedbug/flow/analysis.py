"""A source file to the flowgraphs of all its scopes."""

from __future__ import annotations

import ast
from collections import Counter
from collections.abc import Sequence
from typing import Any

from seedbug.flow.builder import Builder
from seedbug.flow.counting import count
from seedbug.flow.counting_lines import LogicalLines
from seedbug.flow.decisions import ScopeDecisions, describe_scope, pack_decisions
from seedbug.flow.digest import digest, short_hash
from seedbug.flow.listing import Listing
from seedbug.flow.model import Function, Module
from seedbug.flow.outline import Step, is_docstring, outline
from seedbug.flow.source import decode, quiet_compiler
from seedbug.flow.special_functions import Surroundings, is_stub


def analyse(
    source: bytes,
    tree: ast.Module,
    exclude: Sequence[str] = (),
    *,
    use_libcst: bool = True,
    uncounted: Sequence[str] = (),
    partial: Sequence[str] = (),
) -> Module:
    """The flowgraphs of a file. `exclude` has patterns for further lines to leave out of them.

    `uncounted` and `partial` are coverage.py's patterns for excluded lines and partial branches.
    """
    with quiet_compiler():  # Some errors, such as `return` outside a function, show only here.
        code = compile(source, "<source>", "exec", dont_inherit=True)
    text = decode(source)
    steps = None
    if use_libcst:
        from seedbug.flow.concrete import concrete_outline

        steps = concrete_outline(text, tree)
    with quiet_compiler():
        steps = outline(tree.body) if steps is None else steps
        listing = Listing(text, exclude)
        lines = LogicalLines(listing, steps, uncounted, partial)
        file = _File(listing, Surroundings(steps, text))
        file.add("<module>", "module", tree, steps)
        scopes = tuple(scope._replace(left_out=lines.left_out(scope)) for scope in file.scopes)
        for scope in file.compiled:  # What cannot be measured is not counted as missed.
            lines.excluded.update(statement.line for statement in scope.statements)
        counts = count(code, steps, lines, scopes)
        return Module(scopes, tuple(file.compiled), counts, pack_decisions(file.decisions))


class _File:
    def __init__(self, listing: Listing, surroundings: Surroundings) -> None:
        self.scopes: list[Function] = []
        self.compiled: list[Function] = []
        self.decisions: list[ScopeDecisions] = []
        self._listing = listing
        self._surroundings = surroundings
        self._twins: Counter[tuple[str, str]] = Counter()

    def add(
        self, name: str, kind: str, node: Any, steps: Sequence[Step], compiled: bool = False
    ) -> None:
        body = steps[1:] if steps and is_docstring(steps[0].node) else steps
        builder = Builder(self._listing, kind == "function")
        graph = builder.build(body)
        shape = [
            digest(node.args, set()) if kind == "function" else kind,
            *(f"{statement.digest}:{statement.slot}" for statement in graph.tables.statements),
            *(f"{link.start}>{link.end}" for link in graph.tables.links),
        ]
        fingerprint = self._distinct(name, short_hash(" ".join(shape)))
        if kind == "module":
            place: tuple[int, int, int] = (1, len(self._listing.lines), -1)
        else:
            place = (node.lineno, node.end_lineno, node.col_offset)
        sees_locals = not self._surroundings.see_locals.isdisjoint(builder.names)
        inside_it = (part for step in body for part in ast.walk(step.node))
        calls = sum(type(part) is ast.Call for part in inside_it) if kind == "function" else 0
        fields = (name, kind, *place, fingerprint, *graph, sees_locals, is_stub(body), (), calls)
        (self.compiled if compiled else self.scopes).append(Function(*fields))
        if not compiled:
            statements = graph.tables.statements
            self.decisions.append(describe_scope(self._listing, statements, builder.nodes))
        for step in builder.nested:
            inner = step.node.name if kind == "module" else f"{name}.{step.node.name}"
            inner_kind = "function" if step.kind == "def" else "class"
            inside = compiled or self._surroundings.is_compiled(step.node)
            self.add(inner, inner_kind, step.node, step.clauses[0].steps, inside)

    def _distinct(self, name: str, fingerprint: str) -> str:
        """Tell apart definitions that have the same name and the same code."""
        earlier = self._twins[name, fingerprint]
        self._twins[name, fingerprint] += 1
        return short_hash(f"{fingerprint} {earlier}") if earlier else fingerprint
