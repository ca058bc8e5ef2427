"""The frozen result that every report reads: of a function, of a file and of the project.

Data reaches it in one direction. `report.build` has each feature work out its own record (the
campaign's assessment, the trial's summary, a file's conditions), and puts them into one `Result`.
The features' wording then reads that. This module only holds those records: it never builds one or
imports a feature, and names their types for the type checker alone.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path as FilePath
from typing import TYPE_CHECKING, NamedTuple

from seedbug.errors import SeedbugError
from seedbug.estimate.paths import weighted_paths
from seedbug.estimate.recapture import Estimate, Tally
from seedbug.flow.model import Function, Path
from seedbug.flow.source import decode, read_source
from seedbug.project.coverage_config import CoverageConfig
from seedbug.project.settings import Settings
from seedbug.store.journals import Visit
from seedbug.store.runs import Run

if TYPE_CHECKING:
    from seedbug.advice.conditions import FileConditions
    from seedbug.campaign.assessment import Assessment, MarkerResult
    from seedbug.campaign.ledger import Fault
    from seedbug.results.contexts import Contexts
    from seedbug.trial.summary import TrialSummary


Vector = tuple[int, ...]
"""A count of paths for each length, from 1 to the depth."""


class BranchResult(NamedTuple):
    """A way from `line` to the line `to`, or out of the function where `to` is negative."""

    line: int
    to: int
    taken: bool


class Covered(NamedTuple):
    """How many of some statements or branches were run."""

    total: int = 0
    covered: int = 0


def add_covered(parts: Iterable[Covered]) -> Covered:
    """The sum of some counts."""
    return Covered(*map(sum, zip(*parts, strict=True)))


class Notice(NamedTuple):
    """A warning. docs/reports.md explains each id."""

    id: str
    text: str

    def __str__(self) -> str:
        return f"{self.text} [{self.id}]"


@dataclass(frozen=True, kw_only=True)
class FunctionResult:
    """The paths of a function, or of a module's top level.

    `total` is P_1, P_2, ... and `tested` is p_1, p_2, ..., a lower bound if `capped`.

    `paths` has each distinct path that was taken, with the first visit to it; up to the length
    `recorded`, none is left out. The vectors count no path that contains an `infeasible` one, and
    unless `through` is None, only paths that have one of its links. `namesake` counts the earlier
    functions of the same name in the file. One that was `called` may have raised before any link.

    If it opens with a loop, `openings` are the paths that calls began with. `infeasible_rounds` are
    the loops that are marked as never going round so many times, as (statement, times).
    One that is `outdated` was edited after tests ran it, and those have not all run since.
    """

    file: str
    name: str
    total: Vector
    tested: Vector
    capped: bool
    unit: str
    graph: Function = field(repr=False)
    paths: Mapping[Path, Visit] = field(repr=False)
    recorded: int = field(repr=False)
    namesake: int = field(repr=False)
    infeasible: frozenset[Path] = field(default=frozenset(), repr=False)
    through: frozenset[int] | None = field(default=None, repr=False)
    called: bool = field(default=False, repr=False)
    openings: frozenset[Path] = field(default=frozenset(), repr=False)
    infeasible_rounds: frozenset[tuple[int, int]] = field(default=frozenset(), repr=False)
    outdated: bool = field(default=False, repr=False)


@dataclass(frozen=True, kw_only=True)
class FileResult:
    """The paths, statements and branches of a file.

    `lines` has the first line of every statement, and `executed_lines` of those that ran.
    `conditions` is None unless a run recorded them. `digest` changes with the file's graphs and
    with the paths recorded in it, and is empty if there are none.
    """

    file: str
    total: Vector
    tested: Vector
    functions: tuple[FunctionResult, ...] = field(repr=False)
    lines: tuple[int, ...] = field(repr=False)
    executed_lines: tuple[int, ...] = field(repr=False)
    branch_list: tuple[BranchResult, ...] = field(repr=False)
    conditions: FileConditions | None = field(default=None, repr=False)
    digest: bytes = field(default=b"", repr=False, compare=False)

    @property
    def statements(self) -> Covered:
        """The statements, counted as coverage.py counts them."""
        return Covered(len(self.lines), len(self.executed_lines))

    @cached_property
    def branches(self) -> Covered:
        """The branches, counted as coverage.py counts them."""
        return Covered(len(self.branch_list), sum(branch.taken for branch in self.branch_list))


class Infeasible(NamedTuple):
    """A path that a user marked. Only in the state "marked" is it out of the totals.

    The other states are taken (by a run), lapsed (its code changed) and unmeasured (its file is
    not in the result). The last two have no `graph`, only the `words` from when it was marked.
    A mark on a loop's rounds, a condition or a boundary has no path, but a `part`: a statement's
    index, and what is ruled out in it.
    """

    id: str
    file: str
    name: str
    state: str
    reason: str | None
    words: str
    graph: Function | None
    path: Path
    part: tuple[int, str] | None = None


@dataclass(frozen=True)
class Result:
    """Everything known about a project. `plan` is None where markers were drawn for one run.

    `candidates` are failing tests that no fault in the ledger accounts for. A result that is
    limited to some files, or to the changes since the revision `diff`, keeps the `whole` one.
    `unseen` are the files that ran without being measured, so that their zeros mean nothing.
    """

    root: FilePath
    depth: int
    r: float
    plan: str | None
    assessment: Assessment = field(repr=False)
    files: tuple[FileResult, ...] = field(repr=False)
    not_measured: tuple[tuple[str, str], ...]
    markers: tuple[MarkerResult, ...] = field(repr=False)
    faults: tuple[Fault, ...] = field(repr=False)
    candidates: tuple[str, ...]
    runs: tuple[Run, ...] = field(repr=False)
    warnings: tuple[Notice, ...]
    settings: Settings = field(repr=False)
    coverage_config: CoverageConfig = field(repr=False)
    read_trial: Callable[[], TrialSummary | None] = field(repr=False, compare=False)
    infeasible: tuple[Infeasible, ...] = field(default=(), repr=False)
    diff: str | None = None
    whole: Result | None = field(default=None, repr=False)
    unseen: frozenset[str] = field(default=frozenset(), repr=False)
    read_contexts: Callable[[], Contexts] | None = field(default=None, repr=False, compare=False)

    @property
    def estimate(self) -> Estimate:
        """The remaining faults."""
        return self.assessment.estimate

    @property
    def tally(self) -> Tally:
        """Markers seeded and captured, and faults found."""
        return self.assessment.tally

    @cached_property
    def trial(self) -> TrialSummary | None:
        """The latest trial. It is read on demand, as the end of a test run has no use for it."""
        return self.read_trial()

    @cached_property
    def contexts(self) -> Contexts | None:
        """The tests of each line, read on demand. None if no run recorded them."""
        return self.read_contexts() if self.read_contexts else None

    @cached_property
    def functions(self) -> tuple[FunctionResult, ...]:
        """The functions of all files."""
        return tuple(function for file in self.files for function in file.functions)

    @cached_property
    def total(self) -> Vector:
        """P_L over all files."""
        return add_vectors((file.total for file in self.files), self.depth)

    @cached_property
    def tested(self) -> Vector:
        """p_L over all files."""
        return add_vectors((file.tested for file in self.files), self.depth)

    @cached_property
    def statements(self) -> Covered:
        """The statements of all files."""
        return add_covered(file.statements for file in self.files)

    @cached_property
    def branches(self) -> Covered:
        """The branches of all files."""
        return add_covered(file.branches for file in self.files)

    @cached_property
    def conditions(self) -> Covered | None:
        """The conditions of all files, and how many MC/DC shows. None if no run recorded them."""
        if not any(run.conditions for run in self.runs):
            return None
        return add_covered(file.conditions.counts for file in self.files if file.conditions)

    @property
    def has_campaign(self) -> bool:
        """Whether there is a plan or a ledger. Without either, nothing is said of faults left."""
        return self.plan is not None or bool(self.faults)

    @cached_property
    def has_coverage(self) -> bool:
        """Whether any run recorded what ran. A trial does not, nor does a seeded copy."""
        return any(run.depth for run in self.runs)

    def is_measured(self, file: str | None = None) -> bool:
        """Whether the coverage figures of a file, or of the whole, rest on any measurement."""
        return self.has_coverage and file not in self.unseen

    def cover(self, file: FileResult | None = None) -> float:
        """coverage.py's percentage, as a share: of statements, and of branches if they count."""
        total, covered = self.cover_counts(file)
        return covered / total if total else 1.0

    def cover_counts(self, file: FileResult | None = None) -> Covered:
        """What `cover` divides."""
        part = file or self
        counts = (
            [part.statements, part.branches] if self.coverage_config.branch else [part.statements]
        )
        return add_covered(counts)

    def source(self, file: FileResult) -> str:
        """A file's text as it is on disk now, or a comment that says why it cannot be read."""
        try:
            return decode(read_source(self.root / file.file))
        except SeedbugError as error:
            return f"# The source cannot be shown, as {error}." + "\n" * max(file.lines, default=1)

    def coverage(
        self, part: FileResult | FunctionResult | None = None, length: int | None = None
    ) -> float:
        """C* to the recorded depth, or p_L/P_L at one length, of the whole or a part.

        It is 1 only when no path is missing.
        """
        tested, total = (part or self).tested, (part or self).total
        if length is not None:
            tested, total = tested[length - 1 : length], total[length - 1 : length]
        if tested == total:
            return 1.0
        # Long paths weigh so little that the ratio could round to 1 with some still missing.
        return min(weighted_paths(tested, self.r) / weighted_paths(total, self.r), 1 - 1e-12)


def add_vectors(vectors: Iterable[Vector], depth: int) -> Vector:
    """The sum, length by length."""
    return tuple(map(sum, zip((0,) * depth, *vectors, strict=True)))
