"""Chooses a plan's markers from the candidates."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Mapping, Sequence

from seedbug.seeding.allocation import allocate
from seedbug.seeding.candidates import Candidate
from seedbug.seeding.history import Past
from seedbug.seeding.units import Units

_FEWEST = 50
"""Candidates that may be impossible are used only to bring a plan up to this many markers."""


class Chooser:
    """Draws up to `total` markers, without replacement. `shares` are the units' shares of them."""

    def __init__(
        self,
        candidates: Sequence[Candidate],
        units: Units,
        shares: Mapping[str, float],
        total: int,
        rng: random.Random,
    ) -> None:
        self._shares = shares
        self._rng = rng
        self._by_unit: dict[str, list[Candidate]] = defaultdict(list)
        doubtful = [candidate for candidate in candidates if candidate.chance < 1]
        rng.shuffle(doubtful)
        doubtful.sort(key=lambda candidate: -candidate.chance)
        size = 0
        for candidate in (*(c for c in candidates if c.chance == 1), *doubtful):
            members = self._by_unit[units.of(candidate.file, candidate.function)]
            if candidate.chance == 1 or size < min(total, _FEWEST) or not members:
                members.append(candidate)
                size += 1

    @property
    def unit_count(self) -> int:
        """The number of units that have a candidate."""
        return len(self._by_unit)

    def released(self, faults: Sequence[Past], limit: int) -> list[Candidate]:
        """One marker at each past fault's site, for up to `limit` faults."""
        if not faults:
            return []
        at: dict[tuple[int, int], list[Candidate]] = defaultdict(list)
        for members in self._by_unit.values():
            for candidate in members:
                at[id(candidate.function), candidate.statement].append(candidate)
        chosen: list[Candidate] = []
        for fault in self._rng.sample(faults, len(faults)):
            near = [c for spot in fault.spots for c in at[id(spot.function), spot.statement]]
            if near and len(chosen) < limit:
                chosen.append(pick := self._rng.choice(near))
                at[id(pick.function), pick.statement].clear()
        taken = set(map(id, chosen))
        for members in self._by_unit.values():
            members[:] = [candidate for candidate in members if id(candidate) not in taken]
        return chosen

    def rest(self, count: int) -> list[Candidate]:
        """`count` more markers, allocated to the units and spread evenly through each."""
        room = {unit: len(members) for unit, members in self._by_unit.items()}
        chosen = []
        for unit, quota in allocate(count, self._shares, room, self._rng).items():
            members = sorted(self._by_unit[unit], key=lambda item: (item.file, item.line))
            edges = [len(members) * step // max(quota, 1) for step in range(quota + 1)]
            chosen += [members[self._rng.randrange(*edges[at : at + 2])] for at in range(quota)]
        return chosen
