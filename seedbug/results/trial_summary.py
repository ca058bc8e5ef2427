"""What a stored trial adds up to: the share of live faults caught, overall and per unit."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from seedbug.estimate.recapture import Estimate, Tally
from seedbug.project.model import Project
from seedbug.store.trials import (
    VERDICTS,
    JudgedFault,
    TrialRecord,
    dismissed_ids,
    source_digest,
    stored_trials,
)

FEWEST_FOR_ESTIMATE = 5


@dataclass(frozen=True)
class Score:
    """The share of faults caught, with its exact 95% interval."""

    seeded: int
    caught: int
    share: float
    share_low: float
    share_high: float
    verdicts: dict[str, int]


@dataclass(frozen=True)
class TrialUnit(Score):
    """The score of one unit."""

    name: str


@dataclass(frozen=True)
class TrialSummary(Score):
    """A trial's result. Its sample was drawn from `possible` faults, `possible_data` in data.

    `logic` and `data` score the two parts of the sample. `since` is the revision given to `--diff`,
    and `skipped` has the files that could not be given faults. `estimate` is None until the ledger
    has a fault, and `found` is the ledger's count.
    """

    estimate: Estimate | None
    found: int
    units: tuple[TrialUnit, ...]
    faults: tuple[JudgedFault, ...]
    possible: int
    dismissed: int
    complete: bool
    warnings: tuple[str, ...]
    logic: Score
    data: Score
    possible_data: int
    since: str | None
    skipped: tuple[str, ...]

    @property
    def shown_estimate(self) -> Estimate | None:
        """The estimate, unless it rests on too few faults to be worth printing."""
        return self.estimate if min(self.found, self.caught) >= FEWEST_FOR_ESTIMATE else None


def trial_summary(
    project: Project, tally_found: int, even_empty: bool = False
) -> TrialSummary | None:
    """The latest trial with all of its shards, or None if there is none.

    A trial that drew no fault, as of a change to the docs alone, counts only with `even_empty`.
    """
    records = [record for record in stored_trials(project) if record.faults or record.finished]
    latest = next((record for record in reversed(records) if record.faults or even_empty), None)
    if latest is None:
        return None
    shards = {r.shard: r for r in records if (r.trial, r.shards) == (latest.trial, latest.shards)}
    return summarise(project, [shards[number] for number in sorted(shards)], tally_found)


def summarise(project: Project, shards: Sequence[TrialRecord], found: int) -> TrialSummary:
    """What these shards of one trial add up to, without the dismissed faults."""
    judged = {fault.id: fault for record in shards for fault in record.faults}
    kept = judged.keys() - dismissed_ids(project)
    faults = sorted((judged[key] for key in kept), key=lambda f: (f.file, f.line, f.id))
    by_unit = defaultdict(list)
    for fault in faults:
        by_unit[fault.unit].append(fault)
    whole = score(faults)
    return TrialSummary(
        **vars(whole),
        estimate=Tally(whole.seeded, whole.caught, found).estimate() if found and faults else None,
        found=found,
        units=tuple(TrialUnit(**vars(score(by_unit[u])), name=u) for u in sorted(by_unit)),
        faults=tuple(faults),
        possible=shards[0].possible,
        dismissed=len(judged) - len(kept),
        complete=len(shards) == shards[0].shards and all(record.finished for record in shards),
        warnings=tuple(dict.fromkeys(_warnings(project, shards))),
        logic=score(fault for fault in faults if not fault.data),
        data=score(fault for fault in faults if fault.data),
        possible_data=shards[0].possible_data,
        since=shards[0].since,
        skipped=shards[0].skipped,
    )


def score(faults: Iterable[JudgedFault]) -> Score:
    """Only the verdict "caught" counts as caught, so that doubt never flatters the tests."""
    counts = Counter(fault.verdict for fault in faults)
    seeded, caught = counts.total(), counts["caught"]
    low, high = _lower_bound(caught, seeded), 1 - _lower_bound(seeded - caught, seeded)
    verdicts = {verdict: counts[verdict] for verdict in VERDICTS}
    return Score(seeded, caught, caught / seeded if seeded else 0.0, low, high, verdicts)


def _warnings(project: Project, shards: Sequence[TrialRecord]) -> Iterator[str]:
    if len(shards) < shards[0].shards:
        yield (
            f"This is {len(shards)} of the trial's {shards[0].shards} shards. Run the others on "
            "the same code with the same options, and join them with `seedbug combine`."
        )
    if not all(record.finished for record in shards):
        yield "The trial is not finished. Run the same command again to resume it."
    for file, digest in shards[0].sources.items():
        if _present_digest(project.root / file) != digest:
            yield f"The source has changed since the trial, as in {file}. Run it again."
            break
    for record in shards:
        yield from record.notes


def _present_digest(path: Path) -> str | None:
    try:
        return source_digest(path.read_bytes()) if path.is_file() else None
    except (OSError, ValueError):
        return None


def _lower_bound(hits: int, count: int) -> float:
    """Clopper and Pearson's lower bound: the p at which P(Binomial(count, p) ≥ hits) is 2.5%.

    It is summed here because this runs at the end of test runs, where scipy is slow to import.
    """
    if hits == 0:
        return 0.0
    ways = math.lgamma(count + 1) - math.lgamma(hits + 1) - math.lgamma(count - hits + 1)
    low, high = 0.0, hits / count
    for _ in range(45):
        p = (low + high) / 2
        tail = term = math.exp(ways + hits * math.log(p) + (count - hits) * math.log1p(-p))
        for k in range(hits, count):
            term *= (count - k) / (k + 1) * p / (1 - p)
            tail += term
            if term <= 1e-15 * tail:
                break
        low, high = (p, high) if tail < 0.025 else (low, p)
    return low
