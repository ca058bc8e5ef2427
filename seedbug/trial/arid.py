"""Arid code, where a fault that no test catches teaches nothing: nobody would write that test.

The word and the method are from Petrović, Ivanković, Fraser and Just, "Practical Mutation Testing
at Scale". A rule names a statement or an expression, and a compound statement is arid if all its
blocks are. Every rule goes by names alone, so each asks for a name that means little else.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from seedbug.trial.edits import called, is_text

_LOGGER = re.compile(r"(?i)(\w*_)?(log|logger|logging|get_?logger)|\w*Logger")
_LOGGING = frozenset(
    {"debug", "info", "warning", "warn", "error", "exception", "critical", "fatal", "log", "trace"}
    | {"getLogger", "get_logger", "getChild", "basicConfig", "setLevel", "isEnabledFor"}
    | {"addHandler", "removeHandler"}
)
_WARNING = re.compile(r"_?(warn|warn_explicit|warn_deprecat\w+|deprecat\w+_warning|deprecated)")
_PLATFORM = frozenset({"sys.version_info", "sys.version", "sys.hexversion", "sys.platform"})
_PLATFORM |= {"os.name", "platform.system", "platform.python_implementation"}
_VERSION_FLAG = re.compile(r"(?i)_*(is_)?(py(thon)?_?[23][\d_]*(_?(plus|or_\w+))?|pypy)")
_CACHE_SIZE = re.compile(r"(?i)\w*(cache_?(max_?)?size|max_?cache(_?size)?)")
_OLDEST_PYTHON = (3, 11)
_NEVER_RAISED = frozenset({"NotImplementedError", "AssertionError"})
_REPORTS_ERROR = frozenset({"error", "parse_error", "syntax_error", "raise_error"})
_IMPORT_ERRORS = frozenset({"ImportError", "ModuleNotFoundError"})

_REGION = re.compile(r"(\s*)#\s*pragma:?\s*no\s*mutate:?\s*(start|end|block)\b")


def arid_nodes(tree: ast.Module) -> set[ast.AST]:
    """Every node that is arid, or lies inside one that is.

    So is an `and` or `or` with a check of the version, which may decide it alone on this Python.
    Its other operands are not.
    """
    found: set[ast.AST] = set()
    nodes = list(ast.walk(tree))
    for node in reversed(nodes):  # Blocks come before the statement that has them.
        for part in _arid_parts(node, found):
            found.update(ast.walk(part))
    joined = (node for node in nodes if isinstance(node, ast.BoolOp))
    return found | {node for node in joined if not found.isdisjoint(node.values)}


def _arid_parts(node: ast.AST, arid: set[ast.AST]) -> Iterator[ast.AST]:
    if _is_arid(node, arid):
        yield node
    elif isinstance(node, ast.Call) and called(node) == "lru_cache":
        yield from (*node.args, *node.keywords)
    elif isinstance(node, ast.Raise) and isinstance(node.exc, ast.Call):
        yield from filter(_is_message, node.exc.args)
    elif isinstance(node, ast.Call) and called(node).lstrip("_") in _REPORTS_ERROR:
        yield from filter(_is_message, node.args[:1])
    elif isinstance(node, ast.If):
        yield from _for_older_pythons(node)
    for block in (getattr(node, name, None) for name in ("body", "orelse", "finalbody")):
        if type(block) is list:
            yield from (first for first, then in pairwise(block) if _is_wording(first, then, arid))


def _is_arid(node: ast.AST, arid: set[ast.AST]) -> bool:
    match node:
        case ast.Call(ast.Attribute(owner, "startswith")):
            return _asks_for_platform(owner)
        case ast.Call(ast.Attribute(owner, name)) if name in _LOGGING:
            return name == "warn" or bool(_LOGGER.fullmatch(_last_name(owner)))
        case ast.Call():
            return called(node) == "getLogger" or bool(_WARNING.fullmatch(called(node)))
        case ast.Expr(value):
            return value in arid
        case ast.Compare(left, comparators=others):
            return any(map(_asks_for_platform, (left, *others)))
        case ast.If(body=body, orelse=other) | ast.For(body=body, orelse=other):
            return all(step in arid for step in (*body, *other))
        case ast.AnnAssign(annotation=kind) if _last_name(kind) == "TypeAlias":
            return True
        case ast.Assign([target]) | ast.AnnAssign(target):
            name = _last_name(target)
            return name in ("TYPE_CHECKING", "MYPY") or bool(_CACHE_SIZE.fullmatch(name))
        case ast.keyword(str(name)):
            return name == "stacklevel" or bool(_CACHE_SIZE.fullmatch(name))
        case ast.Name(name):
            return bool(_VERSION_FLAG.fullmatch(name))
        case ast.UnaryOp(operand=operand):
            return operand in arid
        case ast.BoolOp(values=values):
            return all(value in arid for value in values)
        case ast.Raise(ast.Call(args=[ast.Constant("unreachable" | "Unreachable")])):
            return True
        case ast.Raise(ast.expr() as error):
            return _last_name(error) in _NEVER_RAISED
        case ast.ExceptHandler(ast.Name(name), body=body):  # What stands in for a missing module.
            return name in _IMPORT_ERRORS and not any(isinstance(s, ast.Raise) for s in body)
    return False


def _asks_for_platform(node: ast.expr) -> bool:
    """Whether this is `sys.version_info` or the like, or a part or a method's result of it."""
    while isinstance(node, ast.Attribute | ast.Subscript | ast.Call):
        if isinstance(node, ast.Attribute) and f"{_last_name(node.value)}.{node.attr}" in _PLATFORM:
            return True
        node = node.func if isinstance(node, ast.Call) else node.value
    return _last_name(node) == "version_info"


def _for_older_pythons(node: ast.If) -> list[ast.stmt]:
    """The block of a version check that none of the Pythons which can join a trial would run."""
    match node.test:
        case ast.Compare(left, [operator], [ast.Tuple(parts)]) if _asks_for_platform(left):
            version = tuple(getattr(part, "value", None) for part in parts)
            if all(type(part) is int for part in version) and version <= _OLDEST_PYTHON:
                return {ast.Lt: node.body, ast.GtE: node.orelse}.get(type(operator), [])
    return []


def _is_message(value: ast.expr) -> bool:
    """Whether this is a string, or one that is filled in by `%`, `+` or `format`."""
    text = value.left if isinstance(value, ast.BinOp) else value
    return is_text(getattr(text.func, "value", text) if isinstance(text, ast.Call) else text)


def _is_wording(first: ast.stmt, then: ast.stmt, arid: set[ast.AST]) -> bool:
    """Whether `first` only words the message that `then` raises or logs."""
    match first:
        case ast.Assign([ast.Name(name)], value) if isinstance(then, ast.Raise) or then in arid:
            is_used = any(getattr(inner, "id", None) == name for inner in ast.walk(then))
            return _is_message(value) and is_used
    return False


def _last_name(node: ast.AST) -> str:
    if isinstance(node, ast.Call):
        return called(node)
    return str(getattr(node, "attr", getattr(node, "id", "")))


def marked_regions(lines: Sequence[str]) -> set[int]:
    """The lines that mutmut's comments on a line of their own exclude.

    `# pragma: no mutate start` lasts until `end`, and `block` for the rest of its indented block.
    """
    found, started = set(), False
    block: int | None = None
    for number, line in enumerate(lines, 1):
        code = line.lstrip()
        if block is not None and code[:1] not in ("", "#") and len(line) - len(code) < block:
            block = None
        if mark := _REGION.match(line):
            started = started if mark[2] == "block" else mark[2] == "start"
            block = len(mark[1]) if mark[2] == "block" and block is None else block
        if started or block is not None:
            found.add(number)
    return found
