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
    """One marker of the plan, as the campaign has left it.

    `state` is captured, uncaptured, retired (its statement is gone) or baseline (a later baseline
    run captured it). Only the first two count. `captures` counts the distinct tests that captured
    it, up to at least three. `place` is None while the marker is hidden.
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
    """One unit's counts. `estimate` is None where they are too small to support one."""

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


class OtherEstimate(NamedTuple):
    """The remaining faults by one method, or None. `note` says what it rests on, or why not.

    `kind` is about, at-least or at-most. From `low` to `high` is a 95% interval, except for the
    path fit, where it is the range over the plausible r.
    """

    method: str
    kind: str
    note: str
    remaining: float | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Assessment:
    """The remaining faults, and what the figure rests on.

    `method` is plain (N = Mn/m) without a baseline, and otherwise adjusted (the model of
    `seedbug.estimate.remaining`, with its `ease`). `needs` lists what is missing for a figure, and
    is empty when the evidence is enough. `unexercised` is the part of the remainder in functions
    that the campaign has not run. `inert` markers probably cannot fire. `others` is None until the
    other methods' estimates have been worked out.
    """

    tally: Tally
    estimate: Estimate
    method: str
    needs: tuple[str, ...]
    ease: float
    unexercised: float | None
    inert: float
    statements: int
    baseline_tests: int | None
    past_faults: int
    correlation: float | None
    units: tuple[UnitResult, ...]
    rates: tuple[Rate, ...]
    cross_check: Estimate | None
    effort: Effort | None
    others: tuple[OtherEstimate, ...] | None = None

    @property
    def evidence(self) -> str:
        """Either "enough" or "too little"."""
        return "too little" if self.needs else "enough"

    def density(self, faults: float) -> float:
        """Faults per thousand statements."""
        return 1000 * faults / max(self.statements, 1)
