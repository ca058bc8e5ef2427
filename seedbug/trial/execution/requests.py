"""What is asked of a run of tests, and how it went."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False)
class Variant:
    """The project with some `files` changed. If `swappable`, none of the change runs at import."""

    files: Mapping[str, bytes]
    swappable: bool = False


@dataclass(frozen=True)
class RunRequest:
    """Tests, in order. `whole` adds any others that are collected, and a `step` of -1 reverses.

    `cpu` and `wall` give a test's limit in seconds, or with None that of collecting.
    A `fresh` run shares no process with another. A `survey` goes on after failures.
    """

    tests: Sequence[str]
    cpu: Callable[[str | None], float] = lambda test: 0.0
    wall: Callable[[str | None], float] = lambda test: math.inf
    whole: bool = False
    step: int = 1
    ignored: Collection[str] = ()
    state: bool = False
    fresh: bool = False
    survey: bool = False

    def command(self) -> dict[str, Any]:
        """For `inside/session.py`."""
        return {
            **{name: getattr(self, name) for name in ("whole", "step", "state", "survey")},
            "tests": list(self.tests),
            "ignored": list(self.ignored),
            "limits": {test: self.cpu(test) for test in self.tests},
            "limit": self.cpu(None),
        }


@dataclass
class RunOutcome:
    """`kind` is passed, failed, crashed, exited, or the limit that was met: cpu, wall or memory.

    `test` is the last that started, and None if the run ended while collecting. It took `seconds`.
    `state` is a
    digest of what the tests left in memory and on disk. The rest holds the session's events.
    """

    kind: str = "passed"
    test: str | None = None
    seconds: float = 0.0
    collecting: float = 0.0
    live: bool = False
    state: str | None = None
    output: str = ""
    ready: dict[str, Any] = field(default_factory=dict)
    results: dict[str, dict[str, Any]] = field(default_factory=dict)
    done: dict[str, Any] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        """Whether the run came to its end, with no failure that counts."""
        return self.kind == "passed"
