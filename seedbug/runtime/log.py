"""What a process has seen, and under which test."""

import builtins
import os

from seedbug.runtime.journal import Journal, escape
from seedbug.runtime.system import System

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Hashable
    from typing import Any

    Action = tuple[Callable[..., object], tuple[Any, ...]]
    Seen = dict[Hashable, tuple[str, ...]]  # The test functions under which each was recorded.

globals()["__builtins__"] = dict(vars(builtins))

CAPTURE_REPEATS = 4
"""A marker's capture is recorded under this many tests, which shows how easy it is."""


class Log:
    """Turns sightings into journal records, each declared function and test once.

    `outer_test` is the PYTEST_CURRENT_TEST in which the whole run began, and no test of the run.
    Set `out_of_order` where a suite's tests may come in any order. `postponed` holds what there
    was no room on the stack to record.
    """

    def __init__(self, directory: str, outer_test: str = "") -> None:
        self.journal = Journal(directory)
        self.test = ""
        self.out_of_order = False
        self.on_next_test: list[Action] = []
        self.postponed: list[Action] = []
        self._on_earlier_test: list[tuple[int, Action]] = []
        self._directory = directory
        self._declared: set[object] = set()
        self._captures: Seen = {}
        self._order = -1
        self._test = (0, "")
        self._group = ""
        self._first_group = ("",)  # The group as a value of `Seen`, which all sightings share.
        inherited = os.environ.get("PYTEST_CURRENT_TEST", "").rpartition(" (")[0]
        self.start_test("" if inherited == outer_test.rpartition(" (")[0] else inherited, -1)

    def start_test(self, test: str, order: int) -> None:
        """Attribute what follows to `test`, the `order`th of its suite. "" is no test."""
        if self.postponed:
            self.catch_up()
        number = self._test[0] + 1
        self._test = (number, f"T\t{number}\t{order}\t{System.now():.3f}\t{escape(test)}\n")
        self.test, self._order = test, order
        while self._on_earlier_test and self._on_earlier_test[-1][0] > order:
            action, arguments = self._on_earlier_test.pop()[1]
            action(*arguments)
        group = test.partition("[")[0]
        if group != self._group:
            self._group, self._first_group = group, (group,)
            while self.on_next_test:
                action, arguments = self.on_next_test.pop()
                action(*arguments)

    def catch_up(self) -> None:
        """Record what was postponed."""
        waiting, self.postponed = self.postponed, []
        for action, arguments in waiting:
            action(*arguments)

    def rearm(self, again: bool, action: "Callable[..., object]", *arguments: object) -> None:
        """Take `action` when a probe that has fired must be able to fire once more.

        That is at the next test function if `again` is true, and at any test that comes earlier
        in the suite than this one, which would have been the first in a serial run.
        """
        if again:
            self.on_next_test.append((action, arguments))
        if self.out_of_order:
            self._on_earlier_test.append((self._order, (action, arguments)))

    def count(self, seen: "Seen", item: "Hashable", limit: int) -> int:
        """Count a sighting, once for each test function. Returns 0 when it adds nothing."""
        groups = seen.get(item, ())
        if len(groups) >= limit or self._group in groups:
            return 0
        seen[item] = (*groups, self._group)
        if self.out_of_order:
            self.rearm(False, seen.pop, item, None)
        return len(groups) + 1

    def sight(
        self, seen: "Seen", item: "Hashable", limit: int, record: str, declaration: str = ""
    ) -> bool:
        """Write a sighting that counts. Returns whether another test's would count too.

        Writing comes first, or another thread could pass by and exit before it is done.
        """
        if limit == 1 and not self.out_of_order:  # As in nearly every run.
            if item not in seen:
                self.write(record, declaration)
                seen[item] = self._first_group
            return False
        groups = seen.get(item, ())
        if len(groups) < limit and self._group not in groups:
            self.write(record, declaration)
            return 0 < self.count(seen, item, limit) < limit
        return len(groups) < limit

    def capture(self, marker: str) -> bool:
        """Record a marker's capture. Returns whether another test's capture would matter."""
        record = f"M\t{marker}\t{System.now():.3f}"
        return self.sight(self._captures, marker, CAPTURE_REPEATS, record)

    def declare_test(self) -> None:
        """A child process knows its test by name only, so leave the test's place in the suite."""
        number, record = self._test
        if self.test and number not in self._declared:
            self.journal.append(record)
            self._declared.add(number)

    def write(self, record: str, declaration: str = "") -> None:
        """Append a record and its test's number, after any declarations that it needs."""
        number, test = self._test
        declared = self._declared
        text = f"{record}\t{number}\n"
        if number in declared and declaration in declared:
            self.journal.append(text)
            return
        if number not in declared:
            text = test + text
        if declaration not in declared:
            text = declaration + text
        self.journal.append(text)
        declared.update((number, declaration))

    def note(self, topic: str, subject: str) -> None:
        """Record once something that the report should warn of."""
        record = f"W\t{topic}\t{escape(subject)}\n"
        if record not in self._declared:
            self.journal.append(record)
            self._declared.add(record)

    def after_fork(self) -> None:
        """A child writes a journal of its own. What its parent saw is in the parent's."""
        self.journal.close()
        self.journal = Journal(self._directory)
        self._declared = set()
