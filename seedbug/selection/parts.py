"""A Python file as parts that can be compared between versions, each with the names that it uses.

Recorded contexts say which tests ran a function's body. They say nothing of a constant, an import
or a class attribute, which run once and are then only read, nor of the tests' own code. For those,
`seedbug.selection.impact` follows names from part to part. A part mentions:

    x        a bare name, which means this file's
    .x       an attribute of anything, or a string that may name one
    m.x      a name taken from the module m; `m.*` takes all of them
    *, .*    any name of this file, or of any module, as `globals()` or `dir(module)` reach them
    'x       a piece of a string, which may be the name of a file

A look-up of each name in an `__all__` needs no wildcard, as `__all__` stands for those names.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from seedbug.flow.digest import short_hash
from seedbug.flow.outline import Listing, first_line, is_docstring
from seedbug.flow.source import decode, quiet_compiler

# Decorators that only wrap or label what they are given. Any other may register it somewhere.
_PLAIN_DECORATOR = re.compile(
    r"(property|[sg]etter|deleter|(static|class|abstract)method|overload|override|final|wraps"
    r"|cache|lru_cache|cached_property|(async)?contextmanager|dataclass|total_ordering|unique"
    r"|runtime_checkable|deprecated|fixture|skip\w*|patch)$|(^|\.)mark\."
)
# Python and pytest look these up in a module by themselves.
_HOOK = re.compile(r"pytest|set_?up|tear_?down|__(getattr|dir|path|test)__|collect_ignore", re.I)
_CACHING = re.compile("cache|memo|lazy|once", re.I)
_MUTATORS = frozenset({"append", "add", "extend", "insert", "setdefault", "update"})
_DOTTED = re.compile(r"[^\W\d]\w*([.:]\w+)*")
_PIECES = re.compile(r"[^\s/\\]+")
_LONGEST_NAME = 200

AnyFunction = ast.FunctionDef | ast.AsyncFunctionDef
Definition = AnyFunction | ast.ClassDef


class SourcePart(NamedTuple):
    """A statement that runs on import, or a function's body, or a docstring.

    `kind` is body, doc (with a function's annotations), def or class (their headers), import,
    binding, effect (a statement that may change anything) or main (under `if __name__ == ...`).
    `owner` is the dotted name of the class that it is in. `name` is that of its definition.

    `binds` are the names that it gives a value. For a body those are the globals and ".attributes"
    that it writes, and its own name if a decorator caches its results. `modules` are the
    `import_names` of what it imports, and `calls` what a binding calls. `wrapped` says that its
    definition has a decorator which may do anything. A body is `unseen` if it begins with an
    excluded line, so that a call may end before any probe. `emptied` are the ".attributes" of
    `self` that it sets to a new, empty dictionary.
    """

    kind: str
    owner: str
    name: str
    line: int
    digest: str
    binds: tuple[str, ...] = ()
    mentions: frozenset[str] = frozenset()
    modules: frozenset[str] = frozenset()
    calls: frozenset[str] = frozenset()
    wrapped: bool = False
    unseen: bool = False
    emptied: frozenset[str] = frozenset()


def module_name(file: str) -> str:
    """The last name under which a file is imported."""
    path = PurePosixPath(file)
    return path.parent.name if path.stem == "__init__" else path.stem


def import_names(file: str) -> set[str]:
    """What `SourcePart.modules` has where a file is imported, by itself or from its package."""
    path, name = PurePosixPath(file), module_name(file)
    package = path.parent.parent if path.stem == "__init__" else path.parent
    return {name, f"{package.name}.{name}"}


def read_parts(file: str, source: bytes, exclude: Sequence[str]) -> list[SourcePart] | None:
    """A file's parts in source order, or None if Python rejects it. `exclude` is the setting."""
    try:
        with quiet_compiler():
            tree = ast.parse(source)
            splitter = _Splitter(file, tree, Listing(decode(source), exclude))
            return list(splitter.scope(tree.body, "", "", 1))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


class _Splitter:
    def __init__(self, file: str, tree: ast.Module, listing: Listing) -> None:
        self._listing = listing
        self._folders = PurePosixPath(file).parents
        self._imported = {
            alias.asname or alias.name.partition(".")[0]: alias.name.rpartition(".")[2]
            for node in _walk([tree], ast.expr)
            if isinstance(node, ast.Import | ast.ImportFrom)
            for alias in node.names
        }

    def scope(
        self, body: Sequence[ast.stmt], owner: str, guard: str, line: int
    ) -> Iterator[SourcePart]:
        """The parts of a module or a class body."""
        if body and is_docstring(body[0]):
            yield self._doc(owner, owner, line, body[0], [], False)
            body = body[1:]
        yield from self._block(body, owner, guard, [])

    def _block(
        self, body: Sequence[ast.stmt], owner: str, guard: str, tests: list[ast.expr]
    ) -> Iterator[SourcePart]:
        """`guard` and `tests` stand for the `if` and `try` statements around the block."""
        for node in body:
            if isinstance(node, Definition):
                yield from self._definition(node, owner, guard, tests)
            elif isinstance(node, ast.If) and "__main__" in ast.dump(node.test):
                yield self._part("main", owner, node, guard, [node])
            elif isinstance(node, ast.If):
                yield self._statement(node.test, owner, guard, [])
                for branch, block in (("if", node.body), ("else", node.orelse)):
                    inner = f"{guard} {branch} {ast.dump(node.test)}"
                    yield from self._block(block, owner, inner, [*tests, node.test])
            elif isinstance(node, ast.Import | ast.ImportFrom):
                yield from self._imports(node, owner, guard, tests)
            elif not isinstance(node, ast.Pass) and not is_docstring(node):
                yield self._statement(node, owner, guard, tests)

    def _statement(self, node: Any, owner: str, guard: str, tests: list[ast.expr]) -> SourcePart:
        """A statement, with all that is nested in it. It is a binding if it only sets names."""
        binds, calls, is_effect = [], set(), False
        for item in _walk([node]):
            if isinstance(item, ast.Name) and not isinstance(item.ctx, ast.Load):
                binds.append(item.id)
            elif isinstance(item, ast.alias):
                binds.append(item.asname or item.name.partition(".")[0])
                is_effect |= item.name == "*"
            elif isinstance(item, ast.Call):
                calls.add(_dotted(item.func).rpartition(".")[2])
            elif isinstance(item, ast.Attribute | ast.Subscript):
                is_effect |= not isinstance(item.ctx, ast.Load)
            elif isinstance(item, Definition | ast.Expr | ast.Raise | ast.Assert | ast.AugAssign):
                is_effect = True
        is_effect |= not owner and any(map(_HOOK.match, binds))
        if binds == ["__all__"] and not calls:
            is_effect = False
        part = self._part("effect" if is_effect else "binding", owner, node, guard, [node, *tests])
        return part._replace(binds=tuple(dict.fromkeys(binds)), calls=frozenset(calls))

    def _imports(
        self, node: ast.Import | ast.ImportFrom, owner: str, guard: str, tests: list[ast.expr]
    ) -> Iterator[SourcePart]:
        """One part for each name, so that adding one leaves the others unchanged."""
        origin = f"{getattr(node, 'level', '')} {getattr(node, 'module', '')}"
        for alias in node.names:
            mentions, modules = self._imported_names(node, alias)
            yield SourcePart(
                "effect"
                if origin.endswith(" __future__") and alias.name != "annotations"
                else "import",
                owner,
                "",
                node.lineno,
                short_hash(f"{guard} {origin} {alias.name} {alias.asname}"),
                (alias.asname or alias.name.partition(".")[0],),
                frozenset(mentions | self._mentions(tests)[0]),
                frozenset(modules),
            )

    def _imported_names(self, node: Any, alias: ast.alias) -> tuple[set[str], set[str]]:
        if isinstance(node, ast.Import):
            return set(), set(alias.name.split("."))
        path = (node.module or "").split(".")
        if not node.module and node.level <= len(self._folders):
            path = [self._folders[node.level - 1].name]
        name = f"{path[-1]}.{alias.name}"
        return {name}, {*path, name}

    def _definition(
        self, node: Definition, owner: str, guard: str, tests: list[ast.expr]
    ) -> Iterator[SourcePart]:
        name = f"{owner}.{node.name}" if owner else node.name
        decorators = [_dotted(decorator) for decorator in node.decorator_list]
        options = {k.arg: k.value for d in node.decorator_list for k in getattr(d, "keywords", ())}
        wrapped = not all(map(_PLAIN_DECORATOR.search, decorators)) or "autouse" in options
        wrapped |= not owner and bool(_HOOK.match(node.name))
        binds = [node.name]
        if isinstance(alias := getattr(options.get("name"), "value", None), str):
            binds.append(alias)  # A fixture's other name.
        header: list[Any] = [*node.decorator_list, *getattr(node, "type_params", ()), *tests]
        # A comment that excludes a line is no change to the program, but it changes the flowgraph.
        if isinstance(node, ast.ClassDef):
            guard += self._excluded(first_line(node), node.body[0].lineno - 1)
            part = self._part(
                "class", owner, node, guard + name, [*header, *node.bases, *node.keywords]
            )
            bases = frozenset(_dotted(base).rpartition(".")[2] for base in node.bases)
            yield part._replace(name=name, binds=tuple(binds), calls=bases, wrapped=wrapped)
            yield from self.scope(node.body, name, guard, node.lineno)
            return
        arguments = [item for item in ast.iter_child_nodes(node.args) if isinstance(item, ast.arg)]
        annotations = list(filter(None, [node.returns, *(item.annotation for item in arguments)]))
        has_doc = is_docstring(node.body[0])
        body = node.body[has_doc:]
        # A caller can tell all of this apart without running a line of the body.
        signature = [
            [getattr(item, "arg", None) for item in (group if type(group) is list else [group])]
            for field, group in ast.iter_fields(node.args)
            if "defaults" not in field
        ]
        required = [default is None for default in node.args.kw_defaults]
        guard += self._excluded(first_line(node), node.end_lineno or 0)
        shape = f"{guard} {name} {type(node).__name__} {signature} {required} {_is_generator(node)}"
        header += filter(None, [*node.args.defaults, *node.args.kw_defaults])
        part = self._part("def", owner, node, f"{shape} {not body}", header + annotations * wrapped)
        yield part._replace(name=name, binds=tuple(binds), wrapped=wrapped)
        doc = node.body[0] if has_doc else None
        yield self._doc(owner, name, node.lineno, doc, annotations, wrapped)
        yield from self._bodies(node, owner, name, _dump(annotations))

    def _bodies(self, node: AnyFunction, owner: str, name: str, salt: str) -> Iterator[SourcePart]:
        """A function's body, and apart from it those of its nested functions.

        A decorator runs on import, but its wrapper only in some tests. Nested functions stay in
        the body if one of them may keep something, as the others can then read it.
        """
        body = node.body[is_docstring(node.body[0]) :]
        written = _written(node)
        if _is_cached(node):
            written.append(f".{node.name}" if name == f"{owner}.{node.name}" else node.name)
        unseen = bool(body) and self._listing.excludes(body[0])
        nested = [item for item in _walk(body, Definition) if isinstance(item, AnyFunction)]
        if not any(_may_keep(inner) or inner.name.startswith("test") for inner in nested):
            for inner in nested:
                yield from self._bodies(inner, owner, f"{name}.{inner.name}", "")
                start = is_docstring(inner.body[0])
                shape = f"{_is_generator(inner)} {len(inner.body) > start}"
                inner.body[start:] = [ast.Expr(ast.Constant(shape))]
        part = self._part("body", owner, node, name + salt, body)
        emptied = frozenset(filter(None, map(_emptied, body)))
        yield part._replace(name=name, binds=tuple(written), unseen=unseen, emptied=emptied)

    def _excluded(self, first: int, last: int) -> str:
        """The text of the excluded lines among these."""
        marked = sorted(line for line in self._listing.marked if first <= line <= last)
        return " ".join(self._listing.lines[line - 1].strip() for line in marked)

    def _doc(
        self, owner: str, name: str, line: int, doc: Any, annotations: list[Any], wrapped: bool
    ) -> SourcePart:
        """A docstring mentions whatever its examples do."""
        text = doc.value.value if doc else ""
        examples = " ".join(re.findall(r"^\s*(?:>>>|\.\.\.) (.*)", text, re.MULTILINE))
        mentions = {sign + word for word in re.findall(r"\w+", examples) for sign in ("", ".")}
        digest = short_hash(f"{name} {text} {_dump(annotations)}")
        return SourcePart(
            "doc", owner, name, line, digest, (), frozenset(mentions), wrapped=wrapped
        )

    def _part(
        self, kind: str, owner: str, at: ast.stmt, salt: str, nodes: Sequence[Any]
    ) -> SourcePart:
        digest = short_hash(f"{kind} {owner} {salt} {_dump(nodes)}")
        mentions, modules = self._mentions(nodes)
        return SourcePart(
            kind, owner, "", at.lineno, digest, (), frozenset(mentions), frozenset(modules)
        )

    def _mentions(self, nodes: Sequence[Any]) -> tuple[set[str], set[str]]:
        mentions: set[str] = set()
        modules: set[str] = set()
        items = _walk(nodes)
        of_exports = {id(call) for item in items for call in _looks_up_exports(item)}
        for item in items:
            if isinstance(item, ast.Name):
                mentions.update(() if isinstance(item.ctx, ast.Store) else [item.id])
            elif isinstance(item, ast.AugAssign):
                mentions.add(getattr(item.target, "id", ""))
            elif isinstance(item, ast.Attribute):
                base = getattr(item.value, "id", getattr(item.value, "attr", ""))
                mentions.update(
                    f"{m}.{item.attr}" for m in ("", base, self._imported.get(base, ""))
                )
                mentions.update(
                    [".*"] if item.attr == "__dict__" and base in self._imported else ()
                )
            elif isinstance(item, ast.Constant) and isinstance(item.value, str):
                mentions.update(_in_string(item.value))
            elif isinstance(item, ast.Call) and id(item) not in of_exports:
                mentions.update(self._reflection(item))
            elif isinstance(item, ast.MatchClass):
                mentions.update(f".{attribute}" for attribute in item.kwd_attrs)
            elif isinstance(item, (ast.Import, ast.ImportFrom)):
                for alias in item.names:
                    named, imported = self._imported_names(item, alias)
                    mentions |= named
                    modules |= imported
        return mentions, modules

    def _reflection(self, call: ast.Call) -> list[str]:
        """The wildcards for a call that looks names up in a module without spelling them."""
        name, arguments = _dotted(call.func).rpartition(".")[2], call.args
        if isinstance(call.func, ast.Name) and name in ("globals", "eval", "exec"):
            return ["*", ".*"] if name != "globals" else ["*"]
        if name in ("getattr", "hasattr"):
            if len(arguments) < 2 or isinstance(arguments[1], ast.Constant):
                return []
        elif name not in ("dir", "vars", "getmembers") or not arguments:
            return []
        target = _dotted(arguments[0])
        is_module = target.partition(".")[0] in self._imported or "mod" in target.lower()
        return [".*"] if is_module else []


def _looks_up_exports(node: ast.AST) -> Iterator[ast.AST]:
    """The calls in `getattr(m, n) for n in m.__all__`, or in `globals()[n] for n in __all__`."""
    if not isinstance(node, ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp):
        return
    loop, *inner = node.generators
    if inner or getattr(loop.iter, "id", getattr(loop.iter, "attr", "")) != "__all__":
        return
    module, name = ast.unparse(loop.iter).rpartition(".")[0], ast.unparse(loop.target)
    wanted = f"getattr({module}, {name})" if module else f"globals()[{name}]"
    for item in _walk([node]):
        if isinstance(item, ast.Call | ast.Subscript) and ast.unparse(item) == wanted:
            yield item if isinstance(item, ast.Call) else item.value


def _in_string(text: str) -> Iterator[str]:
    if len(text) <= _LONGEST_NAME:
        yield from (f"'{piece}" for piece in _PIECES.findall(text))
        if _DOTTED.fullmatch(text):
            words = re.split("[.:]", text)
            yield from (f".{word}" for word in words)
            yield ".".join(words[-2:]) if words[1:] else f".{text}"


def _walk(roots: Iterable[ast.AST], leaves: Any = ()) -> list[ast.AST]:
    """As `ast.walk`, in a third of its time. It does not enter the nodes that are `leaves`."""
    found = list(roots)
    for node in found:
        for field in () if isinstance(node, leaves) else node._fields:
            value = getattr(node, field, None)
            if type(value) is list:
                found += [item for item in value if isinstance(item, ast.AST)]
            elif field != "ctx" and isinstance(value, ast.AST):
                found.append(value)
    return found


def _is_generator(function: AnyFunction) -> bool:
    nodes = _walk(function.body, Definition)
    return any(isinstance(node, (ast.Yield, ast.YieldFrom)) for node in nodes)


def _is_cached(function: AnyFunction) -> bool:
    return any(_CACHING.search(_dotted(decorator)) for decorator in function.decorator_list)


def _emptied(statement: ast.stmt) -> str | None:
    match statement:
        case ast.Assign([ast.Attribute(ast.Name("self"), name)], ast.Dict([])) | ast.AnnAssign(
            ast.Attribute(ast.Name("self"), name), _, ast.Dict([])
        ):
            return f".{name}"
    return None


def _may_keep(nested: AnyFunction) -> bool:
    is_nonlocal = any(isinstance(node, ast.Nonlocal) for node in _walk(nested.body))
    return is_nonlocal or _is_cached(nested) or bool(_written(nested))


def _written(function: AnyFunction) -> list[str]:
    """The outer names, and the ".attributes" of classes, in which a body may keep something."""
    nodes = _walk([function.args, *function.body])
    declared = {name for node in nodes if isinstance(node, ast.Global) for name in node.names}
    own = {n.id for n in nodes if isinstance(n, ast.Name) and not isinstance(n.ctx, ast.Load)}
    own |= {node.arg for node in nodes if isinstance(node, ast.arg)}
    own |= {node.name for node in nodes if isinstance(node, Definition)}
    written = set(declared)
    for node in nodes:
        if isinstance(node, (ast.Attribute, ast.Subscript)) and isinstance(node.ctx, ast.Store):
            names = _dotted(node).split(".")
        elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") in _MUTATORS:
            names = _dotted(node.func).split(".")[:-1]
        else:
            continue
        if names[0] and names[0] not in own:
            written.add(names[0])
        elif names[1:] and (names[0] == "cls" or "__class__" in names or "cache" in names[1]):
            written.add(f".{names[-1]}")
    return sorted(written)


def _dotted(node: Any) -> str:
    """`a.b.c` for `a.b(1)[2].c`. It starts with a dot if it starts with no name."""
    names = []
    while isinstance(node, ast.Attribute | ast.Call | ast.Subscript):
        if isinstance(node, ast.Attribute):
            names.append(node.attr)
        node = node.func if isinstance(node, ast.Call) else node.value
    return ".".join(reversed([*names, getattr(node, "id", "")]))


def _dump(nodes: Iterable[ast.AST]) -> str:
    return " ".join(map(ast.dump, nodes))
