"""Adds a file's probes to its syntax tree. Every node keeps its position.

`seedbug.runtime.states` explains the probes. A function keeps its state in a local variable
whose name no source can spell. Modules, class bodies and functions that look at their own
variables must gain no name, so the recorder keeps their state for them.
"""

from __future__ import annotations

import ast
import sys
from collections import defaultdict
from typing import Any

from seedbug.flow.analysis import looks_at_locals
from seedbug.flow.builder import has_no_code
from seedbug.flow.condition_sites import Site, sites, statement_nodes, watched_sites
from seedbug.flow.decisions import DecisionSite, find_sites, unpack_decisions
from seedbug.flow.digest import function_key, short_hash
from seedbug.flow.model import Function, Module, Probe
from seedbug.flow.outline import first_line, is_docstring
from seedbug.instrument.nodes import STATE, DecisionProbes, Nodes, Observed, attributes_used
from seedbug.runtime.automaton import TABLE
from seedbug.runtime.messages import ProbeOptions
from seedbug.runtime.states import FunctionSpec

_NOWHERE = Nodes(-1, -1)
_PLAIN_DECORATORS = ("property", "classmethod", "staticmethod")


def add_probes(
    tree: ast.Module, module: Module, file: str, options: ProbeOptions, rewritten: bool = False
) -> None:
    """Change `tree` in place. `rewritten` says that pytest will rewrite its assertions."""
    nodes = statement_nodes(tree)
    observed = _observed(module, nodes) if options["mcdc"] else [[] for _ in module.scopes]
    # The probes that go before each statement, by its `id`. They are inserted last, so that every
    # scope is planted in the tree that was analysed.
    before: dict[int, list[ast.stmt]] = defaultdict(list)
    scopes = [
        _Scope(scope, file, nodes, options, own)
        for scope, own in zip(_allowing_for_excluded(module, nodes), observed, strict=True)
        if scope.lines
    ]
    for scope in scopes:
        scope.plant(tree if scope.function.kind == "module" else None, before)
        scope.plant_decisions(before, rewritten)
    _insert(tree, before)


def _observed(module: Module, nodes: dict[tuple[int, int], Any]) -> list[list[Observed]]:
    """For each scope, the decisions and comparisons that can be measured."""
    matches = [node for node in nodes.values() if isinstance(node, ast.Match)]
    cases = {(c.pattern.lineno, c.pattern.col_offset): c for node in matches for c in node.cases}
    found: list[list[Observed]] = []
    for scope, described in zip(module.scopes, unpack_decisions(module.decisions), strict=True):
        found.append([])
        for index in described.lines:
            statement = scope.statements[index]
            node = (cases if statement.kind == "case" else nodes)[statement.line, statement.column]
            found[-1] += [
                Observed(index, number, site)
                for number, site in enumerate(find_sites(node))
                if not (isinstance(site, DecisionSite) and site.obstacle)
            ]
    return found


def _allowing_for_excluded(module: Module, nodes: dict[tuple[int, int], Any]) -> list[Function]:
    """The scopes, with `sees_locals` also set where an excluded statement calls `locals()`."""
    scopes = list(module.scopes)
    listed = {(item.line, item.column) for scope in scopes for item in scope.statements}
    for line, column in nodes.keys() - listed:
        node = nodes[line, column]
        if not is_docstring(node) and looks_at_locals(node):
            around = [at for at, scope in enumerate(scopes) if scope.line <= line <= scope.end_line]
            for at in around[-1:]:
                scopes[at] = scopes[at]._replace(sees_locals=True)
    return scopes


class _Scope:
    """Plants one scope's probes. A `_framed` scope has its state kept by the recorder."""

    def __init__(
        self,
        function: Function,
        file: str,
        nodes: dict[tuple[int, int], Any],
        options: ProbeOptions,
        observed: list[Observed],
    ) -> None:
        self.function = function
        self._observed = observed
        self._nodes = nodes
        self._framed = function.kind != "function" or function.sees_locals
        key = function_key(file, function)
        conditions = options["conditions"].get(file, {})
        wanted = conditions.get(key, {"sites": [], "written": []})
        self._written = wanted["written"]
        watch_all = options["baseline"] or wanted.get("watch_all", False)
        self._sites = watched_sites(function, nodes) if watch_all else {}
        for label in () if self._framed else wanted["sites"]:
            index, name = label.split(".", 1)
            node = self._statement(int(index))
            self._sites.update((label, site) for site in sites(node) if site.name == name)
        self._probes = [
            probe._replace(action="mark") if probe.action == "spare" else probe
            for probe in function.probes
            if probe.action != "spare" or watch_all
        ]
        links = function.links
        if function.kind == "class":  # Only its lines count, so each link is recorded as a mark.
            self._probes, links = self._class_probes(), ()
        first = -1 if options.get("contexts") else self._opening_probe()
        labels = (*self._sites, *(item.label for item in observed))
        # Builds of one function with different probes must not share their states.
        self._key = "f" + short_hash(" ".join([key, str(first), *labels]))
        self._spec = FunctionSpec(
            state_key=self._key,
            key=key,
            file=file,
            name=function.name,
            fingerprint=function.fingerprint,
            starts=tuple(link.start for link in links),
            ends=tuple(link.end for link in links),
            slots=len(function.lines),
            labels=labels,
            first=first,
        )

    def plant(self, module: ast.Module | None, before: dict[int, list[ast.stmt]]) -> None:
        """Observe the sites, and note in `before` what goes before which statement."""
        function = self.function
        body = (module or self._nodes[function.line, function.column]).body
        first = body[1] if is_docstring(body[0]) else body[0]
        before[id(first)] += self._entry(_beside(first))
        for probe in self._probes:
            node = self._nodes[probe.line, probe.column]
            if probe.place == "before":
                before[id(node)].append(self._probe(probe, _beside(node)))
            elif probe.place == "else":
                node.orelse.append(self._probe(probe, _beside(node)))
            else:
                self._when_nothing_matches(node, probe)
        for written in self._written:
            node = self._statement(written["statement"])
            make = _beside(node)
            values = [make.constant(written["marker"]), make.constant(written["tree"])]
            values += map(make.load, written["names"])
            before[id(node)].append(self._call(make, "check", *values))
        # An operand's observer goes outside any other, so that its truth is still only tested.
        numbered = sorted(enumerate(self._sites.values()), key=lambda at: at[1].family == "operand")
        for number, site in numbered:
            _observe(site, number)

    def plant_decisions(self, before: dict[int, list[ast.stmt]], rewritten: bool) -> None:
        """Add the probes for MC/DC. pytest would show them in a failed assertion's message."""
        packed = self._spec.packed() if self._observed else b""
        for number, item in enumerate(self._observed, len(self._sites)):
            probes = DecisionProbes(item, number, packed, self._framed)
            statement = self.function.statements[item.statement]
            node = self._nodes.get((statement.line, statement.column))
            if rewritten and isinstance(node, ast.Assert):
                before[id(node)].append(probes.skipped(_beside(node)))
            else:
                probes.plant()

    def _class_probes(self) -> list[Probe]:
        """Marks, except for a statement that cannot raise and is followed by another."""
        links = self.function.links
        implied = self.function.implied_links()
        needless = {at for at in implied if _cannot_raise(self._statement(links[at].statement))}
        return [
            probe._replace(action="mark")
            for probe in self._probes
            if probe.action in ("link", "mark") and probe.number not in needless
        ]

    def _opening_probe(self) -> int:
        """Remove the probe that every call begins with, as the entry records it. Its slot or -1."""
        if self._framed or not self._probes:
            return -1
        body = self._nodes[self.function.line, self.function.column].body
        first, probe = body[is_docstring(body[0])], self._probes[0]
        if probe[:3] != (first.lineno, first.col_offset, "before") or probe.action == "save":
            return -1
        return self._probes.pop(0).number

    def _statement(self, index: int) -> Any:
        statement = self.function.statements[index]
        return self._nodes[statement.line, statement.column]

    def _call(self, make: Nodes, entry_point: str, *arguments: ast.expr) -> ast.stmt:
        call = make.recorder_call(entry_point, *arguments)
        return make.if_measured(call) if self.function.kind == "function" else call

    def _entry(self, make: Nodes) -> list[ast.stmt]:
        if not self._framed:
            return make.entry(self._spec, attributes_used(self._observed))
        enter = self._call(
            make, "enter", make.constant(self._key), make.constant(self._spec.packed())
        )
        if self.function.kind == "class":
            # A class namespace can be any mapping, and must not be asked for this name.
            return [ast.Global([TABLE], **make.at), enter]
        return [enter]

    def _probe(self, probe: Probe, make: Nodes) -> ast.stmt:
        if self._framed:
            arguments = map(make.constant, (self._key, probe.action, probe.number))
            return self._call(make, "step", *arguments)
        if probe.action == "link":
            return make.link(probe.number)
        if probe.action == "mark":
            return make.mark(probe.number)
        saved = f"{STATE}{probe.number}"
        if probe.action == "save":
            return make.assign(saved, make.load(STATE))
        return make.assign(STATE, make.load(saved))

    def _when_nothing_matches(self, node: ast.Match, probe: Probe) -> None:
        make = _beside(node.cases[-1].pattern)
        # The link and the mark share one added `case _:`.
        if not hasattr(node.cases[-1], "added"):
            node.cases.append(ast.match_case(ast.MatchAs(None, None, **make.at), None, []))
            node.cases[-1].added = True  # type: ignore[attr-defined]
        node.cases[-1].body.append(self._probe(probe, make))


def _cannot_raise(node: ast.stmt) -> bool:
    """Whether a statement in a class body only binds a literal or a plain method."""
    if isinstance(node, ast.Assign):
        simple = all(isinstance(target, ast.Name) for target in node.targets)
        return simple and isinstance(node.value, ast.Constant)
    if not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
        return False
    evaluated = [*node.args.defaults, *node.args.kw_defaults]
    # From 3.14, annotations are evaluated only on demand.
    if sys.version_info < (3, 14):
        parameters = [item for item in ast.iter_child_nodes(node.args) if type(item) is ast.arg]
        evaluated += [node.returns, *(parameter.annotation for parameter in parameters)]
    return all(item is None or isinstance(item, ast.Constant) for item in evaluated) and all(
        getattr(decorator, "id", None) in _PLAIN_DECORATORS for decorator in node.decorator_list
    )


def _beside(node: Any) -> Nodes:
    return Nodes(first_line(node), node.col_offset)


def _observe(site: Site, number: int) -> None:
    node = site.place.get()
    make = Nodes.over(node)
    if site.family != "operand":
        other = [site.other] if site.family == "boundary" else []
        site.place.put(make.observed(number, node, *other))
    elif isinstance(site.other.op, ast.Or):
        decides = make.observed(number, make.constant(True))
        site.place.put(ast.BoolOp(ast.And(), [node, decides], **make.at))
    else:
        decides = make.observed(number, make.constant(False))
        site.place.put(ast.BoolOp(ast.Or(), [node, decides], **make.at))


def _insert(tree: ast.Module, before: dict[int, list[ast.stmt]]) -> None:
    stack: list[tuple[Any, bool]] = [(tree, False)]
    while stack:
        node, in_function = stack.pop()
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            in_function = not isinstance(node, ast.ClassDef)
        inner = [*getattr(node, "handlers", ()), *getattr(node, "cases", ())]
        for field in ("body", "orelse", "finalbody"):
            if block := getattr(node, field, None):
                inner += [item for item in block if hasattr(item, "body") or hasattr(item, "cases")]
                setattr(node, field, _with_probes(block, before, in_function))
        stack += [(item, in_function) for item in inner]


def _with_probes(
    block: list[ast.stmt], before: dict[int, list[ast.stmt]], in_function: bool
) -> list[ast.stmt]:
    """The block with each probe before its statement.

    The probe of a `__future__` import, or of a statement that compiles to nothing, moves to the
    next statement and takes its line. So tracers see no line that would not have run.
    """
    result: list[ast.stmt] = []
    waiting: list[ast.stmt] = []
    for statement in block:
        is_future = isinstance(statement, ast.ImportFrom) and statement.module == "__future__"
        if is_future or has_no_code(statement, in_function):
            waiting += before.get(id(statement), ())
        else:
            result += _moved(waiting, _beside(statement)) if waiting else ()
            result += before.get(id(statement), ())
            waiting = []
        result.append(statement)
    return result + _moved(waiting, _NOWHERE)


def _moved(probes: list[ast.stmt], place: Nodes) -> list[ast.stmt]:
    for node in (node for probe in probes for node in ast.walk(probe)):
        if hasattr(node, "lineno"):
            vars(node).update(place.at)
    return probes
