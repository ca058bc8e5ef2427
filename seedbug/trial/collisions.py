"""Finds out whether jobs that run at once make each other's tests fail.

They do if tests share something outside the project's copy, such as a database or a port. A failure
from a collision could pass for a catch, or get a sound test set aside, which gives false misses.
"""

from __future__ import annotations

from collections.abc import Collection

from seedbug.trial.execution.requests import CLEAN
from seedbug.trial.execution.workspace import Workspace
from seedbug.trial.suite import Suite

_ROUNDS = 2


def colliding_test(space: Workspace, suite: Suite, tests: Collection[str]) -> str | None:
    """A test that fails without a fault beside another job, and passes alone. Lanes must be idle.

    The evidence is the runs without a fault that have already failed, and a run of `tests` in two
    lanes at once. A test that fails at random can look the same, which costs only time.
    """
    if space.setup.jobs == 1:
        return None
    failures, suite.failed_controls = suite.failed_controls, []
    request = suite.control_request([test for test in suite.order if test in tests])
    for _ in range(_ROUNDS if request.tests else 0):
        outcomes = space.pool.map(lambda lane: lane.run(CLEAN, request), space.lanes[:2])
        failures += [(request, outcome.test) for outcome in outcomes if not outcome.passed]
    if failures:
        for lane in space.lanes:
            lane.close_sessions()  # An open session may hold what the tests compete for.
    for failed, test in {test: (failed, test) for failed, test in failures}.values():
        if all(space.run_alone(failed).passed for _ in range(_ROUNDS + 1)):
            return test or "collecting"
    return None
