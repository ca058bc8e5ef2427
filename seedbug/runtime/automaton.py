"""Records the distinct paths of one function.

Each state stands for the last depth − 1 links of a call, and remembers the state after each step
that it has taken (see `seedbug.runtime.states`). So only a new path reaches this module. A path is
held as journals spell it: its links' numbers, joined by commas.
"""

import builtins

from seedbug.runtime.evaluations import DECISION, ORDERING, Sides, new_evaluation
from seedbug.runtime.journal import escape
from seedbug.runtime.log import Log
from seedbug.runtime.observers import observer, observer_name
from seedbug.runtime.spec import FunctionSpec
from seedbug.runtime.states import State, state_class

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from seedbug.runtime.log import Seen
    from seedbug.runtime.messages import RecordOptions

globals()["__builtins__"] = dict(vars(builtins))

DEPTH_WHEN_CAPPED = 3
"""No marker's path is longer, so markers still fire in a function that has passed its cap."""


class _Observers:
    """A function's observers, each under its `observer_name`."""


class Automaton:
    """The states of one function, built up as its calls take new paths."""

    def __init__(self, spec: FunctionSpec, log: Log, options: "RecordOptions") -> None:
        self.log = log
        self._key, self._starts, self._ends = spec.key, spec.starts, spec.ends
        place = f"{escape(spec.file)}\t{escape(spec.name)}"
        self._declaration = f"F\t{spec.key}\t{place}\t{spec.fingerprint}\n"
        self._is_top_level = spec.name == "<module>"
        self._depth: int = options["depth"]
        self._markers = options["markers"].get(spec.key, {})
        # For each slot, the marked paths that end in it: each as ",1,2,3", with its markers.
        self._marked: dict[int, list[tuple[str, list[str]]]] = {}
        for path, markers in self._markers.items():
            if isinstance(path, tuple):
                ending = "".join(f",{slot}" for slot in path)
                self._marked.setdefault(path[-1], []).append((ending, markers))
                self._depth = max(self._depth, len(path))
        self._cap: int = options["max_paths"]
        self._repeats: int = options["repeats"]
        self._paths: Seen = {}
        self._outcomes: Seen = {}
        self._states: dict[str, State] = {}
        self._class = state_class(spec.slots)
        self.watch = _Observers() if spec.labels else None
        for number, label in enumerate(spec.labels):
            setattr(self.watch, observer_name(number), self._observer(label, options["baseline"]))
        self.start = self._states[""] = self._new_state("", 0, -1)

    def open(self, slot: int, table: "dict[str, Any]", key: str) -> State:
        """Take the step that every call begins with, and let later calls start after it."""
        after = self.step(self.start, slot, (table.pop, key, None))
        table[key] = state = after if isinstance(after, State) else self.start
        return state

    def step(self, state: State, slot: int, forget: "tuple[Any, ...]" = ()) -> "State | bool":
        """Record a step that `state` has not taken. Returns the next state, or True for a mark.

        `forget` is a function and its arguments, to call too if the step must be recorded again.
        """
        after: State | bool = True
        if slot >= len(self._starts):
            path = f"{slot}"
        else:
            if state.junction == self._starts[slot]:
                path, length = f"{state.window}{slot}", state.length + 1
            else:
                path, length = f"{slot}", 1
            while length > self._depth:  # The depth has been lowered since the state was made.
                path, length = path.partition(",")[2], length - 1
            window = f"{path},"
            if length == self._depth:
                window, length = window.partition(",")[2], length - 1
            after = self._states.get(window) or self._new_state(window, length, self._ends[slot])
        # A top level takes most steps once, so it keeps a state only from the second time on.
        keep = not self._is_top_level or path in self._paths
        log = self.log
        again = log.sight(
            self._paths, path, self._repeats, f"P\t{self._key}\t{path}", self._declaration
        )
        if len(self._paths) > self._cap:
            self._shorten()
        if slot in self._marked:
            for ending, markers in self._marked[slot]:
                if f",{path}".endswith(ending):
                    again = self._capture(markers) or again
        if not keep:
            return after
        if isinstance(after, State):
            self._states[window] = after
        name = state.names[slot]
        setattr(state, name, after)
        if again or log.out_of_order:
            log.rearm(again, state.forget, name)
            if forget:
                log.rearm(again, *forget)
        return after

    def release(self) -> None:
        """Free the states, which would slow the collections at exit. A running call makes more."""
        self._states, self._paths = {}, {}
        self.start = self._new_state("", 0, -1)

    def _new_state(self, window: str, length: int, junction: int) -> State:
        state = self._class()
        state.automaton, state.watch = self, self.watch
        state.window, state.length, state.junction = window, length, junction
        return state

    def _capture(self, markers: "list[str]") -> bool:
        """Returns whether the next test should capture any of them again."""
        return True in [self.log.capture(marker) for marker in markers]

    def _shorten(self) -> None:
        """Past the cap keep short paths only, and past twice the cap single links only."""
        depth = DEPTH_WHEN_CAPPED if len(self._paths) <= 2 * self._cap else 1
        if depth < self._depth:
            self._depth = depth
            self.log.write(f"X\t{self._key}\t{depth}", self._declaration)

    def _observer(self, label: str, baseline: bool) -> "Any":
        def saw(outcome: str) -> bool:
            event = f"{label}={outcome}"
            record = f"C\t{self._key}\t{event}"
            again = baseline and self.log.sight(
                self._outcomes, event, self._repeats, record, self._declaration
            )
            return self._capture(self._markers.get(event, [])) or again

        def record(outcome: str) -> None:
            self.log.write(f"C\t{self._key}\t{label}={outcome}", self._declaration)

        family = label.rpartition(".")[2]
        if family == DECISION:
            return new_evaluation("0", record)
        return Sides(record) if family == ORDERING else observer(family, saw, self.log.rearm)
