"""Functions that need care: those that see their own variables, compiled ones, and stubs."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence
from typing import Any

from seedbug.flow.digest import digest
from seedbug.flow.outline import Step

_BUILTINS = ("locals", "vars", "dir", "eval", "exec")
_SEE_LOCALS = frozenset(
    {*_BUILTINS, ".locals", ".vars", ".f_locals", "._getframe", ".currentframe", "currentframe"}
)
_COMPILER_PACKAGES = ("numba",)
_COMPILERS = frozenset({"njit", "jit", "jitclass", "guvectorize", "cfunc", "register_jitable"})


class Surroundings:
    """What a file's imports and assignments say about the names in it."""

    def __init__(self, steps: Sequence[Step], text: str) -> None:
        self.see_locals = set(_SEE_LOCALS)
        self._compilers = set(_COMPILERS)
        self._compiled: set[str] = set()
        nodes = list(_statements(steps))
        for node in nodes:
            self._learn_aliases(node)
        if "builtins" in text:
            self.see_locals.update("." + name for name in _BUILTINS)
        if any(name in text for name in self._compilers):
            for node in nodes:
                if not hasattr(node, "body"):
                    self._learn_compiled(node)

    def is_compiled(self, node: Any) -> bool:
        """Whether a compiler such as numba's will read this definition's bytecode."""
        return node.name in self._compiled or any(map(self._is_compiler, node.decorator_list))

    def _learn_aliases(self, node: ast.stmt) -> None:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                origin = getattr(node, "module", None) or alias.name
                name = alias.asname or alias.name.partition(".")[0]
                if origin.partition(".")[0] in _COMPILER_PACKAGES or alias.name in _COMPILERS:
                    self._compilers.add(name)
                if alias.name in _SEE_LOCALS:
                    self.see_locals.add(name)
        elif isinstance(node, ast.Assign):
            names = [target.id for target in node.targets if isinstance(target, ast.Name)]
            if getattr(node.value, "id", getattr(node.value, "attr", None)) in _BUILTINS:
                self.see_locals.update(names)
            if self._is_compiler(node.value):
                self._compilers.update(names)

    def _learn_compiled(self, node: ast.stmt) -> None:
        for call in ast.walk(node):
            if isinstance(call, ast.Call) and self._is_compiler(call.func):
                self._compiled.update(item.id for item in call.args if isinstance(item, ast.Name))

    def _is_compiler(self, node: ast.expr) -> bool:
        words = []
        while isinstance(node, ast.Call | ast.Attribute):
            if isinstance(node, ast.Attribute):
                words.append(node.attr)
            node = node.func if isinstance(node, ast.Call) else node.value
        root = getattr(node, "id", "")
        if root in ("cython", "jax", "torch", "triton"):  # Their other decorators run it as usual.
            return words in (["compile"], ["script", "jit"])
        return root in self._compilers or not _COMPILERS.isdisjoint(words)


def looks_at_locals(node: ast.stmt) -> bool:
    """Whether a statement's header uses `locals` or its like, under their usual names."""
    names: set[str] = set()
    digest(node, names)
    return not _SEE_LOCALS.isdisjoint(names)


def is_stub(body: Sequence[Step]) -> bool:
    """Whether a function only declares an interface, so that no test can be expected to run it."""
    if len(body) != 1:
        return not body
    only = body[0].node
    if isinstance(only, ast.Raise):
        error = only.exc.func if isinstance(only.exc, ast.Call) else only.exc
        return getattr(error, "id", None) == "NotImplementedError"
    return isinstance(only, ast.Pass) or (
        isinstance(only, ast.Expr) and isinstance(only.value, ast.Constant)
    )


def _statements(steps: Sequence[Step]) -> Iterator[ast.stmt]:
    for step in steps:
        yield step.node
        for clause in step.clauses:
            yield from _statements(clause.steps)
