"""The score of a function: the faults to expect in it, for the effort of testing it.

docs/test-next.md gives the formula, and the benchmark that the weights were chosen on.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from seedbug.git.history import History
from seedbug.results.model import FileResult, FunctionResult, Result

MOST_COUNTED = 50
"""More missing paths than this add nothing to a score."""

_HALF_LIFE = 365  # Days after which half of a new function's extra risk is gone.
_FILE_PRIOR = 2  # Fixes added to both sides of a file's ratio, so that one or two do not swing it.
_NEVER_RUN = 0.5
_PER_MISSED_FAULT = 0.25


class Weights(NamedTuple):
    """`effort` is what starting on a function costs, in statements. `new` is a multiple of the
    usual risk. The others are exponents.
    """

    fixes: float = 0.5
    file: float = 0.5
    new: float = 2
    untried: float = 0.15
    effort: float = 5


@dataclass
class Profile:
    """An outermost function, and all that its score rests on apart from its missing paths.

    `parts` are the function and those nested in it. `blame` is its share of the past faults: a
    fix of three functions gives each a third. `mended` is that share as a multiple of the average
    for its size, and `file_mended` is the same for the rest of its file.
    """

    parts: list[FunctionResult] = field(repr=False)
    imported: bool = True
    statements: int = 0
    fixes: int = 0
    in_ledger: int = 0
    missed_live_faults: int = 0
    age: int | None = None
    blame: float = 0.0
    mended: float = 0.0
    file_mended: float = 1.0

    @property
    def function(self) -> FunctionResult:
        """The outermost function."""
        return self.parts[0]

    @property
    def ran(self) -> bool:
        """Whether any test ran it."""
        return any(part.paths for part in self.parts)

    def score(self, untried: int, weights: Weights = Weights()) -> float:  # noqa: B008
        """`untried` counts the missing paths that a test may be able to take."""
        size = (self.statements * (self.function.graph.calls + 1)) ** 0.5
        history = (1 + self.mended) ** weights.fixes * self.file_mended**weights.file
        novelty = 1 if self.age is None else 1 + weights.new * 0.5 ** (self.age / _HALF_LIFE)
        testing = (1 + min(untried, MOST_COUNTED)) ** weights.untried if self.ran else _NEVER_RUN
        testing *= (1 + self.missed_live_faults) ** _PER_MISSED_FAULT
        return float(size * history * novelty * testing / (self.statements + weights.effort))


def profiles(result: Result, files: Iterable[FileResult], history: History) -> list[Profile]:
    """The outermost functions of these files, with what git, the ledger and the trial say."""
    by_file = {file.file: list(_outermost(file)) for file in files}
    found = [profile for own in by_file.values() for profile in own]
    _add_history(found, history)
    unplaced: dict[str, float] = defaultdict(float)
    for fault in result.faults:
        if home := _at(by_file.get(fault.file or "", ()), fault.line):
            home.in_ledger += 1
            home.blame += 1
        elif place := fault.file or fault.unit:
            unplaced[place] += 1
    if result.plan and not history.fixes:
        for unit in result.assessment.units:
            unplaced[unit.name] += unit.past_faults
    for file, line in _missed_live_faults(result):
        if home := _at(by_file.get(file, ()), line):
            home.missed_live_faults += 1
    _compare(by_file, unplaced)
    return found


def _outermost(file: FileResult) -> Iterator[Profile]:
    outer = None
    for function in sorted(file.functions, key=lambda function: function.graph.line):
        graph = function.graph
        if graph.kind != "function":
            continue
        if outer is None or graph.line > outer.function.graph.end_line:
            yield (outer := Profile([]))
        outer.parts.append(function)
        outer.statements += graph.size


def _add_history(found: Sequence[Profile], history: History) -> None:
    """A function that moved to another file keeps its fixes, if no other has its name."""
    by_place, by_name = defaultdict(list), defaultdict(list)
    for profile in found:
        place = profile.function.file, profile.function.name
        profile.age = history.ages.get(place)
        by_place[place].append(profile)
        by_name[place[1]].append(profile)
    for place, sizes in history.fixes.items():
        namesakes = by_name.get(place[1], ())
        for profile in by_place.get(place, namesakes if len(namesakes) == 1 else ()):
            profile.fixes += len(sizes)
            profile.blame += sum(1 / size for size in sizes)


def _at(functions: Iterable[Profile], line: int | None) -> Profile | None:
    for profile in functions if line else ():
        if profile.function.graph.line <= (line or 0) <= profile.function.graph.end_line:
            return profile
    return None


def _missed_live_faults(result: Result) -> Iterator[tuple[str, int]]:
    """The places of those that the latest trial's tests missed, where the line is unchanged."""
    if not (result.root / result.settings.dir / "trials").is_dir() or result.trial is None:
        return
    missed = [fault for fault in result.trial.faults if fault.verdict == "missed"]
    names = {fault.file for fault in missed}
    texts = {f.file: result.source(f).split("\n") for f in result.files if f.file in names}
    for fault in missed:
        line = "".join(texts.get(fault.file, [])[fault.line - 1 : fault.line]).strip()
        if line and line in fault.diff:
            yield fault.file, fault.line


def _compare(by_file: Mapping[str, Sequence[Profile]], unplaced: Mapping[str, float]) -> None:
    """Set the ratios to the average. `unplaced` has the faults known only by file or unit."""
    unit_sizes: Counter[str] = Counter()
    blame = {}
    for own in by_file.values():
        for profile in own:
            unit_sizes[profile.function.unit] += profile.statements
    for file, own in by_file.items():
        blame[file] = 0.0 if file in unit_sizes else unplaced.get(file, 0.0)
        for profile in own:
            unit = profile.function.unit
            share = profile.statements / max(unit_sizes[unit], 1)
            blame[file] += profile.blame + unplaced.get(unit, 0) * share
    per_statement = (sum(blame.values()) + 1) / max(unit_sizes.total(), 1)
    for file, own in by_file.items():
        size = sum(profile.statements for profile in own)
        for profile in own:
            profile.mended = profile.blame / (max(profile.statements, 1) * per_statement)
            rest = blame[file] - profile.blame, (size - profile.statements) * per_statement
            profile.file_mended = (rest[0] + _FILE_PRIOR) / (rest[1] + _FILE_PRIOR)
