"""Gives one fault the verdict that the whole suite would, from as few tests as will show it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from seedbug.trial.execution.lane import Lane, LaneSetup
from seedbug.trial.execution.requests import RunOutcome, Variant
from seedbug.trial.faults.model import LiveFault
from seedbug.trial.faults.source import Source, compiles
from seedbug.trial.suite import Suite

_MOST_ROUNDS = 12
_VETTING_RUNS = 3
_SLACK = 10
_QUICK = 0.1
_LIMITS = {"cpu": "over the time limit", "wall": "over the time limit", "memory": "out of memory"}


class Ruling(NamedTuple):
    """A verdict, the test that it rests on, and any words that explain it."""

    verdict: str
    test: str | None = None
    detail: str | None = None


_LOST = Ruling("error", detail="it ends pytest in a test that fails anyway")


class Judge:
    """Runs one fault in one lane."""

    def __init__(
        self,
        fault: LiveFault,
        sources: Mapping[str, Source],
        suite: Suite,
        lane: Lane,
        setup: LaneSetup,
    ) -> None:
        self._fault = fault
        self._suite = suite
        self._lane = lane
        self._setup = setup
        self._reach = suite.survey.reach(fault)
        self._plain = Variant(fault.files(sources))
        swappable = not (self._reach.early or fault.undone)
        self._probed = Variant(fault.probed_files(sources), swappable)
        self._reached = bool(self._reach.tests or self._reach.shared)
        self._live = False
        self._ignored: set[str] = set()

    def ruling(self) -> Ruling:
        """The tests that reach the fault decide, unless others could be affected by it."""
        suite = self._suite
        blind = suite.survey.blind - suite.unreliable
        if not (self._reached or blind or self._fault.undone):
            return self._unreached()
        try:
            ruling = self._by_reaching_tests() or self._by_whole_suite(bool(blind))
        finally:
            self._lane.rest()
        if ruling.verdict == "caught" and ruling.test:
            suite.learn_catch(self._fault, ruling.test)
        return ruling

    def _by_reaching_tests(self) -> Ruling | None:
        suite = self._suite
        enough = self._reaching_tests_may_do()
        tests = self._first_tests(enough)
        if not tests:
            return None
        outcome = self._lane.run(self._probed, suite.request(tests, state=enough))
        self._live = outcome.live
        if not outcome.passed:
            return self._confirm_alone(self._probed, outcome)
        if enough and outcome.live and self._left_no_trace(tests, outcome):
            return Ruling("missed")
        return None

    def _reaching_tests_may_do(self) -> bool:
        """Whether a miss could be shown without the whole suite, and in less time."""
        suite, reach = self._suite, self._reach
        if reach.shared or self._fault.undone or reach.tests & suite.suspect:
            return False
        if (suite.survey.blind | suite.survey.dependent) - suite.unreliable:
            return False
        return len(suite.survey.states) == 1 or not suite.is_most(reach.tests)

    def _first_tests(self, enough: bool) -> list[str]:
        """If the whole suite must follow, these are only a short cut to a failure."""
        suite, reach = self._suite, self._reach
        pool = set(suite.order) if reach.shared else reach.tests & suite.survey.names.keys()
        tests = suite.likeliest(self._fault, pool - suite.unreliable - suite.suspect, reach.tests)
        if enough:
            return tests
        spent = accumulate(suite.seconds([test]) for test in tests)
        budget = suite.seconds(suite.order) / 8
        return tests[: 1 + sum(seconds <= budget for seconds in spent)]

    def _left_no_trace(self, tests: Sequence[str], outcome: RunOutcome) -> bool:
        """Whether caches, globals and files are as they would be without the fault."""
        suite = self._suite
        if outcome.state in suite.survey.states:
            return True
        if outcome.state is None or suite.is_most(tests):
            return tests == suite.order
        return self._lane.run(None, suite.request(tests, _SLACK, state=True)).state == outcome.state

    def _by_whole_suite(self, blind: bool) -> Ruling:
        """As it would be run by hand. Tests that notice probes get the bare diff."""
        suite, version = self._suite, self._plain if blind else self._probed
        for _ in range(_MOST_ROUNDS):
            ignored = suite.unreliable | self._ignored
            outcome = self._lane.run(
                version, suite.request(suite.order, whole=True, ignored=ignored)
            )
            if outcome.passed:
                if version.swappable and self._reached and not (self._live or outcome.live):
                    version = Variant(version.files)  # Something held on to the old code.
                    continue
                return self._survived(self._live or outcome.live, blind)
            if outcome.test is None:
                return self._at_import(outcome)
            if outcome.test in ignored:
                stopped = self._ruling(outcome)._replace(test=None)
                return stopped if outcome.kind in _LIMITS else _LOST
            trusted = outcome.test not in suite.suspect
            ruling = self._confirm_alone(version, outcome) if trusted else None
            if ruling := ruling or self._confirm_in_order(version, outcome):
                return ruling
        return Ruling("error", detail="the tests gave different results from run to run")

    def _confirm_alone(self, version: Variant, outcome: RunOutcome) -> Ruling | None:
        """The first test to reach the site goes first, and fills caches as it does in the suite."""
        suite, test = self._suite, outcome.test
        if test is None:
            return self._at_import(outcome)
        first = next((key for key in suite.order if key in self._reach.tests), test)
        usable = first not in suite.suspect | suite.unreliable and suite.seconds([first]) < _QUICK
        tests = [first, test] if usable and first != test else [test]
        if outcome.kind != "cpu":
            again = self._lane.run(version, suite.request(tests))
            if again.passed:
                suite.suspect.add(test)
                return None
            if again.test != test:
                return self._confirm_alone(version, again)
        control = self._control(tests, 1 if test in suite.vetted else _VETTING_RUNS)
        if not control.passed:
            suite.suspect.add(control.test or test)
            return None
        suite.vetted.add(test)
        slower = outcome.kind in _LIMITS and suite.learn_time(test, control.seconds)
        return None if slower else self._ruling(outcome)

    def _confirm_in_order(self, version: Variant, outcome: RunOutcome) -> Ruling | None:
        """Repeat the suite up to the failure: it must pass without the fault and fail with it."""
        suite, test = self._suite, outcome.test or ""
        tests = suite.order[: suite.order.index(test) + 1] if test in suite.order else suite.order
        repeats = _VETTING_RUNS if test in suite.suspect else 1
        control = self._control(tests, repeats)
        if not control.passed:
            self._distrust(tests, control.test or test)
            return None
        if outcome.kind in _LIMITS and suite.learn_time(test, control.seconds):
            return None
        ignored = suite.unreliable | self._ignored
        request = suite.request(tests, whole=test not in tests, ignored=ignored)
        for _ in range(repeats):
            if self._lane.run(version, request).passed:
                self._ignored.add(test)
                return None
        return self._ruling(outcome)

    def _control(self, tests: Sequence[str], repeats: int, fresh: bool = False) -> RunOutcome:
        """Run without the fault, up to the first time that it goes wrong."""
        suite = self._suite
        request = suite.request(tests, _SLACK, ignored=set(suite.unreliable), fresh=fresh)
        for _ in range(repeats):
            outcome = self._lane.run(None, request)
            if not outcome.passed:
                break
        return outcome

    def _distrust(self, tests: Sequence[str], test: str) -> None:
        """A test failed without the fault. Either it is unreliable, or forking upsets it."""
        if (
            self._setup.forks
            and not any(self._control(tests, 1).passed for _ in range(_VETTING_RUNS))
            and self._control(tests, _VETTING_RUNS, fresh=True).passed
        ):
            self._setup.forks = False
            self._suite.suspect.discard(test)
        else:
            self._suite.unreliable.add(test)

    def _at_import(self, outcome: RunOutcome) -> Ruling:
        """The suite could not be collected. The bare diff must do the same."""
        if outcome.kind == "cpu":
            return self._ruling(outcome)
        if not all(map(compiles, self._plain.files.values())):
            return Ruling("error", detail="the edit does not compile")
        again = self._lane.run(self._plain, self._suite.request([], fresh=True))
        if again.passed:
            return Ruling("error", detail="collecting failed once, and not again")
        if again.kind in _LIMITS:
            return self._ruling(again)
        if not self._control([], 1).passed:
            return Ruling("error", detail="the tests can no longer be collected without it")
        return Ruling("caught", detail="the tests cannot be collected")

    def _ruling(self, outcome: RunOutcome) -> Ruling:
        if outcome.kind in _LIMITS:
            return Ruling("timeout", outcome.test, _LIMITS[outcome.kind])
        if outcome.kind == "exited":
            return Ruling("error", outcome.test, "it ends pytest with status 0")
        return Ruling("caught", outcome.test)

    def _survived(self, live: bool, bare: bool) -> Ruling:
        """The bare diff has no probe, but the survey saw that very file run."""
        if not self._reached:
            return self._unreached()
        if live or bare:
            return Ruling("missed")
        return Ruling("error", detail="it could not be shown to have run")

    def _unreached(self) -> Ruling:
        if f"foreign {self._fault.file}" in self._suite.survey.notes:
            return Ruling("error", detail="the tests import another copy of this file")
        return Ruling("unreached")
