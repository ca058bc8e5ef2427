"""Adds the probes for MC/DC and for boundaries. `seedbug.runtime.evaluations` observes them.

Every probe is true, so `probe and operand` has the operand's value and never tests it. With `o`
for the decision's observer, and `e` for a variable that no source can spell:

    if a or b:    if (e := o) and (a or (e := e.n1) and b) and e.true or not e.false:
    x = a or b    x = o.end((e := o) and (a or (e := e.n1) and b), e)

Where a variable would show or cannot be assigned, each step is a call that the recorder follows
by the frame's address.
"""

from __future__ import annotations

import ast
from typing import NamedTuple

from seedbug.flow.decision_sites import ComparisonSite, DecisionSite
from seedbug.instrument.nodes import STATE, Nodes
from seedbug.runtime.evaluations import DECISION, ENDINGS, ORDERING, operand_name
from seedbug.runtime.recorder import TABLE
from seedbug.seeding.conditions import watched_side


class Observed(NamedTuple):
    """The `number`th site of a scope's `statement`th statement."""

    statement: int
    number: int
    site: DecisionSite | ComparisonSite

    @property
    def label(self) -> str:
        """What journals call it."""
        family = DECISION if isinstance(self.site, DecisionSite) else ORDERING
        return f"{self.statement}.{self.number}.{family}"


def attributes_used(observed: list[Observed]) -> list[str]:
    """What these probes read from their observers, which an inert state must have too."""
    sizes = [len(item.site.operands) for item in observed if isinstance(item.site, DecisionSite)]
    operands = map(operand_name, range(1, max(sizes, default=0)))
    return [*operands, *ENDINGS, "end", "both"] if observed else []


class DecisionProbes:
    """Changes one site in place. `observer` is its index among the labels of the `packed` spec."""

    def __init__(self, observed: Observed, observer: int, packed: bytes, framed: bool) -> None:
        self._site = site = observed.site
        self._observer, self._packed = observer, packed
        self._by_frame = framed or site.context.nested
        self._variable = f"{STATE}.{observed.number}"

    def plant(self) -> None:
        """Add the probes."""
        if isinstance(self._site, ComparisonSite):
            self._comparison(self._site)
        else:
            self._decision(self._site)

    def skipped(self, make: Nodes) -> ast.stmt:
        """A statement to use in place of a decision's probes. It records that there are none."""
        return ast.Expr(self._call(make, "skipped", make.constant(None)), **make.at)

    def _decision(self, site: DecisionSite) -> None:
        for index, place in enumerate(site.operands[1:], 1):
            make = Nodes.over(place.get())
            place.put(make.all_of(self._step(make, operand_name(index)), place.get()))
        whole = site.place.get()
        make = Nodes.over(whole)
        if len(site.operands) > 1:
            whole = make.all_of(self._step(make, "start"), whole)
        if site.context.tested:
            false = ast.UnaryOp(ast.Not(), self._ending(make, site, "false"), **make.at)
            true = make.all_of(whole, self._ending(make, site, "true"))
            site.place.put(ast.BoolOp(ast.Or(), [true, false], **make.at))
        elif self._by_frame:
            site.place.put(self._call(make, "end", whole))
        else:
            end = make.attribute(make.observer(self._observer), "end")
            site.place.put(make.call(end, whole, make.load(self._variable)))

    def _step(self, make: Nodes, name: str) -> ast.expr:
        if self._by_frame:
            return self._call(make, name, make.constant(True))
        if name == "start":
            return make.bind(self._variable, make.observer(self._observer))
        return make.bind(self._variable, make.step(make.load(self._variable), name))

    def _ending(self, make: Nodes, site: DecisionSite, name: str) -> ast.expr:
        if self._by_frame:
            return self._call(make, name, make.constant(True))
        if len(site.operands) == 1:
            return make.step(make.observer(self._observer), name)
        return make.step(make.load(self._variable), name)

    def _comparison(self, site: ComparisonSite) -> None:
        if not self._by_frame and (simple := watched_side(site.node)):
            place, other = simple
            make = Nodes.over(place.get())
            both = make.attribute(make.observer(self._observer), "both")
            place.put(make.call(both, place.get(), other))
            return
        for at, place in enumerate(site.sides):
            step = (at - 1 if at - 1 in site.ordering else -1, at in site.ordering)
            if step != (-1, False):
                place.put(self._call(Nodes.over(place.get()), step, place.get()))

    def _call(self, make: Nodes, step: object, value: ast.expr) -> ast.expr:
        """An expression cannot catch NameError, so it looks for the recorder first:

        (__seedbug__.observe if "__seedbug__" in (lambda: None).__builtins__ else {}.get)(
            (spec, observer, step), value
        )
        """
        builtins = make.attribute(make.function(make.constant(None)), "__builtins__")
        measured = ast.Compare(make.constant(TABLE), [ast.In()], [builtins], **make.at)
        observe = make.attribute(make.load(TABLE), "observe")
        function = ast.IfExp(measured, observe, make.dict_method("get"), **make.at)
        return make.call(function, make.constant((self._packed, self._observer, step)), value)
