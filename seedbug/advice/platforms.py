"""Checks of the platform and of Python's version, which have one outcome on one machine.

The advice asks for nothing that needs the other outcome. An outcome that a run has had is always
possible: the runs may come from several machines, or a test may patch `sys.platform`.
"""

from __future__ import annotations

import ast
import os
import re
import sys
import warnings
from collections import Counter
from collections.abc import Container, Sequence
from functools import cached_property
from typing import Any

from seedbug.advice.facts import COMPARISONS, UNKNOWN, literal, plain_assignments
from seedbug.advice.syntax import Syntax, dotted
from seedbug.instrument.cache import checksum

ELSEWHERE = "a check of the platform or version"

_ENVIRONMENT = re.compile(
    r"(sys\.)?(version_info|hexversion)|sys\.(platform|version|implementation|maxsize|byteorder)"
    r"|os\.(name|uname)|platform\.(system|machine|python_\w+|mac_ver|win32_ver)"
    r"|(\w+\.)*_?(?i:(is|on)_?(win(dows|32)?|mac(os)?|darwin|linux|posix|cygwin|pypy|py\d+))"
    r"|(\w+\.)*_?(WIN(DOWS|32)?|MAC(OS)?|OSX|DARWIN|LINUX|POSIX|CYGWIN|PYPY|CPYTHON|JYTHON"
    r"|(IS_)?PY(THON)?_?\d\w*)"
)
_PRESENT = {
    "sys.platform": sys.platform,
    "os.name": os.name,
    "sys.version_info": sys.version_info,
    "sys.version_info.major": sys.version_info.major,
    "sys.version_info.minor": sys.version_info.minor,
    "sys.hexversion": sys.hexversion,
    "sys.byteorder": sys.byteorder,
    "sys.implementation.name": sys.implementation.name,
    "TYPE_CHECKING": False,
    "typing.TYPE_CHECKING": False,
}
# What a flag such as `IS_WINDOWS` means, by the last word of its name.
_FLAGS = {
    **dict.fromkeys(["win", "windows", "win32"], sys.platform == "win32"),
    **dict.fromkeys(["mac", "macos", "osx", "darwin"], sys.platform == "darwin"),
    **{name: sys.platform == name for name in ("linux", "cygwin")},
    **{name: sys.implementation.name == name for name in ("cpython", "pypy", "jython")},
    **{"posix": os.name == "posix", "py2": False, "py3": True},
}
_FOREIGN_WORDS = {"win32": "windows|win32|winapi|win", "darwin": "macos|darwin|osx"}
_FOREIGN = re.compile(
    "(?<![a-z])({}|jython|py2)(?![a-z0-9])".format(
        "|".join(words for name, words in _FOREIGN_WORDS.items() if name != sys.platform)
    )
)
_TOP_ASSIGNMENT = re.compile(r"(\w+) *(?::[^=]+)?=(?!=)(.*)")
_MAY_BE_A_CHECK = re.compile(r"\b(sys|os|platform)\.")

Had = Container[tuple[ast.expr, bool]]
"""Conditions without their `not`, each with a truth that some run has given it."""


class SourceLines:
    """A file's lines."""

    def __init__(self, text: str) -> None:
        self.lines = text.split("\n")

    @cached_property
    def digest(self) -> bytes:
        """Of the whole text."""
        return checksum("\n".join(self.lines).encode("utf-8", "backslashreplace"))

    @cached_property
    def named_checks(self) -> dict[str, ast.expr]:
        """The checks that the top level keeps in variables, as in `NEW = sys.hexversion > N`."""
        return _named_checks(self.lines)

    def may_have_checks(self, first: int, last: int) -> bool:
        """Whether any of these lines may check the platform. This spares most code the parsing."""
        names = set(re.findall(r"[\w.]+", "\n".join(self.lines[first - 1 : last])))
        if not names.isdisjoint([*self.named_checks, "__name__", "hasattr"]):
            return True
        return any(name in _PRESENT or _ENVIRONMENT.match(name) for name in names)


class Platform:
    """Judges the checks in one function."""

    def __init__(self, syntax: Syntax, source: SourceLines) -> None:
        self._named = named = source.named_checks
        if syntax.graph.kind == "module" or not syntax.root:
            return
        values = [pair for node in syntax.statements for pair in plain_assignments(node)]
        own = {name: value for name, value in values if _is_only_a_check(value)}
        if own or named:
            nodes = list(ast.walk(syntax.root))
            bound = Counter(node.arg for node in nodes if isinstance(node, ast.arg))
            names = (node for node in nodes if isinstance(node, ast.Name))
            bound.update(name.id for name in names if not isinstance(name.ctx, ast.Load))
            self._named = {name: value for name, value in named.items() if not bound[name]}
            self._named |= {name: value for name, value in own.items() if bound[name] == 1}

    def why_not(self, test: ast.expr, outcome: bool, had: Had = ()) -> str | None:
        """Why a condition cannot come out this way here, given that no run has made it do so."""
        match test:
            case ast.UnaryOp(ast.Not(), inner):
                return self.why_not(inner, not outcome, had)
            case ast.NamedExpr(_, ast.BoolOp() as inner):
                return self.why_not(inner, outcome, had)
            case ast.BoolOp(operator, parts):
                reasons = [self.why_not(part, outcome, had) for part in parts]
                needs_all = isinstance(operator, ast.And) == outcome
                return next(filter(None, reasons), None) if needs_all or all(reasons) else None
            case _ if (test, outcome) in had:
                return None
            case ast.Compare(ast.Name("__name__"), [operator], [ast.Constant("__main__")]):
                return "a `__main__` block" if isinstance(operator, ast.Eq) == outcome else None
        if not self.is_checked_in(test):
            return None
        # If it cannot be evaluated, the outcome that no run has had is taken to be the other one.
        value = self._value(test)
        return ELSEWHERE if value is UNKNOWN or bool(value) != outcome else None

    def is_checked_in(self, expression: ast.AST) -> bool:
        """Whether an expression looks at the platform or the version."""
        return any(_is_environment(n) or dotted(n) in self._named for n in ast.walk(expression))

    def is_only_checked(self, expression: ast.expr) -> bool:
        """Whether an expression looks at the platform or the version, and at no variable."""
        return _is_only_a_check(self._named.get(dotted(expression), expression))

    def _value(self, node: ast.expr) -> Any:
        """The value in this process of a plain check, or UNKNOWN."""
        try:
            match node:
                case ast.Name(name) if name in self._named:
                    return self._value(self._named[name])
                case ast.Compare(left, [operator], [right]):
                    values = self._value(left), self._value(right)
                    return UNKNOWN if UNKNOWN in values else COMPARISONS[type(operator)](*values)
                case ast.Call(ast.Attribute(owner, "startswith"), [prefix]):
                    return self._value(owner).startswith(literal(prefix))
                case ast.Subscript(owner, ast.Slice(None, ast.Constant(end), None)):
                    return self._value(owner)[:end]
                case ast.Subscript(owner, ast.Constant(index)):
                    return self._value(owner)[index]
                case ast.List(items) | ast.Set(items):
                    return literal(ast.Tuple(items, ast.Load()))
        except (TypeError, AttributeError, LookupError):
            return UNKNOWN
        if (name := dotted(node)) in _PRESENT:
            return _PRESENT[name]
        if _ENVIRONMENT.fullmatch(name):
            flag = re.sub(r"^_?(is|on)_?|^_", "", name.rpartition(".")[2].lower())
            return _FLAGS.get(flag, UNKNOWN)
        return literal(node)


def _named_checks(lines: Sequence[str]) -> dict[str, ast.expr]:
    found = [match.groups() for match in map(_TOP_ASSIGNMENT.match, lines) if match]
    assigned, named = Counter(name for name, _ in found), {}
    for name, text in found:
        if assigned[name] == 1 and _MAY_BE_A_CHECK.search(text):
            try:
                with warnings.catch_warnings(action="ignore"):
                    value = ast.parse(text.strip(), mode="eval").body
            except (SyntaxError, ValueError, RecursionError, MemoryError):
                continue  # It goes on over several lines.
            if _is_only_a_check(value):
                named[name] = value
    return named


def names_another_platform(name: str) -> bool:
    """Whether a file's or function's name says that it is for a platform other than this."""
    return _FOREIGN.search(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()) is not None


def _is_environment(node: ast.AST) -> bool:
    match node:
        case ast.Call(ast.Name("hasattr"), [ast.Name("os" | "sys" | "signal" | "socket"), _]):
            return True
        case ast.Name() | ast.Attribute():
            name = dotted(node)
            return name in _PRESENT or _ENVIRONMENT.fullmatch(name) is not None
    return False


def _is_only_a_check(value: ast.expr) -> bool:
    """Whether a value depends on the platform or the version, and on no variable."""
    if not isinstance(value, ast.Compare | ast.BoolOp | ast.Call | ast.Attribute | ast.Subscript):
        return False
    nodes = list(ast.walk(value))
    names = {node.id for node in nodes if isinstance(node, ast.Name)}
    is_closed = names <= {"sys", "os", "platform", "hasattr"}
    # `limit = sys.maxsize` stands for "no limit", and is compared with the program's own values.
    return is_closed and dotted(value) != "sys.maxsize" and any(map(_is_environment, nodes))
