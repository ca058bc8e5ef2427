"""Builds the `ast` nodes of probes. In the docstrings, `s` is the variable `STATE`."""

from __future__ import annotations

import ast
import sys
from typing import Any

from seedbug.runtime.observers import observer_name
from seedbug.runtime.recorder import TABLE
from seedbug.runtime.spec import FunctionSpec
from seedbug.runtime.states import USES_GETATTR, slot_name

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

    def bind(self, name: str, value: ast.expr) -> ast.expr:
        """`(name := value)`"""
        return ast.NamedExpr(ast.Name(name, _STORE, **self.at), value, **self.at)

    def all_of(self, *values: ast.expr) -> ast.expr:
        """`a and b`, for the values a and b"""
        return ast.BoolOp(ast.And(), list(values), **self.at)

    def attribute(self, owner: ast.expr, name: str) -> ast.expr:
        """`owner.name`"""
        return ast.Attribute(owner, name, _LOAD, **self.at)

    def call(self, function: ast.expr, *arguments: ast.expr) -> ast.expr:
        """`function(*arguments)`"""
        return ast.Call(function, list(arguments), [], **self.at)

    def step(self, owner: ast.expr, name: str) -> ast.expr:
        """`owner.name`, or on Python 3.11 `owner.name or owner.take("name")`"""
        known = self.attribute(owner, name)
        if USES_GETATTR:
            return known
        new = self.call(self.attribute(owner, "take"), self.constant(name))
        return ast.BoolOp(ast.Or(), [known, new], **self.at)

    def link(self, slot: int) -> ast.stmt:
        """`s = s.k3`, for slot 3"""
        return self.assign(STATE, self._step(slot))

    def mark(self, slot: int) -> ast.stmt:
        """`s.k3`, for slot 3"""
        if USES_GETATTR:
            return ast.Expr(self._step(slot), **self.at)
        return ast.If(self._step(slot), [ast.Pass(**self.at)], [], **self.at)  # One step fewer.

    def observer(self, number: int) -> ast.expr:
        """`s.watch.o3`, for observer 3"""
        return self.attribute(self.attribute(self.load(STATE), "watch"), observer_name(number))

    def observed(self, number: int, *values: ast.expr) -> ast.expr:
        """`s.watch.o3(*values)`, which is the first of the values"""
        return self.call(self.observer(number), *values)

    def recorder_call(self, entry_point: str, *arguments: ast.expr) -> ast.stmt:
        """`__seedbug__.entry_point(*arguments)`, ignoring NameError and RecursionError."""
        call = self.call(self.attribute(self.load(TABLE), entry_point), *arguments)
        names = [self.load("NameError"), self.load("RecursionError")]
        errors = ast.Tuple(names, _LOAD, **self.at)
        return self._try(ast.Expr(call, **self.at), errors, [ast.Pass(**self.at)])

    def if_measured(self, statement: ast.stmt) -> ast.stmt:
        """`try: __seedbug__`, `except: pass`, `else: statement`

        The `except` is bare because a finaliser can run at exit, when even `NameError` is gone.
        The whole is wrapped in `if not []`, so that the line starts outside the `try`. Otherwise
        an exception that a debugger raises on reaching the line would be swallowed.
        """
        look = ast.Expr(self.load(TABLE), **self.at)
        guarded = self._try(look, None, [ast.Pass(**self.at)], statement)
        return ast.If(ast.List([], _LOAD, **self.at), [ast.Pass(**self.at)], [guarded], **self.at)

    def entry(self, spec: FunctionSpec, further: list[str]) -> list[ast.stmt]:
        """Take the function's starting state. It uses no built-in name, as they may all be gone.

        `further` are the attributes that probes read from the function's observers.

        try: s = __seedbug__.key
        except:
            try: s = __seedbug__.start
            except: s = {}.get
            s = s(spec)
            if not s: <make s inert>
        """
        table, state = self.load(TABLE), self.load(STATE)
        known = self.assign(STATE, self.attribute(table, spec.state_key))
        find = self.assign(STATE, self.attribute(table, "start"))
        unmeasured = self.assign(STATE, self.dict_method("get"))
        start = self.assign(STATE, self.call(state, self.constant(spec.packed())))
        missing = ast.UnaryOp(ast.Not(), state, **self.at)
        inert = ast.If(missing, self._inert(spec, further), [], **self.at)
        entry = self._try(known, None, [self._try(find, None, [unmeasured]), start, inert])
        if sys.version_info[:2] != (3, 14):
            return [entry]
        # Python 3.14 stops borrowing references in code that is reached only through a bare
        # `except`'s `try`. That is slower, and shows in `sys.getrefcount`, which pandas reads.
        unset = ast.Compare(state, [ast.Is()], [self.constant(None)], **self.at)
        return [self.assign(STATE, self.constant(None)), ast.If(unset, [entry], [], **self.at)]

    def dict_method(self, name: str) -> ast.expr:
        """`{}.name`"""
        return self.attribute(ast.Dict([], [], **self.at), name)

    def function(self, result: ast.expr, *parameters: str) -> ast.expr:
        """`lambda a=None, b=None: result`, for the parameters a and b"""
        names = [ast.arg(name, **self.at) for name in parameters]
        defaults = [self.constant(None) for _ in parameters]
        return ast.Lambda(ast.arguments([], names, None, [], [], None, defaults), result, **self.at)

    def _inert(self, spec: FunctionSpec, further: list[str]) -> list[ast.stmt]:
        """A state that records nothing. It is every next state, and every observer too:

        s = lambda value=None, other=None: value
        s.__dict__ = {}.fromkeys("k0 k1 watch o0".split(), s)
        """
        names = [*map(slot_name, range(spec.slots))]
        if spec.labels:
            names += ["watch", *map(observer_name, range(len(spec.labels))), *further]
        listed = self.call(self.attribute(self.constant(" ".join(names)), "split"))
        attributes = self.call(self.dict_method("fromkeys"), listed, self.load(STATE))
        target = ast.Attribute(self.load(STATE), "__dict__", _STORE, **self.at)
        return [
            self.assign(STATE, self.function(self.load("value"), "value", "other")),
            ast.Assign([target], attributes, **self.at),
        ]

    def _step(self, slot: int) -> ast.expr:
        return self.step(self.load(STATE), slot_name(slot))

    def _try(
        self, body: ast.stmt, error: ast.expr | None, handling: list[ast.stmt], *orelse: ast.stmt
    ) -> ast.stmt:
        handler = ast.ExceptHandler(error, None, handling, **self.at)
        return ast.Try([body], [handler], list(orelse), [], **self.at)
