"""What the trial asks of a run of tests, and how the run went."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from seedbug.trial.worker.messages import CodeSwap, Done, Ready, RunMessage, Surveyed

Ending = Literal[
    "passed", "failed", "crashed", "exited", "worker-bug", "refused", "cpu", "wall", "memory"
]
"""How a run ended. The process "crashed" with a status other than 0, or "exited" early with 0.

"refused" means that the fault could not be swapped into the session. The last three are limits.
"""

TimeLimit = Callable[[str | None], float]
"""The seconds allowed for a test, by its key, or with None for collecting."""


@dataclass(frozen=True, eq=False)
class Variant:
    """The project with some `files` changed. `name` is for logs.

    If it is `swappable`, none of the change runs at import, so it can go into a loaded session.
    """

    name: str
    files: Mapping[str, bytes]
    swappable: bool = False


CLEAN = Variant("no fault", {})


@dataclass(frozen=True)
class RunRequest:
    """Run `tests` in this order, up to the first failure of one that is not `ignored`.

    `whole_suite` adds all other collected tests, and `backwards` reverses the order.
    `digest_state` asks for `RunOutcome.state`. A `fresh` run shares no process with another run.
    A `survey` goes on after failures, and reports on each test.
    """

    tests: Sequence[str]
    cpu_limit: TimeLimit = lambda test: 0.0
    wall_limit: TimeLimit = lambda test: math.inf
    whole_suite: bool = False
    backwards: bool = False
    ignored: Collection[str] = ()
    digest_state: bool = False
    fresh: bool = False
    survey: bool = False

    def command(self, swap: CodeSwap | None) -> RunMessage:
        """The message for the worker."""
        return {
            "tests": list(self.tests),
            "whole_suite": self.whole_suite,
            "backwards": self.backwards,
            "ignored": list(self.ignored),
            "digest_state": self.digest_state,
            "survey": self.survey,
            "cpu_limits": {test: self.cpu_limit(test) for test in self.tests},
            "default_cpu_limit": self.cpu_limit(None),
            "swap": swap,
        }


@dataclass
class RunOutcome:
    """`test` is the last that started, and took `seconds`. It is None if collecting failed.

    `fault_ran` is true if the probe on the fault ran. `state` is a digest of what the tests left in
    memory and on disk. `ready` is None if collecting failed, and `done` if the run was cut short.
    """

    ending: Ending = "passed"
    test: str | None = None
    seconds: float = 0.0
    collecting_seconds: float = 0.0
    fault_ran: bool = False
    state: str | None = None
    output: str = ""
    ready: Ready | None = None
    surveyed: dict[str, Surveyed] = field(default_factory=dict)
    done: Done | None = None

    @property
    def passed(self) -> bool:
        """Whether the run came to its end, with no failure that counts."""
        return self.ending == "passed"
