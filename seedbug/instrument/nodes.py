"""Builds the `ast` nodes of probes. In the docstrings, `s` is the variable `STATE`."""

from __future__ import annotations

import ast
from typing import Any

from seedbug.runtime.recorder import TABLE
from seedbug.runtime.spec import FunctionSpec

STATE = "@seedbug"  # pytest hides local variables that start with "@".

_LOAD, _STORE = ast.Load(), ast.Store()


class Nodes:
    """Makes nodes that all have one position."""

    def __init__(self, line: int, column: int) -> None:
        self.at: dict[str, Any] = {
            "lineno": line,
            "col_offset": column,
            "end_lineno": line,
            "end_col_offset": column,
        }

    @classmethod
    def over(cls, node: ast.expr) -> Nodes:
        """A maker whose nodes have the same start and end as `node`."""
        make = cls(node.lineno, node.col_offset)
        make.at.update(end_lineno=node.end_lineno, end_col_offset=node.end_col_offset)
        return make

    def constant(self, value: Any) -> ast.expr:
        """`value`"""
        return ast.Constant(value, **self.at)

    def load(self, name: str) -> ast.expr:
        """`name`"""
        return ast.Name(name, _LOAD, **self.at)

    def assign(self, name: str, value: ast.expr) -> ast.stmt:
        """`name = value`"""
        return ast.Assign([ast.Name(name, _STORE, **self.at)], value, **self.at)

    def link(self, slot: int) -> ast.stmt:
        """`s = s[slot + 1] or s[-1](slot)`"""
        return self.assign(STATE, self._step(slot))

    def mark(self, slot: int) -> ast.stmt:
        """`if s[slot + 1] or s[-1](slot): pass`"""
        return ast.If(self._step(slot), [ast.Pass(**self.at)], [], **self.at)

    def observed(self, number: int, *values: ast.expr) -> ast.expr:
        """`s[-2][number](*values)`"""
        return self._call(self._item(self._item(self.load(STATE), -2), number), *values)

    def recorder_call(self, entry_point: str, *arguments: ast.expr) -> ast.stmt:
        """`__seedbug__[entry_point](*arguments)`, ignoring NameError and RecursionError."""
        call = self._call(self._item(self.load(TABLE), entry_point), *arguments)
        errors = self._sequence(ast.Tuple, self.load("NameError"), self.load("RecursionError"))
        return self._try(ast.Expr(call, **self.at), errors, [ast.Pass(**self.at)])

    def if_measured(self, statement: ast.stmt) -> ast.stmt:
        """`try: __seedbug__`, `except: pass`, `else: statement`

        The `except` is bare because a finaliser can run at exit, when even `NameError` is gone.
        The whole is wrapped in `if not []`, so that the line starts outside the `try`. Otherwise
        an exception that a debugger raises on reaching the line would be swallowed.
        """
        look = ast.Expr(self.load(TABLE), **self.at)
        guarded = self._try(look, None, [ast.Pass(**self.at)], statement)
        return ast.If(self._sequence(ast.List), [ast.Pass(**self.at)], [guarded], **self.at)

    def entry(self, spec: FunctionSpec) -> ast.stmt:
        """Take the function's starting state. In a process that is not measured, it is a list
        whose every slot is the list itself:

            try: s = __seedbug__[key]
            except:
                try: s = __seedbug__["start"]
                except: s = []; s += [s] * (slots + 1)
                else: s = s(spec)
        """
        table = self.load(TABLE)
        known = self.assign(STATE, self._item(table, spec.state_key))
        find = self.assign(STATE, self._item(table, "start"))
        start = self.assign(STATE, self._call(self.load(STATE), self.constant(spec.packed())))
        inert = self._inert(spec.slots, len(spec.labels))
        return self._try(known, None, [self._try(find, None, inert, start)])

    def _inert(self, slots: int, observers: int) -> list[ast.stmt]:
        filling = self._repeat(self.load(STATE), slots + 1)
        if observers:
            parameters = [ast.arg(name, **self.at) for name in ("value", "other")]
            arguments = ast.arguments([], parameters, None, [], [], None, [self.constant(None)])
            same = ast.Lambda(arguments, self.load("value"), **self.at)
            tail = self._sequence(ast.List, self._repeat(same, observers), self.constant(None))
            filling = ast.BinOp(filling, ast.Add(), tail, **self.at)
        target = ast.Name(STATE, _STORE, **self.at)
        return [
            self.assign(STATE, self._sequence(ast.List)),
            ast.AugAssign(target, ast.Add(), filling, **self.at),
        ]

    def _step(self, slot: int) -> ast.expr:
        state, number = self.load(STATE), self.constant(slot)
        known = self._item(state, slot + 1)
        return ast.BoolOp(ast.Or(), [known, self._call(self._item(state, -1), number)], **self.at)

    def _item(self, container: ast.expr, key: int | str) -> ast.expr:
        return ast.Subscript(container, self.constant(key), _LOAD, **self.at)

    def _call(self, function: ast.expr, *arguments: ast.expr) -> ast.expr:
        return ast.Call(function, list(arguments), [], **self.at)

    def _sequence(self, kind: type[ast.List | ast.Tuple], *items: ast.expr) -> ast.expr:
        return kind(list(items), _LOAD, **self.at)

    def _repeat(self, item: ast.expr, times: int) -> ast.expr:
        return ast.BinOp(
            self._sequence(ast.List, item), ast.Mult(), self.constant(times), **self.at
        )

    def _try(
        self, body: ast.stmt, error: ast.expr | None, handling: list[ast.stmt], *orelse: ast.stmt
    ) -> ast.stmt:
        handler = ast.ExceptHandler(error, None, handling, **self.at)
        return ast.Try([body], [handler], list(orelse), [], **self.at)
