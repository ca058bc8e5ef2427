"""Records the distinct paths of one function.

A state is a list that stands for the last depth − 1 links of a call. Its item k + 1 holds the
state after link k, or None while that step has never been taken. A probe is therefore
`s = s[k + 1] or s[-1](k)`, and only a new path makes a call.
"""

import builtins

from seedbug.runtime.journal import escape
from seedbug.runtime.log import Log
from seedbug.runtime.observers import observer
from seedbug.runtime.spec import FunctionSpec

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from seedbug.runtime.log import Seen
    from seedbug.runtime.messages import RecordOptions, Trigger

globals()["__builtins__"] = dict(vars(builtins))

DEPTH_WHEN_CAPPED = 3
"""No marker's path is longer, so markers still fire in a function that has passed its cap."""

_MOST_POSTPONED = 1000


class Automaton:
    """The states of one function, built up as its calls take new paths."""

    def __init__(self, spec: FunctionSpec, log: Log, options: "RecordOptions") -> None:
        self._key, self._starts, self._ends = spec.key, spec.starts, spec.ends
        place = f"{escape(spec.file)}\t{escape(spec.name)}"
        self._declaration = f"F\t{spec.key}\t{place}\t{spec.fingerprint}\n"
        self._log = log
        self._markers = options["markers"].get(spec.key, {})
        self._lengths = sorted({len(path) for path in self._markers if type(path) is tuple})
        self._depth: int = max(options["depth"], *self._lengths, 1)
        self._cap: int = options["max_paths"]
        self._repeats: int = options["repeats"]
        self._paths: Seen = {}
        self._outcomes: Seen = {}
        self._states: dict[tuple[int, ...], list[Any]] = {}
        self._blank: list[Any] = [None] * (spec.slots + 3)
        self._blank[0] = self
        self._blank[-2] = [self._observer(label, options["baseline"]) for label in spec.labels]
        self._slow_way = self._miss  # Bound once: each object slows the program's own collections.
        self._bind: Any = type(self._slow_way)
        self.start = self._state(())

    def __repr__(self) -> str:
        """Unlink the states from one another, so that printing one is quick.

        Crash reporters print local variables, and printing lists that refer to one another takes
        exponential time. The automaton is each state's first item, so this runs first.
        """
        self._forget_steps()
        return "<seedbug>"

    def release(self) -> None:
        """Free the states. A call that is still going makes new ones."""
        self._forget_steps()
        self._states.clear()

    def _forget_steps(self) -> None:
        nothing = [None] * (len(self._blank) - 3)
        for state in list(self._states.values()):
            state[1:-2] = nothing

    def open(self, slot: int, table: "dict[str, Any]", key: str) -> "Any":
        """Take the step that every call begins with, and let later calls start after it."""
        after = self._miss((), slot, (table.pop, key, None))
        if self.start[slot + 1] is not None:  # Unless the step was postponed.
            table[key] = after = self.start if after is True else after
        return after

    def _state(self, window: "tuple[int, ...]") -> "list[Any]":
        state = self._states.get(window)
        if state is None:
            state = self._blank.copy()
            state[-1] = self._bind(self._slow_way, window)
            state = self._states.setdefault(window, state)
        return state

    def _miss(self, window: "tuple[int, ...]", slot: int, forget: "tuple[Any, ...]" = ()) -> "Any":
        """Record a step that this state has not taken, and return the state after it.

        `forget` is a function and its arguments, to call too if the step must be recorded again.
        """
        try:
            state = self._states.get(window) or self._state(window)
            if slot >= len(self._starts):
                after: Any = True
                again = self._record((slot,))
                if not again and not self._log.out_of_order:
                    self._blank[slot + 1] = True
            else:
                joined = window and self._ends[window[-1]] == self._starts[slot]
                path = (*window, slot)[-self._depth :] if joined else (slot,)
                again = self._record(path)
                after = self._state(path[1:] if len(path) >= self._depth else path)
            state[slot + 1] = after
            if again or self._log.out_of_order:
                self._log.rearm(again, state.__setitem__, slot + 1, None)
                if forget:
                    self._log.rearm(again, *forget)
            return after
        except (RecursionError, MemoryError):
            # The stack or the memory is full. Make no call, and record the step later.
            self._log.postponed += [(self._miss, (window, slot))]
            del self._log.postponed[_MOST_POSTPONED:]
            return self.start

    def _record(self, path: "tuple[int, ...]") -> bool:
        """Returns whether the next test should record the same path again."""
        record = f"P\t{self._key}\t{','.join(map(str, path))}"
        again = self._log.sight(self._paths, path, self._repeats, record, self._declaration)
        if len(self._paths) > self._cap:
            self._shorten()
        for length in self._lengths:
            again = self._capture(path[-length:]) or again
        return again

    def _capture(self, trigger: "Trigger") -> bool:
        return True in [self._log.capture(marker) for marker in self._markers.get(trigger, ())]

    def _shorten(self) -> None:
        """Past the cap keep short paths only, and past twice the cap single links only."""
        depth = DEPTH_WHEN_CAPPED if len(self._paths) <= 2 * self._cap else 1
        if depth < self._depth:
            self._depth = depth
            self._log.write(f"X\t{self._key}\t{depth}", self._declaration)

    def _observer(self, label: str, baseline: bool) -> "Any":
        def saw(outcome: str) -> bool:
            event = f"{label}={outcome}"
            record = f"C\t{self._key}\t{event}"
            again = baseline and self._log.sight(
                self._outcomes, event, self._repeats, record, self._declaration
            )
            return self._capture(event) or again

        return observer(label.rpartition(".")[2], saw, self._log.rearm)
