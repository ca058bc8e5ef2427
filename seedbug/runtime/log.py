"""What a process has seen, and under which test."""

import builtins
import os

from seedbug.runtime.journal import Journal, System, escape

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Hashable
    from typing import Any

globals()["__builtins__"] = dict(vars(builtins))

CAPTURE_REPEATS = 4
"""A marker's capture is recorded under this many tests, which shows how easy it is."""


class Log:
    """Turns sightings into journal records, each declared function and test once."""

    def __init__(self, directory: str) -> None:
        self.journal = Journal(directory)
        self.on_next_test: list[tuple[Callable[..., object], tuple[Any, ...]]] = []
        self._directory = directory
        self._declared: set[object] = set()
        self._captures: dict[Hashable, tuple[int, str]] = {}
        self._number = 0
        self._test = (0, "")
        self._group = ""
        self.start_test(os.environ.get("PYTEST_CURRENT_TEST", "").rpartition(" (")[0], -1)

    def start_test(self, test: str, order: int) -> None:
        """Attribute what follows to `test`, the `order`th of its suite. "" is no test."""
        self._number += 1
        record = f"T\t{self._number}\t{order}\t{System.now():.3f}\t{escape(test)}\n"
        self._test = (self._number, record)
        group = test.partition("[")[0]
        if group != self._group:
            self._group = group
            while self.on_next_test:
                action, arguments = self.on_next_test.pop()
                action(*arguments)

    def count(self, seen: "dict[Any, tuple[int, str]]", item: "Hashable", limit: int) -> int:
        """Count a sighting, once for each test function. Returns 0 when it adds nothing."""
        times, group = seen.get(item, (0, None))
        if times >= limit or group == self._group:
            return 0
        seen[item] = (times + 1, self._group)
        return times + 1

    def capture(self, marker: str) -> bool:
        """Record a marker's capture. Returns whether another test's capture would matter."""
        if self.count(self._captures, marker, CAPTURE_REPEATS):
            self.write(f"M\t{marker}\t{System.now():.3f}")
        return self._captures[marker][0] < CAPTURE_REPEATS

    def write(self, record: str, declaration: str = "") -> None:
        """Append a record and its test's number, after any declarations that it needs."""
        number, test = self._test
        declared = self._declared
        text = f"{record}\t{number}\n"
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
