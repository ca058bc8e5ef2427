"""The part of a result that is about markers and the remaining faults."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from seedbug.estimate.recapture import Estimate, Tally
from seedbug.store.journals import Visit


class MarkerPlace(NamedTuple):
    """Where a marker is, and what sets it off, in words."""

    file: str
    line: int
    function: str
    trigger: str


class MarkerResult(NamedTuple):
    """`state` is captured, uncaptured, retired (its statement is gone) or baseline (which
    captured it). Only the first two count. `place` is None while a marker is hidden.

    `captures` counts the distinct tests that captured it, up to at least four.
    """

    id: str
    unit: str
    kind: str
    origin: str
    difficulty: str
    state: str
    captures: int
    first: Visit | None
    place: MarkerPlace | None


class Rate(NamedTuple):
    """Captures in one group of markers. `by` is kind, origin or difficulty."""

    by: str
    name: str
    seeded: int
    captured: int


class UnitResult(NamedTuple):
    """`estimate` is None where the unit's counts are too small to support one."""

    name: str
    statements: int
    past_faults: float
    tally: Tally
    estimate: Estimate | None


class Effort(NamedTuple):
    """The testing needed to get down to `target`, as a multiple of the testing so far.

    `times` is for the estimate and `times_high` for its upper bound. `days` is the length of the
    campaign so far, if it has lasted a day.
    """

    target: float
    times: float
    times_high: float
    days: float | None


@dataclass(frozen=True)
class Assessment:
    """The remaining faults, and what the figure rests on.

    `method` is plain (N = Mn/m), adjusted (for markers that cannot fire, and for clumps) or
    stratified (also by how many tests see each). `inert` markers probably cannot fire.
    """

    tally: Tally
    estimate: Estimate
    method: str
    inert: float
    statements: int
    baseline_tests: int | None
    past_faults: int
    correlation: float | None
    units: tuple[UnitResult, ...]
    rates: tuple[Rate, ...]
    cross_check: Estimate | None
    effort: Effort | None

    def density(self, faults: float) -> float:
        """Faults per thousand statements."""
        return 1000 * faults / max(self.statements, 1)
