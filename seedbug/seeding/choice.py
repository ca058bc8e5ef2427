"""Chooses a plan's markers from the candidates."""

from __future__ import annotations

import random
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from seedbug.seeding.allocation import allocate
from seedbug.seeding.baseline import Baseline
from seedbug.seeding.candidates import Candidate, difficulty
from seedbug.seeding.history import Past
from seedbug.seeding.units import Units

INERT_BUDGET = 0.15
"""Paths and conditions are added until this share of the plan is expected never to fire."""

LEAST_CHANCE = 0.1
"""Longer shots are planted only where the plan would otherwise have under `_FEWEST` markers."""

_FEWEST = 50


class Chooser:
    """Draws without replacement. `shares` are the units' shares of the markers."""

    def __init__(
        self,
        candidates: Sequence[Candidate],
        units: Units,
        shares: Mapping[str, float],
        rng: random.Random,
    ) -> None:
        self._left = list(candidates)
        self._units = units
        self._shares = shares
        self._rng = rng

    def released(self, faults: Sequence[Past], limit: int) -> list[Candidate]:
        """One marker at each past fault's site, the likeliest to fire, for up to `limit` faults."""
        if not faults:
            return []
        at: dict[tuple[int, int], list[Candidate]] = defaultdict(list)
        for candidate in self._left:
            if candidate.chance >= LEAST_CHANCE:
                at[id(candidate.function), candidate.statement].append(candidate)
        chosen: list[Candidate] = []
        for fault in self._rng.sample(faults, len(faults)):
            near = [c for spot in fault.spots for c in at[id(spot.function), spot.statement]]
            if near and len(chosen) < limit:
                chosen.append(best := max(near, key=lambda candidate: candidate.chance))
                at[id(best.function), best.statement].clear()
        self._take(chosen)
        return chosen

    def rest(
        self, count: int, faults: Sequence[Past], baseline: Baseline | None, planted: int = 0
    ) -> list[Candidate]:
        """`count` more markers, of the kinds and difficulties that the past faults had."""
        reached = [candidate for candidate in self._left if candidate.family == "reached"]
        reaches = [fault.reach(baseline) for fault in faults] if baseline else []
        classes = Counter(difficulty(reach) for reach in reaches if reach is not None)
        guarded = 1 - (classes["not run"] + 1) / (classes.total() + 2)
        ranked = self._ranked(classes)
        wanted = min(round(count * guarded), _affordable(ranked, INERT_BUDGET * count))
        likely = sum(candidate.chance >= LEAST_CHANCE for candidate in ranked)
        wanted = min(max(wanted, count - len(reached)), likely)
        wanted = min(max(wanted, min(count, _FEWEST - planted) - len(reached)), len(ranked))
        # A pool half as large again leaves room to follow the units' shares.
        pool = ranked[: min(max(likely, wanted), wanted + wanted // 2)]
        return self._spread(pool, wanted) + self._spread(reached, count - wanted)

    def _ranked(self, classes: Counter[str]) -> list[Candidate]:
        """Paths and conditions, best first: likely to fire, at sites like past faults' sites."""

        def merit(candidate: Candidate) -> tuple[bool, float]:
            likeness = (classes[difficulty(candidate.reach)] + 1) ** 0.5
            score = candidate.chance * likeness * self._rng.uniform(0.5, 1)
            return candidate.chance >= LEAST_CHANCE, score

        others = [candidate for candidate in self._left if candidate.family != "reached"]
        return sorted(others, key=merit, reverse=True)

    def _spread(self, pool: Sequence[Candidate], count: int) -> list[Candidate]:
        by_unit: dict[str, list[Candidate]] = defaultdict(list)
        for candidate in pool:
            by_unit[self._units.of(candidate.file, candidate.function)].append(candidate)
        room = {unit: len(members) for unit, members in by_unit.items()}
        chosen = []
        for unit, quota in allocate(count, self._shares, room, self._rng).items():
            members = sorted(by_unit[unit], key=lambda item: (item.file, item.line))
            after_baseline = members[0].reach is not None
            chosen += (self._across_functions if after_baseline else self._evenly)(members, quota)
        return chosen

    def _across_functions(self, members: Sequence[Candidate], count: int) -> list[Candidate]:
        """One new test may capture all of an untested function's markers, which then tell little
        more than one would. So a function's share grows with the root of its size only.
        """
        groups: dict[str, list[Candidate]] = defaultdict(list)
        for member in members:
            groups[f"{member.file} {member.function.line:09}"].append(member)
        room = {name: len(group) for name, group in groups.items()}
        quotas = allocate(count, {name: size**0.5 for name, size in room.items()}, room, self._rng)
        return [pick for name in quotas for pick in self._evenly(groups[name], quotas[name])]

    def _evenly(self, members: Sequence[Candidate], count: int) -> list[Candidate]:
        """One from each of `count` equal stretches."""
        edges = [len(members) * step // max(count, 1) for step in range(count + 1)]
        return [members[self._rng.randrange(*edges[at : at + 2])] for at in range(count)]

    def _take(self, chosen: Sequence[Candidate]) -> None:
        taken = set(map(id, chosen))
        self._left = [candidate for candidate in self._left if id(candidate) not in taken]


def _affordable(ranked: Sequence[Candidate], budget: float) -> int:
    """How many of the best can be planted before `budget` of them are expected to be inert."""
    for count, candidate in enumerate(ranked):
        budget -= 1 - candidate.chance
        if budget < 0:
            return count
    return len(ranked)
