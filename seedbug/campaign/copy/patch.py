"""Writes probes into a file with libcst. Every probe goes on a line that is already there."""

from __future__ import annotations

import ast
from collections.abc import Sequence
from typing import Any

import libcst as cst
from libcst.metadata import MetadataWrapper, PositionProvider

from seedbug.campaign.copy.edits import CopyObserver, Edits, Point
from seedbug.campaign.copy.support import NAME
from seedbug.errors import SeedbugError
from seedbug.flow.outline import is_docstring
from seedbug.flow.source import quiet_compiler

_HEADER_FIELDS: dict[type, str] = {
    cst.If: "test",
    cst.While: "test",
    cst.For: "iter",
    cst.Match: "subject",
}


def patch(source: bytes, tree: ast.Module, edits: Edits, loader: str) -> bytes:
    """The source with its probes, in its own encoding. `loader` gives the recorder."""
    opening = _opening(tree)
    own = "__import__('builtins').globals()"
    recorder = NAME if opening else f"({own}.get({NAME!r}) or {own}.setdefault({NAME!r}, {loader}))"
    try:
        with quiet_compiler():
            wrapper = MetadataWrapper(cst.parse_module(source), unsafe_skip_copy=True)
            module = wrapper.visit(_Patcher(edits, recorder))
            if opening:
                module = _with_statement(
                    module, *opening, cst.parse_statement(f"{NAME} = {loader}")
                )
            patched = module.bytes
            compile(patched, "<copy>", "exec", dont_inherit=True)
    except KeyboardInterrupt:
        raise
    except BaseException:  # A panic in libcst's Rust parser is not an Exception.
        raise SeedbugError("libcst cannot rewrite it") from None
    if len(patched.splitlines()) != len(source.splitlines()):
        raise SeedbugError("libcst would change its line numbers")
    return patched


def _opening(tree: ast.Module) -> tuple[int, bool] | None:
    """Where to load the recorder: a top-level statement's index, and whether to go after it."""
    fixed = [
        index
        for index, node in enumerate(tree.body)
        if (index == 0 and is_docstring(node)) or getattr(node, "module", None) == "__future__"
    ]
    if fixed:
        return fixed[-1], True
    return None if hasattr(tree.body[0], "body") or hasattr(tree.body[0], "cases") else (0, False)


def _with_statement(module: cst.Module, index: int, after: bool, new: Any) -> cst.Module:
    lines: list[Any] = list(module.body)
    at = 0
    while index >= len(lines[at].body):
        index -= len(lines[at].body)
        at += 1
    body = list(lines[at].body)
    body.insert(index + after, new.body[0])
    lines[at] = lines[at].with_changes(body=body)
    return module.with_changes(body=lines)


class _Patcher(cst.CSTTransformer):
    METADATA_DEPENDENCIES = (PositionProvider,)

    def __init__(self, edits: Edits, recorder: str) -> None:
        super().__init__()
        self._edits = edits
        self._recorder = recorder

    def on_leave(self, original_node: Any, updated_node: Any) -> Any:
        if isinstance(original_node, cst.BaseExpression):
            for watch in self._edits.watches.pop(self._extent(original_node), ()):
                updated_node = self._watched(updated_node, watch)
        elif isinstance(original_node, cst.BaseSmallStatement):
            if calls := self._edits.before.pop(self._extent(original_node)[0], ()):
                return cst.FlattenSentinel([*map(cst.Expr, self._calls(calls)), updated_node])
        elif isinstance(original_node, cst.With):
            first, *rest = updated_node.items
            item = self._headed(first.item, self._extent(original_node)[0])
            return updated_node.with_changes(items=[first.with_changes(item=item), *rest])
        elif field := _HEADER_FIELDS.get(type(original_node)):
            header = self._headed(getattr(updated_node, field), self._extent(original_node)[0])
            return updated_node.with_changes(**{field: header})
        return updated_node

    def _headed(self, header: cst.BaseExpression, start: Point) -> cst.BaseExpression:
        """Put probes before an expression, as `probe or expression`. Every probe returns None."""
        for call in reversed(self._calls(self._edits.before.pop(start, ()))):
            header = _joined(call, cst.Or(), header)
        for call in self._calls(self._edits.when_false.pop(start, ())):
            header = _joined(header, cst.Or(), call)
        return header

    def _watched(self, node: cst.BaseExpression, watch: CopyObserver) -> cst.BaseExpression:
        if watch.operator:
            (decides,) = self._calls([f"see({watch.marker!r}, {watch.operator == 'or'})"])
            return _joined(node, cst.And() if watch.operator == "or" else cst.Or(), decides)
        call: Any = self._calls([f"see({watch.marker!r}, _, {watch.other})"])[0]
        value = call.args[1].with_changes(value=_bracketed(node))
        return _bracketed(call.with_changes(args=[call.args[0], value, *call.args[2:]]))

    def _calls(self, calls: Sequence[str]) -> list[cst.BaseExpression]:
        return [cst.parse_expression(f"{self._recorder}.{call}") for call in calls]

    def _extent(self, node: cst.CSTNode) -> tuple[Point, Point]:
        span = self.get_metadata(PositionProvider, node)
        return (span.start.line, span.start.column), (span.end.line, span.end.column)


def _joined(
    left: cst.BaseExpression, operator: cst.BaseBooleanOp, right: cst.BaseExpression
) -> cst.BaseExpression:
    return _bracketed(cst.BooleanOperation(_bracketed(left), operator, _bracketed(right)))


def _bracketed(node: cst.BaseExpression) -> cst.BaseExpression:
    return node if node.lpar else node.with_changes(lpar=[cst.LeftParen()], rpar=[cst.RightParen()])
