"""Runs the suite without a fault, to learn which tests pass and what each of them reaches.

One run has probes and keeps the suite's order. Another has none and goes backwards. If they
disagree about a test, a third, plain run shows whether the probes or the order are to blame.
"""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import NamedTuple

from seedbug.errors import SeedbugError
from seedbug.text import plural
from seedbug.trial.execution.lane import Lane
from seedbug.trial.execution.requests import RunOutcome, RunRequest, Variant
from seedbug.trial.faults.model import LiveFault
from seedbug.trial.faults.source import Source, Span

_SHOWN_LINES = 25


class Reach(NamedTuple):
    """The `tests` that run a fault's site.

    It is `early` if it runs while tests are collected. It is `shared` if it is early, or runs in
    a fixture of several tests or in a child process: any test may then depend on it.
    """

    tests: frozenset[str]
    early: bool
    shared: bool


@dataclass
class Survey:
    """Tests are keys of `names`, in the suite's order.

    `blind` tests fail when probes are in the source, so their reach is unknown. `dependent`
    ones fail in another order. `states` are those that the whole suite leaves behind.
    """

    names: dict[str, str]
    seconds: dict[str, float]
    collecting: float
    collecting_cpu: float
    searching: set[str]
    failing: set[str]
    blind: set[str]
    dependent: set[str]
    states: set[str]
    memory: int
    tolerated: list[str]
    notes: set[str]
    reaches: dict[Span | str, Reach] = field(default_factory=dict)

    @property
    def imports_source(self) -> bool:
        """Whether the tests run any of the copy's source at all."""
        return any(reach.tests or reach.early for reach in self.reaches.values())

    def reach(self, fault: LiveFault) -> Reach:
        """An undone fix has several sites, or none if the fix only removed lines."""
        found = [self.reaches[site] for site in fault.sites or [fault.file]]
        tests = frozenset[str]().union(*(reach.tests for reach in found))
        return Reach(tests, any(r.early for r in found), any(r.shared for r in found))


def survey(
    lanes: Sequence[Lane],
    pool: Executor,
    faults: Sequence[LiveFault],
    sources: Mapping[str, Source],
) -> Survey:
    """Raises if the suite cannot be collected or has no passing test."""
    places: list[Span | str] = [*sources, *dict.fromkeys(s for f in faults for s in f.sites)]
    probed, backwards = _both_ways(lanes, pool, _probed(places, sources))
    plain = probed
    if not probed.done or not backwards.done or _failing(probed) != _failing(backwards):
        plain = lanes[0].run(None, _request())
    _check(plain)
    coarse = not probed.ready
    if coarse:  # Something reads the source at import, so see only which files are imported.
        probed = lanes[0].run(_probed(places, sources, sites=False), _request())
    found = _findings(plain, probed, backwards)
    found.reaches = _reaches(places, probed, coarse)
    if coarse:
        found.blind = found.names.keys() - found.failing
    return found


def _request(step: int = 1) -> RunRequest:
    return RunRequest((), whole=True, step=step, state=True, fresh=True, survey=True)


def _both_ways(
    lanes: Sequence[Lane], pool: Executor, probed: Variant
) -> tuple[RunOutcome, RunOutcome]:
    """A test may hang in the wrong order, so none may take longer than the whole suite did."""
    began, patience = time.monotonic(), math.inf
    request = RunRequest(**{**vars(_request(-1)), "wall": lambda test: patience})
    started = pool.submit(lanes[1].run, None, request) if len(lanes) > 1 else None
    forwards = lanes[0].run(probed, _request())
    patience = 10 + 2 * (time.monotonic() - began)
    return forwards, started.result() if started else lanes[0].run(None, request)


def _probed(
    places: Sequence[Span | str], sources: Mapping[str, Source], sites: bool = True
) -> Variant:
    """A probe's number is its place's position. A file's name stands for its last line."""
    numbered = defaultdict(list)
    for number, place in enumerate(places):
        if isinstance(place, Span) and sites:
            numbered[place.file].append((place, number))
    files = {place: number for number, place in enumerate(places) if isinstance(place, str)}
    return Variant({file: sources[file].probed(numbered[file], n) for file, n in files.items()})


def _failing(outcome: RunOutcome) -> set[str]:
    return {test for test, result in outcome.results.items() if result["outcome"] == "failed"}


def _check(plain: RunOutcome) -> None:
    if not plain.ready:
        said = "\n".join(plain.output.strip().splitlines()[-_SHOWN_LINES:])
        raise SeedbugError(
            "the test suite cannot be collected, so no fault was run. Make it work with "
            f"`python -m pytest`, and give pytest's arguments after `--`. pytest said:\n{said}"
        )
    names = plain.ready["tests"]
    if not names:
        raise SeedbugError(
            "pytest collected no test, so no fault was run. Name the tests after --."
        )
    if not plain.done:
        raise SeedbugError(
            f"{names.get(plain.test, 'the suite')} ends pytest's process even without a fault, so "
            "no fault was run. Mend it, or leave it out with `-- --deselect TEST`."
        )
    if not any(result["outcome"] == "passed" for result in plain.results.values()):
        failed = len(_failing(plain))
        raise SeedbugError(
            f"the suite has no passing test ({failed:,} of {plural(len(names), 'test')} failed, "
            "and any others were skipped), so it can catch nothing and no fault was run."
        )


def _findings(plain: RunOutcome, probed: RunOutcome, backwards: RunOutcome) -> Survey:
    failing = _failing(plain)
    sound = set(plain.ready["tests"]) - failing

    def lost(outcome: RunOutcome) -> set[str]:
        return sound - (outcome.results.keys() - _failing(outcome))

    runs = (plain, probed, backwards)
    return Survey(
        names=plain.ready["tests"],
        seconds={
            test: min(run.results[test]["seconds"] for run in runs if test in run.results)
            for test in plain.results
        },
        collecting=plain.collecting,
        collecting_cpu=plain.ready["cpu"],
        searching=set(plain.ready["searching"]),
        failing=failing,
        blind=lost(probed),
        dependent=lost(backwards),
        states={run.state for run in runs if run.state},
        memory=plain.done["memory"],
        tolerated=plain.ready["errors"],
        notes={note for run in runs for note in run.done.get("notes", ())},
    )


def _reaches(
    places: Sequence[Span | str], probed: RunOutcome, coarse: bool
) -> dict[Span | str, Reach]:
    tests = defaultdict(set)
    for test, result in probed.results.items():
        for number in result["hits"]:
            tests[number].add(test)
    early = set(probed.ready.get("hits", ()))
    shared = early | set(probed.done.get("shared", ()))
    found = {
        place: Reach(frozenset(tests[number]), number in early, number in shared)
        for number, place in enumerate(places)
    }
    return {p: found[p.file if coarse and isinstance(p, Span) else p] for p in places}
