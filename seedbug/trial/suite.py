"""What the lanes learn about the tests as the trial goes on."""

from __future__ import annotations

import threading
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from typing import Any

from seedbug.trial.execution.requests import RunRequest
from seedbug.trial.faults.model import LiveFault
from seedbug.trial.survey import Survey

_FIRST = 20
_SLOW = 0.05
_OVERHEAD = 0.002
_SEARCH = 60.0


class Suite:
    """`unreliable` tests have failed without a fault, and catch nothing.

    `suspect` ones have behaved differently between runs, and count only in the suite's own order.
    `vetted` ones have passed several times without a fault.
    """

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.order = list(survey.names)
        self.unreliable = set(survey.failing)
        self.suspect = survey.blind | survey.dependent
        self.vetted: set[str] = set()
        self._longest = dict(survey.seconds)
        self._catches: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
        self._lock = threading.Lock()

    def name(self, test: str) -> str:
        """pytest's id for a test."""
        return self.survey.names.get(test, test)

    def seconds(self, tests: Collection[str]) -> float:
        """How long tests take without a fault."""
        return sum(self.survey.seconds.get(test, 0.0) for test in tests)

    def is_most(self, tests: Collection[str]) -> bool:
        """Whether running these twice would take longer than the whole suite."""
        return 2 * self.seconds(tests) > self.seconds(self.order) + 2 * _SLOW

    def request(self, tests: Sequence[str], slack: float = 1, **options: Any) -> RunRequest:
        """With the limits that a faulty run has, times `slack`."""
        collecting = 2 * self.survey.collecting_cpu  # That run also had everything to compile.
        return RunRequest(
            tests,
            lambda test: slack * (1 + (5 * self._usual(test) if test else collecting)),
            lambda test: slack * (5 + 10 * self._usual(test)),
            **options,
        )

    def learn_time(self, test: str, seconds: float) -> bool:
        """Whether a test is much slower than was thought, as when it pays alone for a set-up."""
        slower = seconds > 0.2 + 2 * self._longest.get(test, 0.0)
        if slower:
            self._longest[test] = seconds
        return slower

    def learn_catch(self, fault: LiveFault, test: str) -> None:
        """A test that caught one fault is likely to catch its neighbours."""
        with self._lock:
            self._catches[fault.file, fault.scope][test] += 1
            self._catches[(fault.file,)][test] += 1

    def likeliest(
        self, fault: LiveFault, tests: Collection[str], near: Collection[str]
    ) -> list[str]:
        """The best chances per second first. The rest keep their order, to share their fixtures.

        `near` are the tests known to run the fault's own site.
        """
        with self._lock:
            beside = self._catches[fault.file, fault.scope].copy()
            in_file = self._catches[(fault.file,)].copy()
        stem = fault.file.removesuffix(".py").rpartition("/")[2]
        words = {word.strip("_").lower() for word in (stem, *fault.scope.split("."))} - {""}

        def worth(test: str) -> float:
            named = sum(word in test.lower() for word in words)
            chance = (1 + named + 3 * in_file[test] + 20 * beside[test]) * (1 + 9 * (test in near))
            return chance / (self.survey.seconds[test] + _OVERHEAD)

        own = [test for test in self.order if test in tests]
        first = _varied(sorted(own, key=worth, reverse=True))
        rest = [test for test in own if test not in first]
        return first + sorted(rest, key=lambda test: max(self.survey.seconds[test], _SLOW))

    def _usual(self, test: str | None) -> float:
        if test is None:
            return self.survey.collecting
        return self._longest.get(test, 1.0) + _SEARCH / 5 * (test in self.survey.searching)


def _varied(ranked: list[str]) -> list[str]:
    """The first few, with at most two cases of any one test function."""
    taken: Counter[str] = Counter()
    first = []
    for test in ranked:
        function = test.rpartition("#")[0]
        taken[function] += 1
        if taken[function] <= 2:
            first.append(test)
        if len(first) == _FIRST:
            break
    return first
