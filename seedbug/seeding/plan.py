"""The plan: which markers a campaign has, and what they rest on. It never changes once made."""

from __future__ import annotations

from dataclasses import dataclass, field

KINDS = ("reached", "path", "condition")


def name_in_file(test: str) -> str:
    """A pytest id without its file and its parameters."""
    return test.partition("[")[0].split("::", 1)[-1]


@dataclass(frozen=True)
class Anchor:
    """A function as it was when seeded, with enough to find its statements again after edits."""

    file: str
    name: str
    fingerprint: str
    digests: tuple[str, ...]


@dataclass(frozen=True)
class Stride:
    """One link of a marker's path: a statement, or the empty way out of a decision."""

    statement: int
    outcome: str = ""


@dataclass(frozen=True)
class Marker:
    """A derail marker at `statement` of the function `anchor`. Both are indices.

    `kind` is reached, path or condition. `origin` is plain, released (at a past fault's site) or
    transplanted (like such a site, elsewhere). A path marker fires at the end of `path`. A
    generated condition fires when `site` has `outcome`, and a written one when `condition`
    holds; for a generated one `condition` is a description. `reach` is the number of baseline
    tests that run the statement. `chance` is the estimated chance that it can fire at all.
    `held_out` is the one baseline test that sets it off, whose captures therefore do not count.
    """

    id: str
    unit: str
    kind: str
    origin: str
    anchor: int
    statement: int
    line: int
    text: str
    path: tuple[Stride, ...] = ()
    site: str | None = None
    outcome: str | None = None
    condition: str | None = None
    reach: int | None = None
    chance: float = 1.0
    held_out: str | None = None

    def counts_for(self, test: str) -> bool:
        """Whether a capture by this test counts. A held-out test is known in any file."""
        return self.held_out is None or name_in_file(test) != name_in_file(self.held_out)


@dataclass(frozen=True)
class PastFault:
    """A fault from before the campaign. `units` are those that its fix touched."""

    id: str
    units: tuple[str, ...]


@dataclass(frozen=True)
class Plan:
    """A campaign's markers.

    `baseline_tests` is None without a baseline. `history_weight` is the share of markers that
    were allocated by past faults and not by size. `unit_globs` holds named units, in order.
    `commit` is git's HEAD at the time of seeding, if there was one.
    """

    id: str
    sources: tuple[str, ...]
    random_seed: int
    markers: tuple[Marker, ...]
    anchors: tuple[Anchor, ...]
    unit_kind: str = "file"
    unit_globs: dict[str, tuple[str, ...]] = field(default_factory=dict)
    baseline_tests: int | None = None
    within: bool = False
    history: tuple[PastFault, ...] = ()
    correlation: float | None = None
    history_weight: float = 0.0
    commit: str | None = None

    def __post_init__(self) -> None:
        for marker in self.markers:
            places = [marker.statement, *(stride.statement for stride in marker.path)]
            if not (
                marker.kind in KINDS
                and 0 <= marker.anchor < len(self.anchors)
                and all(0 <= at < len(self.anchors[marker.anchor].digests) for at in places)
                and 0 <= marker.chance <= 1
            ):
                raise ValueError(f"marker {marker.id} does not fit its function")
        if len({marker.id for marker in self.markers}) < len(self.markers):
            raise ValueError("two markers have one id")

    @property
    def has_conditions(self) -> bool:
        """Whether any marker is a condition. Only those change the code that is compiled."""
        return any(marker.kind == "condition" for marker in self.markers)
