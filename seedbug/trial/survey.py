"""Runs the suite without a fault, to learn which tests pass and which sites each of them reaches.

One run has probes and keeps the suite's order. Another has none and goes backwards. If a test fails
in either, a third, plain run shows whether the probes, the order or another job are to blame.
"""

from __future__ import annotations

import math
import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from seedbug.errors import SeedbugError
from seedbug.runtime import debug
from seedbug.text import plural
from seedbug.trial.faults import LiveFault, Source, Span
from seedbug.trial.jobs import WorkerSetup, Workspace
from seedbug.trial.worker.messages import Done, Ready
from seedbug.trial.worker_process import (
    CLEAN,
    RunOutcome,
    RunRequest,
    TimeLimit,
    Variant,
    last_lines,
)

Place = Span | str
"""Where a probe goes: on a site, or with a file's name on that file's last line."""

_FORWARDS = RunRequest((), whole_suite=True, digest_state=True, fresh=True, survey=True)
_OTHER_COMMANDS = (
    "Put your test command after `--`, such as `-- .venv/bin/python -m pytest tests`, "
    "`-- python -m unittest` or `-- python manage.py test`."
)


class NoUsableTest(SeedbugError):
    """The tests were collected, and none of them passes."""


class Reach(NamedTuple):
    """The `tests` that run a fault's site, and whether it runs `at_import`, before any test.

    It is `shared` if it runs at import, in a fixture of several tests or in a child process. Any
    test may then depend on it.
    """

    tests: frozenset[str]
    at_import: bool
    shared: bool


@dataclass(kw_only=True)
class Survey:
    """What the runs without a fault showed. Tests are keys of `names`, in the suite's order.

    `probe_sensitive` tests fail when probes are in the source, so their reach is unknown.
    `order_dependent` ones fail in another order. `states` are digests of what the whole suite left
    behind. `collided` tests passed only when no other job ran.
    """

    names: dict[str, str]
    seconds: dict[str, float]
    collecting_seconds: float
    collecting_cpu: float
    hypothesis_tests: set[str]
    failing: set[str]
    probe_sensitive: set[str]
    order_dependent: set[str]
    collided: set[str]
    states: set[str]
    notes: set[str]
    reaches: dict[Place, Reach]

    @property
    def imports_source(self) -> bool:
        """Whether the tests were seen to run any of the copy's source."""
        return any(reach.tests or reach.at_import for reach in self.reaches.values())

    @property
    def foreign_files(self) -> list[str]:
        """The source files that the tests import from somewhere else than the copy."""
        notes = (note.partition(" ") for note in self.notes)
        return sorted(file for topic, _, file in notes if topic == "foreign")

    def reach(self, fault: LiveFault) -> Reach:
        """An undone fix has several sites, or none if the fix only removed lines."""
        found = [self.reaches[site] for site in fault.sites or [fault.file]]
        tests = frozenset[str]().union(*(reach.tests for reach in found))
        return Reach(tests, any(r.at_import for r in found), any(r.shared for r in found))


def survey(space: Workspace, sites: Iterable[Span], sources: Mapping[str, Source]) -> Survey:
    """Also completes the workers' setup. Raises if the suite cannot run or has no passing test."""
    setup = space.setup
    places: list[Place] = [*sources, *dict.fromkeys(sites)]
    with_probes = _with_probes(places, sources)
    if setup.runner.kind == "unittest" and not space.run_alone(RunRequest((), fresh=True)).ready:
        debug.log("survey", "the tests cannot be chosen one by one, so the whole command runs")
        space.all_workers[0].stop()
        setup.runner = setup.runner.as_command()
    probed, backwards = _both_ways(space, with_probes)
    plain, collided = probed, set[str]()
    if _is_troubled(probed, backwards, setup.jobs):
        # The plain run is the reference: no probes, the usual order, and no other job. A test that
        # passes there and failed before is run again alone. If it then passes, jobs collided.
        jobs, setup.jobs = setup.jobs, 1
        plain = space.run_alone(_FORWARDS)
        sound = _checked(plain, setup)[0]["tests"].keys() - _failing(plain)
        if jobs > 1 and (lost := _lost(sound, probed)):
            probed = space.run_alone(_FORWARDS, with_probes)
            collided |= lost - _lost(sound, probed)
        if jobs > 1 and (lost := _lost(sound, backwards)):
            backwards = space.run_alone(_backwards(lambda test: _patience(plain)))
            collided |= lost - _lost(sound, backwards)
        setup.jobs = 1 if collided else jobs
    ready, done = _checked(plain, setup)
    setup.usual_memory, setup.known_errors = done["peak_memory"], ready["errors"]
    setup.patterns = done["patterns"]
    sound = ready["tests"].keys() - _failing(plain)
    files_only = not probed.ready
    if files_only:  # Something reads the source at import, so see only which files are imported.
        probed = space.run_alone(_FORWARDS, _with_probes(places, sources, sites=False))
    runs = (plain, probed, backwards)
    return Survey(
        names=ready["tests"],
        seconds={
            test: max(0, min(run.surveyed[test]["seconds"] for run in runs if test in run.surveyed))
            for test in plain.surveyed
        },
        collecting_seconds=plain.collecting_seconds,
        collecting_cpu=ready["cpu"],
        hypothesis_tests=set(ready["hypothesis_tests"]),
        failing=_failing(plain),
        probe_sensitive=sound if files_only else _lost(sound, probed),
        order_dependent=_lost(sound, backwards),
        collided=collided,
        states={run.state for run in runs if run.state},
        notes={note for run in runs if run.done for note in run.done["notes"]},
        reaches=_reaches(places, probed, files_only),
    )


def _both_ways(space: Workspace, with_probes: Variant) -> tuple[RunOutcome, RunOutcome]:
    """The run with probes, and the run backwards: at once, if there are two jobs."""
    patience, workers = math.inf, space.workers
    request = _backwards(lambda test: patience)
    started = space.pool.submit(workers[1].run, CLEAN, request) if len(workers) > 1 else None
    forwards = workers[0].run(with_probes, _FORWARDS)
    patience = _patience(forwards)
    return forwards, started.result() if started else workers[0].run(CLEAN, request)


def _backwards(wall_limit: TimeLimit) -> RunRequest:
    return replace(_FORWARDS, backwards=True, wall_limit=wall_limit)


def _patience(forwards: RunOutcome) -> float:
    """A test may hang in the wrong order, so none may take much longer than the whole suite did."""
    tests = sum(result["seconds"] for result in forwards.surveyed.values())
    return 10 + 2 * (forwards.collecting_seconds + tests)


def _is_troubled(probed: RunOutcome, backwards: RunOutcome, jobs: int) -> bool:
    """Whether a plain run is needed. Two jobs that collide can both fail in the same test."""
    if not (probed.done and backwards.done) or _failing(probed) != _failing(backwards):
        return True
    return jobs > 1 and bool(_failing(probed))


def _with_probes(
    places: Sequence[Place], sources: Mapping[str, Source], sites: bool = True
) -> Variant:
    """A probe's number is its position in `places`. Without `sites`, only files get a probe."""
    numbered = defaultdict(list)
    for number, place in enumerate(places):
        if isinstance(place, Span) and sites:
            numbered[place.file].append((place, number))
    files = {place: number for number, place in enumerate(places) if isinstance(place, str)}
    probed = {file: sources[file].probed(numbered[file], n) for file, n in files.items()}
    return Variant("probes", probed)


def _failing(outcome: RunOutcome) -> set[str]:
    return {test for test, result in outcome.surveyed.items() if result["outcome"] == "failed"}


def _lost(sound: set[str], outcome: RunOutcome) -> set[str]:
    """Those of the `sound` tests that failed in this run, or that it never got to."""
    return sound - (outcome.surveyed.keys() - _failing(outcome))


def _checked(plain: RunOutcome, setup: WorkerSetup) -> tuple[Ready, Done]:
    """The first and last event of the plain run. Raises if the suite could catch no fault."""
    runner, whole = setup.runner, f"The whole output is in {setup.output.path}."
    if not plain.ready:
        causes = list(dict.fromkeys(re.findall(r"^E +(\w.*)", plain.output, re.MULTILINE)))
        raise SeedbugError(
            f"`{shlex.join(runner.command)}` cannot collect the tests, so no fault was run:\n"
            + last_lines("\n".join(causes[:3]) or plain.output)
            + f"\n{_OTHER_COMMANDS} {whole}"
        )
    names = plain.ready["tests"]
    if not names:
        raise NoUsableTest(
            f"`{shlex.join(runner.command)}` collected no test, so no fault was run. "
            + _OTHER_COMMANDS
        )
    if not plain.done:
        raise SeedbugError(
            f"{names.get(plain.test or '', 'the suite')} ends {runner.kind}'s process even without "
            f"a fault, so no fault was run. Mend it, or leave it out. {whole}"
        )
    if not any(result["outcome"] == "passed" for result in plain.surveyed.values()):
        problem = (
            f"`{names['command']}` fails without any fault"
            if runner.kind == "command"
            else f"the suite has no passing test ({len(_failing(plain)):,} of "
            f"{plural(len(names), 'test')} failed, and any others were skipped)"
        )
        raise NoUsableTest(
            f"{problem}, so it can catch nothing and no fault was run:\n"
            f"{last_lines(plain.output)}\n{whole}"
        )
    return plain.ready, plain.done


def _reaches(places: Sequence[Place], probed: RunOutcome, files_only: bool) -> dict[Place, Reach]:
    """With `files_only`, each site is given the reach of its file."""
    tests = defaultdict(set)
    for test, result in probed.surveyed.items():
        for number in result["hits"]:
            tests[number].add(test)
    at_import = set(probed.ready["hits"] if probed.ready else ())
    shared = at_import | set(probed.done["shared_hits"] if probed.done else ())
    found = {
        place: Reach(frozenset(tests[number]), number in at_import, number in shared)
        for number, place in enumerate(places)
    }
    return {p: found[p.file if files_only and isinstance(p, Span) else p] for p in places}
