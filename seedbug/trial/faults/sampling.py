"""The order in which faults are drawn."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from itertools import zip_longest

from seedbug.seeding.allocation import blend
from seedbug.trial.faults.model import LiveFault, digest

ONE_DATA_FAULT_IN = 10


def drawn(
    faults: Iterable[LiveFault],
    unit_of: Callable[[LiveFault], str],
    past: Mapping[str, float],
    weight: float,
    seed: int,
) -> list[LiveFault]:
    """An order in which the first M faults, for any M, are a random sample allocated per unit.

    Units have the shares that markers would: `weight` by `past` faults and the rest by size.
    Size is the number of possible faults, so without a history each is as likely as any other.
    Data is held to a tenth of the sample until the logic runs out. Undone fixes alternate with
    small edits for as long as there are any.
    """
    shuffled = sorted(faults, key=lambda fault: digest(seed, fault.id))
    fixes = [fault for fault in shuffled if fault.undone]
    edits = [fault for fault in shuffled if not fault.undone]
    data = [fault for fault in edits if fault.data]

    def allocated(chosen: list[LiveFault]) -> list[LiveFault]:
        by_unit: dict[str, list[LiveFault]] = defaultdict(list)
        for fault in chosen:
            by_unit[unit_of(fault)].append(fault)
        shares = blend({unit: len(own) for unit, own in by_unit.items()}, past, weight)
        turns = []
        for unit, own in by_unit.items():
            start = int(digest(seed, unit), 16) / 16**12
            turns += [((start + rank) / shares[unit], fault) for rank, fault in enumerate(own)]
        return [fault for _, fault in sorted(turns)]

    if len(edits) > len(data) > len(edits) / ONE_DATA_FAULT_IN:
        edits = allocated([fault for fault in edits if not fault.data])
        for rank, fault in enumerate(allocated(data), 1):
            edits.insert(rank * ONE_DATA_FAULT_IN - 1, fault)
    else:
        edits = allocated(edits)
    return [fault for pair in zip_longest(fixes, edits) for fault in pair if fault]
