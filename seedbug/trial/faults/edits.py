"""The small edits that can be made to one expression or statement.

Each replaces the whole node with text that binds as tightly in its place. None changes which
names are local or whether a function is a generator, so an edit that never runs has no effect.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from typing import NamedTuple

from seedbug.trial.faults.source import Source

FORMATTED_STRINGS = ("JoinedStr", "TemplateStr")  # By name, as t-strings are new in Python 3.14.

_BOUNDARIES = {ast.Lt: "<=", ast.LtE: "<", ast.Gt: ">=", ast.GtE: ">"}
_OPPOSITES = {
    **{ast.Eq: "!=", ast.NotEq: "==", ast.Is: "is not", ast.IsNot: "is"},
    **{ast.In: "not in", ast.NotIn: "in"},
}
_OPERATORS = {
    **{ast.Add: "-", ast.Sub: "+", ast.Mult: "/", ast.Div: "*", ast.FloorDiv: "*", ast.Mod: "//"},
    **{ast.LShift: ">>", ast.RShift: "<<", ast.BitOr: "&", ast.BitAnd: "|", ast.BitXor: "&"},
}
_OPERATOR = re.compile(r"#[^\r\n]*|(is[ \t]+not|not[ \t]+in|[a-z]+|[-+*/%<>=!&|^]+)")
_OPENING_QUOTE = re.compile("'{3}|\"{3}|'|\"")
_ATOMS = (ast.Name, ast.Attribute, ast.Call, ast.Subscript, ast.Constant)
_TESTS = (*_ATOMS, ast.Compare, ast.UnaryOp, ast.BinOp, ast.List, ast.Dict)
_SYMMETRIC = frozenset({"min", "max", "gcd", "hypot", "isclose", "isinstance", "issubclass"})
_SCOPING = (ast.Yield, ast.YieldFrom, ast.NamedExpr)


class Edit(NamedTuple):
    """`new` takes the place of `node`."""

    kind: str
    node: ast.expr | ast.stmt
    new: str


def statement_edits(source: Source, node: ast.stmt, in_function: bool) -> Iterator[Edit]:
    """Edits of the statement as a whole."""
    if isinstance(node, ast.AugAssign) and type(node.op) in _OPERATORS:
        word = _OPERATORS[type(node.op)] + "="
        yield from _operator(source, "operator", node, [(node.target, node.value)], word)
    if isinstance(node, ast.If | ast.While):
        yield from _negated(source, node.test)
    elif isinstance(node, ast.Break | ast.Continue):
        yield Edit("changed-jump", node, "continue" if isinstance(node, ast.Break) else "break")
    elif _is_removable(node):
        yield Edit("removed-statement", node, "pass")
    elif isinstance(node, ast.Return) and node.value and _is_computed(node.value):
        yield Edit("changed-return", node.value, "None")
    elif isinstance(node, ast.Assign | ast.AnnAssign) and in_function and node.value:
        yield from [Edit("changed-value", node.value, "None")] if _is_computed(node.value) else []


def expression_edits(source: Source, node: ast.expr, parent: ast.AST) -> Iterator[Edit]:
    """Edits of the expression itself, and not of its parts."""
    if isinstance(node, ast.Compare):
        yield from _comparisons(source, node)
    elif isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS and not _is_text(node.left):
        word = _OPERATORS[type(node.op)]
        for edit in _operator(source, "operator", node, [(node.left, node.right)], word):
            regroups = word in "&|" and isinstance(parent, ast.BinOp)
            yield edit._replace(new=f"({edit.new})") if regroups else edit
    elif isinstance(node, ast.BoolOp):
        yield from _connectives(source, node)
    elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        yield Edit("negated-condition", node, _bracketed(source, node.operand))
    elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.Invert):
        yield Edit("operator", node, _bracketed(source, node.operand, _ATOMS))
    elif isinstance(node, ast.IfExp):
        yield from _negated(source, node.test)
    elif isinstance(node, ast.Call):
        yield from _swapped(source, node)
    elif isinstance(node, ast.Constant):
        yield from _constant(source, node)
    for loop in getattr(node, "generators", ()):
        for test in loop.ifs:
            yield from _negated(source, test)


def _comparisons(source: Source, node: ast.Compare) -> Iterator[Edit]:
    operands = [node.left, *node.comparators]
    for operator, left, right in zip(node.ops, operands, operands[1:], strict=False):
        for kind, words in (("boundary", _BOUNDARIES), ("comparison", _OPPOSITES)):
            if word := words.get(type(operator)):
                yield from _operator(source, kind, node, [(left, right)], word)


def _connectives(source: Source, node: ast.BoolOp) -> Iterator[Edit]:
    word, other = ("and", "or") if isinstance(node.op, ast.And) else ("or", "and")
    pairs = list(zip(node.values, node.values[1:], strict=False))
    yield from _operator(source, "operator", node, pairs, other)
    for dropped in node.values:
        if not _affects_scope(dropped):
            kept = [_bracketed(source, value) for value in node.values if value is not dropped]
            yield Edit("dropped-condition", node, f" {word} ".join(kept))


def _operator(
    source: Source,
    kind: str,
    node: ast.expr | ast.stmt,
    pairs: list[tuple[ast.expr, ast.expr]],
    word: str,
) -> Iterator[Edit]:
    """Replace the operator between each pair of operands by `word`. Brackets and comments stay."""
    site, text = source.site(node), source.text
    parts, done = [], site.start
    for left, right in pairs:
        gap = _OPERATOR.finditer(text, source.site(left).end, source.site(right).start)
        found = [match for match in gap if match[1]]
        if len(found) != 1:
            return
        parts += [text[done : found[0].start()], word]
        done = found[0].end()
    yield Edit(kind, node, "".join(parts) + text[done : site.end])


def _negated(source: Source, test: ast.expr) -> Iterator[Edit]:
    """Put `not` before a condition, unless another kind of edit already reverses it."""
    if isinstance(test, ast.Compare) and len(test.ops) == 1 and type(test.ops[0]) in _OPPOSITES:
        return
    if not isinstance(test, ast.Constant | ast.UnaryOp):
        yield Edit("negated-condition", test, f"not {_bracketed(source, test, _ATOMS)}")


def _swapped(source: Source, call: ast.Call) -> Iterator[Edit]:
    if len(call.args) < 2 or called(call) in _SYMMETRIC:
        return
    first, second = call.args[:2]
    if any(isinstance(a, (ast.Starred, *_SCOPING)) for a in (first, second)):
        return
    if source.of(first) != source.of(second):
        whole, one, two, text = *map(source.site, (call, first, second)), source.text
        head, gap = text[whole.start : one.start], text[one.end : two.start]
        new = head + source.of(second) + gap + source.of(first) + text[two.end : whole.end]
        yield Edit("swapped-arguments", call, new)


def _constant(source: Source, node: ast.Constant) -> Iterator[Edit]:
    value, text = node.value, source.of(node)
    if isinstance(value, bool):
        yield Edit("constant", node, str(not value))
    elif isinstance(value, int | float) and abs(value) < 1e15:
        hexadecimal = isinstance(value, int) and text[:2] in ("0x", "0X")
        yield Edit("constant", node, hex(int(value) + 1) if hexadecimal else repr(value + 1))
    elif isinstance(value, str | bytes) and node.lineno == node.end_lineno:
        yield Edit("constant", node, _OPENING_QUOTE.sub(r"\g<0>X", text, count=1))


def called(call: ast.Call) -> str:
    """The last name of what is called."""
    return str(getattr(call.func, "attr", getattr(call.func, "id", "")))


def _bracketed(source: Source, node: ast.expr, bare: tuple[type, ...] = _TESTS) -> str:
    """An operand, in brackets unless it is one line of a kind that can stand `bare`."""
    fits = isinstance(node, bare) and node.lineno == node.end_lineno
    return source.of(node) if fits else f"({source.of(node)})"


def _is_removable(node: ast.stmt) -> bool:
    if isinstance(node, ast.Expr):
        return isinstance(node.value, ast.Call | ast.Await) and not _affects_scope(node)
    if isinstance(node, ast.Assign | ast.Delete):
        stores = all(isinstance(t, ast.Attribute | ast.Subscript) for t in node.targets)
        return stores and not _affects_scope(node)
    return isinstance(node, ast.Raise | ast.AugAssign) and not _affects_scope(node)


def _is_computed(node: ast.expr) -> bool:
    return not isinstance(node, ast.Constant) and not _affects_scope(node)


def _is_text(node: ast.expr) -> bool:
    """Whether this is a string. Another operator on one only raises, which tests nothing."""
    return type(node).__name__ in FORMATTED_STRINGS or (
        isinstance(node, ast.Constant) and isinstance(node.value, str | bytes)
    )


def _affects_scope(node: ast.AST) -> bool:
    """Whether dropping it could make a name global, or a generator a plain function."""
    return any(isinstance(inner, _SCOPING) for inner in ast.walk(node))
