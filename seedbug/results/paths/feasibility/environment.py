"""Recognises code that no test can reach on this machine, or that is meant never to run."""

from __future__ import annotations

import ast
import os
import re
import sys
from typing import Any

from seedbug.results.paths.feasibility.values import COMPARISONS, UNKNOWN, literal

_PLATFORM = "a check of the platform or version"
_ENVIRONMENT = re.compile(
    r"(sys\.)?(version_info|hexversion)|sys\.(platform|version|implementation|maxsize|byteorder)"
    r"|os\.(name|uname)|platform\.(system|machine|python_\w+|mac_ver|win32_ver)"
    r"|(\w+\.)*_?(?i:(is|on)_?(win(dows|32)?|mac(os)?|darwin|linux|posix|cygwin|pypy|py\d+))"
    r"|(\w+\.)*_?(WIN(DOWS|32)?|MAC(OS)?|OSX|DARWIN|LINUX|POSIX|CYGWIN|PYPY|CPYTHON|JYTHON"
    r"|(IS_)?PY(THON)?_?\d\w*)"
)
_PRESENT = {"sys.platform": sys.platform, "os.name": os.name, "sys.version_info": sys.version_info}
_FOREIGN_WORDS = {"win32": "windows|win32|winapi|win", "darwin": "macos|darwin|osx"}
_FOREIGN = re.compile(
    "(?<![a-z])({}|jython|py2)(?![a-z0-9])".format(
        "|".join(words for name, words in _FOREIGN_WORDS.items() if name != sys.platform)
    )
)


def way_needs(test: ast.expr, outcome: bool) -> str | None:
    """Why a condition cannot come out this way here, given that no run has made it do so."""
    match test:
        case ast.UnaryOp(ast.Not(), inner):
            return way_needs(inner, not outcome)
        case ast.BoolOp(operator, parts):
            reasons = [way_needs(part, outcome) for part in parts]
            needs_all = isinstance(operator, ast.And) == outcome
            return next(filter(None, reasons), None) if needs_all or all(reasons) else None
        case ast.Compare(ast.Name("__name__"), [operator], [ast.Constant("__main__")]):
            return "a `__main__` block" if isinstance(operator, ast.Eq) == outcome else None
        case ast.Call(ast.Name("hasattr"), [ast.Name("os" | "sys" | "signal" | "socket"), _]):
            return _PLATFORM
    if not any(_ENVIRONMENT.fullmatch(dotted(node)) for node in ast.walk(test)):
        return None
    value = _value_here(test)
    return _PLATFORM if value is UNKNOWN or bool(value) != outcome else None


def never_meant(node: Any) -> str | None:
    """Why a statement is there only to say that it is never reached, if it is."""
    match node:
        case (
            ast.Expr(ast.Call(called)) | ast.Return(ast.Call(called)) | ast.Raise(ast.Call(called))
        ):
            if dotted(called).endswith("assert_never"):
                return "`assert_never`"
    match node:
        case ast.Raise(ast.Name("AssertionError") | ast.Call(ast.Name("AssertionError"))):
            return "an assertion that it is never reached"
        case ast.Assert(ast.Constant(value)) if not value:
            return "an assertion that it is never reached"
    return None


def is_import_fallback(statement: Any, handler: Any) -> bool:
    """Whether a handler runs only where a module is not installed."""
    caught = {dotted(node) for node in ast.walk(handler.type)} if handler.type else set()
    imports = any(isinstance(node, ast.Import | ast.ImportFrom) for node in statement.body)
    return imports and not caught.isdisjoint({"ImportError", "ModuleNotFoundError"})


def names_another_platform(name: str) -> bool:
    """Whether a file's or function's name says that it is for a platform other than this."""
    return _FOREIGN.search(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()) is not None


def dotted(node: ast.AST) -> str:
    """`a.b.c` for a name or a chain of attributes, and otherwise an empty string."""
    names = []
    while isinstance(node, ast.Attribute):
        names.append(node.attr)
        node = node.value
    return ".".join([node.id, *reversed(names)]) if isinstance(node, ast.Name) else ""


def _value_here(node: ast.expr) -> Any:
    """The value in this process of a plain check of the platform or version, or UNKNOWN."""
    try:
        match node:
            case ast.Compare(left, [operator], [right]):
                values = _value_here(left), _value_here(right)
                return UNKNOWN if UNKNOWN in values else COMPARISONS[type(operator)](*values)
            case ast.Call(ast.Attribute(owner, "startswith"), [prefix]):
                return _value_here(owner).startswith(literal(prefix))
    except (TypeError, AttributeError):
        return UNKNOWN
    return _PRESENT.get(dotted(node), literal(node))
