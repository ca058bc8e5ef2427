"""Makes a plan from the code, the baseline and the history."""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from seedbug.errors import SeedbugError
from seedbug.flow.digest import short_hash
from seedbug.flow.model import Module
from seedbug.seeding.allocation import blend, counts_by_unit, history_weight
from seedbug.seeding.baseline import Baseline
from seedbug.seeding.candidates import (
    Candidate,
    Nodes,
    is_within,
    plain_candidates,
    seedable,
    surviving_candidates,
)
from seedbug.seeding.choice import Chooser
from seedbug.seeding.conditions import local_names, names_in
from seedbug.seeding.following import anchor_of, strides_of
from seedbug.seeding.history import Past, Spot, phase_correlation
from seedbug.seeding.plan import Marker, PastFault, Plan
from seedbug.seeding.units import Units, counted_statements
from seedbug.seeding.written import read_condition
from seedbug.settings import Settings


@dataclass(frozen=True)
class Planner:
    """The inputs of a plan. `written` are the conditions that the user gave with --condition.

    `campaign` is the number of earlier campaigns, so that a random seed draws afresh for each.
    """

    modules: Mapping[str, Module]
    nodes: Nodes
    settings: Settings
    units: Units
    baseline: Baseline | None = None
    history: Sequence[Past] = ()
    written: Sequence[Spot] = ()
    within: Mapping[str, Container[int]] | None = None
    campaign: int = 0

    def plan(self, sources: Sequence[str]) -> Plan:
        """The same inputs give the same plan, and so the same id, on any machine."""
        settings, rule = self.settings, self.settings.units
        sizes: Counter[str] = Counter()
        for file, function in seedable(self.modules):
            sizes[self.units.of(file, function)] += counted_statements(function)
        correlation = phase_correlation(self.history, sizes)
        placed = sum(bool(fault.units & sizes.keys()) for fault in self.history)
        weight = history_weight(correlation, placed if settings.allocation != "uniform" else 0)
        past = counts_by_unit(fault.units for fault in self.history)
        chosen = self._choose(blend(+sizes, past, weight))
        chosen.sort(key=lambda pair: (pair[1].file, pair[1].line, pair[1].family, pair[1].path))
        homes = {id(candidate.function): candidate for _, candidate in chosen}
        anchors = {key: index for index, key in enumerate(homes)}
        markers = [self._marker(origin, c, anchors[id(c.function)]) for origin, c in chosen]
        # Shuffled, so that a captured marker's id says nothing of where the others are.
        numbers = random.Random(settings.random_seed).sample(range(len(markers)), len(markers))
        plan = Plan(
            "",
            tuple(sources),
            settings.random_seed,
            tuple(replace(m, id=f"m{n + 1}") for m, n in zip(markers, numbers, strict=True)),
            tuple(anchor_of(home.file, home.function) for home in homes.values()),
            rule if isinstance(rule, str) else "globs",
            {} if isinstance(rule, str) else dict(rule),
            self.baseline.size if self.baseline else None,
            self.within is not None,
            tuple(PastFault(fault.id, tuple(sorted(fault.units))) for fault in self.history),
            correlation,
            weight,
        )
        return replace(plan, id=short_hash(repr((plan.markers, plan.anchors, self.campaign))))

    def _choose(self, shares: Mapping[str, float]) -> list[tuple[str, Candidate]]:
        total = self.settings.markers
        chooser = Chooser(
            self._candidates(),
            self.units,
            shares,
            total,
            random.Random(self.settings.random_seed + (self.campaign << 64)),
        )
        chosen = [("plain", self._condition(spot)) for spot in self.written]
        chosen += [("released", candidate) for candidate in self._past_conditions()]
        del chosen[max(total, len(self.written)) :]
        silent = [f for f in self.history if not any(spot.condition for spot in f.spots)]
        if self.settings.allocation != "uniform":
            room = min((total + 1) // 2, max(total - chooser.unit_count, 1)) - len(chosen)
            chosen += [("released", candidate) for candidate in chooser.released(silent, room)]
        matched = self.baseline and any(fault.spots for fault in self.history)
        rest = chooser.rest(max(total - len(chosen), 0))
        return chosen + [("transplanted" if matched else "plain", other) for other in rest]

    def _candidates(self) -> list[Candidate]:
        if self.baseline:
            return surviving_candidates(self.modules, self.baseline, self.nodes, self.within)
        return [
            candidate
            for file, function in seedable(self.modules)
            for candidate in plain_candidates(file, function)
            if is_within(candidate, self.within)
        ]

    def _past_conditions(self) -> Iterator[Candidate]:
        """The past faults' own conditions, except those that a baseline test is known to meet."""
        for fault in self.history:
            if spot := next((spot for spot in fault.spots if spot.condition), None):
                candidate = self._condition(spot)
                known = self.baseline and fault.tests & self.baseline.tests
                if not known and is_within(candidate, self.within):
                    yield candidate

    def _condition(self, spot: Spot) -> Candidate:
        function, nodes = spot.function, self.nodes(spot.file)
        try:
            names = read_condition(spot.condition or "").names
        except SeedbugError as error:
            raise SeedbugError(f"{spot.place}: {error}.") from None
        # Any other name could make the function hold on to a variable of an enclosing one.
        usable = local_names(function, nodes) | {name.id for name in names_in(function, nodes)}
        if unknown := [name for name in names if name not in usable]:
            raise SeedbugError(
                f'{spot.place}: the condition uses "{unknown[0]}", which {function.name}() in '
                f"{spot.file} does not use."
            )
        slot = function.statements[spot.statement].slot
        reach = self.baseline.of(spot.file, function).reach(slot) if self.baseline else None
        return Candidate(*spot[:3], "written", condition=spot.condition, reach=reach)

    def _marker(self, origin: str, candidate: Candidate, anchor: int) -> Marker:
        function = candidate.function
        return Marker(
            "",
            self.units.of(candidate.file, function),
            candidate.kind,
            origin,
            anchor,
            candidate.statement,
            candidate.line,
            function.statements[candidate.statement].text,
            strides_of(function, candidate.path) if candidate.kind == "path" else (),
            candidate.site,
            candidate.family if candidate.site else None,
            candidate.condition,
            candidate.reach,
            candidate.chance,
            candidate.held_out,
        )
