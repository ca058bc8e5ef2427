"""Conducts a trial: plans it, surveys the suite, and hands the faults to the lanes."""

from __future__ import annotations

import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager

from seedbug.errors import SeedbugError
from seedbug.progress import progress
from seedbug.project.model import Project
from seedbug.store.trials import TrialRecord
from seedbug.text import plural
from seedbug.trial.execution.lane import Lane
from seedbug.trial.execution.workspace import Workspace, workspace
from seedbug.trial.faults.model import LiveFault
from seedbug.trial.judge import Judge, Ruling
from seedbug.trial.planning import TrialOptions, TrialPlan, plan_trial
from seedbug.trial.suite import Suite
from seedbug.trial.survey import Survey, survey
from seedbug.trial.verdict_log import VerdictLog

_LOG_SECONDS = 20


def conduct(project: Project, options: TrialOptions, say: Callable[[str], None]) -> TrialRecord:
    """Run this shard of the trial, and store it. `say` is told of each stage."""
    plan = plan_trial(project, options)
    recorder = VerdictLog(project, plan, options)
    if recorder.judged:
        say(f"Resuming: {len(recorder.judged):,} of {plural(len(plan.faults), 'fault')} are done.")
    notes: list[str] = []
    if recorder.waiting() and not recorder.is_precise():
        say("Running the tests without a fault.")
        with workspace(project, plan, options) as ready:
            suite = _surveyed(ready, plan)
            waiting, tests = len(recorder.waiting()), plural(len(suite.order), "test")
            say(
                f"Running {plural(waiting, 'fault')} against {tests}, {len(ready.lanes)} at a time."
            )
            try:
                with _progress(recorder, len(plan.faults), say) as advance:
                    _judge_all(ready, plan, suite, recorder, advance)
            finally:
                recorder.save()
            notes += _notes(suite)
    recorder.finish(notes)
    return recorder.record


def _surveyed(ready: Workspace, plan: TrialPlan) -> Suite:
    found = survey(ready.lanes, ready.pool, plan.faults, plan.sources)
    ready.setup.memory, ready.setup.tolerated = found.memory, found.tolerated
    if (foreign := _foreign(found)) and not found.imports_source:
        raise SeedbugError(
            f"the tests import another copy of {foreign[0]}, so no fault would be live. Install "
            "the project again, or with `pip install -e .`."
        )
    return Suite(found)


def _judge_all(
    ready: Workspace,
    plan: TrialPlan,
    suite: Suite,
    recorder: VerdictLog,
    advance: Callable[[], None],
) -> None:
    """A test that proves unsteady takes its verdicts with it, and those faults run again."""
    doubted = set(suite.suspect)
    while waiting := recorder.waiting():
        for fault, ruling in _rulings(ready, plan, suite, waiting, recorder.save_soon):
            if new := suite.suspect - doubted:
                doubted |= new
                recorder.withdraw(set(map(suite.name, new)))
            recorder.add(fault, ruling._replace(test=ruling.test and suite.name(ruling.test)))
            if flaky := suite.unreliable - suite.survey.failing:
                recorder.withdraw(set(map(suite.name, flaky)))
            advance()
            if recorder.is_precise():
                return


@contextmanager
def _progress(
    recorder: VerdictLog, total: int, say: Callable[[str], None]
) -> Iterator[Callable[[], None]]:
    """A bar on a terminal, and elsewhere a line now and then."""
    shown, due = 0, time.monotonic() + _LOG_SECONDS
    with progress("Faults", total) as step:

        def advance() -> None:
            nonlocal shown, due
            while shown < len(recorder.judged):
                shown += 1
                step()
            if time.monotonic() > due and not sys.stderr.isatty():
                due = time.monotonic() + _LOG_SECONDS
                say(f"{shown:,} of {total:,} done.")

        yield advance


def _rulings(
    ready: Workspace,
    plan: TrialPlan,
    suite: Suite,
    faults: Iterable[LiveFault],
    between: Callable[[], None],
) -> Iterator[tuple[LiveFault, Ruling]]:
    def judge(fault: LiveFault, lane: Lane) -> Ruling:
        return Judge(fault, plan.sources, suite, lane, ready.setup).ruling()

    waiting, idle = deque(faults), list(ready.lanes)
    running: dict[Future[Ruling], tuple[LiveFault, Lane]] = {}
    while waiting or running:
        while waiting and idle:
            work = waiting.popleft(), idle.pop()
            running[ready.pool.submit(judge, *work)] = work
        between()
        for future in wait(running, 0.2, FIRST_COMPLETED).done:
            fault, lane = running.pop(future)
            idle.append(lane)
            yield fault, future.result()


def _foreign(found: Survey) -> list[str]:
    return sorted(note.partition(" ")[2] for note in found.notes if note.startswith("foreign "))


def _notes(suite: Suite) -> Iterator[str]:
    found = suite.survey

    def some(tests: set[str]) -> str:
        return f"{plural(len(tests), 'test')}, such as {min(map(suite.name, tests))}"

    if not found.imports_source:
        yield "The tests import none of the source. Name the code that they test as PATH."
    if found.failing:
        yield f"Failing without any fault, and so catching nothing: {some(found.failing)}."
    if flaky := suite.unreliable - found.failing:
        yield f"Failing on a re-run without any fault, and so catching nothing: {some(flaky)}."
    if dependent := found.dependent - suite.unreliable:
        yield f"Misses were checked against the whole suite, as order matters to {some(dependent)}."
    if blind := found.blind - suite.unreliable:
        yield f"Faults ran against the whole suite, as probes in the source upset {some(blind)}."
    if any(note.startswith("child python") for note in found.notes):
        yield (
            "A test starts Python with -I, -E or -S. If it imports an installed copy of the "
            "project, no fault is live in it."
        )
