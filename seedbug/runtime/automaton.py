"""Records the distinct paths of each function, with an automaton that grows as it is used.

The task is to find every distinct run of up to `depth` consecutive links within one call. The plain
way keeps the last links in a tuple, and adds it to a set at every statement. That allocates and
hashes each time round each loop, although nearly every step of a test suite repeats an earlier one.

So the answers are remembered. The path that a step completes depends only on that step and on the
depth − 1 links before it: the window. Each distinct window is one `State`, which has an attribute
for each link that holds the next state. A call keeps its state in a local variable, and the probe
for link 3 is `s = s.k3`. A known step thus costs one attribute read and no call. Only when the
attribute is missing does control come here, to `Automaton.step`, which writes the path to the
journal and fills the attribute in. The work done here grows with the number of distinct paths, and
not with how long the tests run. With depth 3, a loop that takes links 1 and 2 in turn gives:

    state    step    path recorded    next state
    ""       1       1                "1,"
    "1,"     2       1,2              "1,2,"
    "1,2,"   1       1,2,1            "2,1,"
    "2,1,"   2       2,1,2            "1,2,"      and from here on, nothing is new

Several things follow from this design.

- Only the longest path that ends at a step is recorded. The shorter ones are its suffixes, and
  `results.evidence` derives them after the run.
- As the state is a local variable, recursion, threads, generators and coroutines cannot mix their
  paths. No lock is needed: threads that race for a new step at worst record it twice, and readers
  take journals as sets.
- A step that does not start where the last one ended, as after a swallowed exception, starts a new
  path. So every recorded path is in the flowgraph, and tested never exceeds total.
- A step that is remembered is invisible, also to later tests. Where a second test's visit matters
  (a baseline, or a marker's captures), `Log.rearm` removes the attribute when that test begins.
- The states can number as many as the paths, which grow exponentially with the depth. So a function
  that passes `max_paths` goes on at a smaller depth, and the journal says so.

A slot is a link or a mark. Marks are numbered after the links. They record that a place was
reached, such as a decision, and belong to no path. Paths are held as journals spell them: the
links' numbers, joined by commas.

Probes find the `Recorder` through one built-in name, `__seedbug__`. That object has each function's
starting state under the function's key, and the recorder's entry points. Where the name is missing
probes do nothing, so a function still runs after it is pickled into a process that is not measured.
"""

import builtins
import os
import sys
from sys import intern

from seedbug.runtime.evaluations import DECISION, ORDERING, Sides, new_evaluation
from seedbug.runtime.journal import Log, escape
from seedbug.runtime.observers import holds, observer, observer_name
from seedbug.runtime.states import FunctionSpec, State, state_class, unpack_spec

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from seedbug.runtime.journal import Seen
    from seedbug.runtime.messages import Manifest, RecordOptions


globals()["__builtins__"] = dict(vars(builtins))


TABLE = "__seedbug__"

_DEPTH_WHEN_CAPPED = 3
"""No marker's path is longer, so markers still fire in a function that has passed its cap."""


class _Observers:
    """A function's observers, each under its `observer_name`."""


class Automaton:
    """The states of one function, built up as its calls take new paths."""

    state_base = State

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
        watched = options.get("watched", {}).get(spec.key)
        self._repeats: int = watched or options["repeats"]
        baseline = options["baseline"] or bool(watched)
        self._paths: Seen = {}
        self._outcomes: Seen = {}
        self._states: dict[str, State] = {}
        self._class = state_class(spec.slots, self.state_base)
        self.watch = _Observers() if spec.labels else None
        for number, label in enumerate(spec.labels):
            setattr(self.watch, observer_name(number), self._observer(label, baseline))
        self.start = self._states[""] = self._new_state("", 0, -1)  # No link starts at -1.

    def open(self, slot: int, table: "dict[str, Any]", key: str) -> State:
        """Take the step that every call begins with, and let later calls start after it."""
        # The table then holds the state after the step, which saves each call one probe. To have
        # the step recorded again, it is the table's entry that must go.
        after = self.step(self.start, slot, (table.pop, key, None))
        table[key] = state = after if isinstance(after, State) else self.start
        return state

    def step(self, state: State, slot: int, forget: "tuple[Any, ...]" = ()) -> "State | bool":
        """Record a step that `state` has not taken. Returns the next state, or True for a mark.

        `forget` is a function and its arguments, to call too if the step must be recorded again.
        """
        after: State | bool = True
        if slot >= len(self._starts):  # A mark, which leaves the state as it is.
            path = f"{slot}"
        else:
            if state.junction == self._starts[slot]:
                path, length = f"{state.window}{slot}", state.length + 1
            else:  # The call has just begun, or came here by a way that the graph lacks.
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
        # The attribute is set last. If the stack overflowed above, the step is still new, and if
        # another thread finds it set, the record is already in the journal.
        name = state.names[slot]
        self._remember(state, name, after, path)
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

    def _remember(self, state: State, name: str, after: "State | bool", path: str) -> None:
        setattr(state, name, after)

    def _record_outcome(self, label: str, outcome: str) -> None:
        self.log.write(f"C\t{self._key}\t{label}={outcome}", self._declaration)

    def _capture(self, markers: "list[str]") -> bool:
        """Returns whether the next test should capture any of them again."""
        return True in [self.log.capture(marker) for marker in markers]

    def _shorten(self) -> None:
        """Past the cap keep short paths only, and past twice the cap single links only."""
        depth = _DEPTH_WHEN_CAPPED if len(self._paths) <= 2 * self._cap else 1
        if depth < self._depth:
            self._depth = depth
            self.log.write(f"X\t{self._key}\t{depth}", self._declaration)

    def _observer(self, label: str, baseline: bool) -> "Any":
        """The observer for a site. `label` is "<statement>.<site>.<family>"."""

        def saw(outcome: str) -> bool:
            # Only a baseline needs the outcomes themselves: markers are chosen from them.
            event = f"{label}={outcome}"
            record = f"C\t{self._key}\t{event}"
            again = baseline and self.log.sight(
                self._outcomes, event, self._repeats, record, self._declaration
            )
            return self._capture(self._markers.get(event, [])) or again

        def record(outcome: str) -> None:
            self._record_outcome(label, outcome)

        family = label.rpartition(".")[2]
        if family == DECISION:
            return new_evaluation("0", record)
        return Sides(record) if family == ORDERING else observer(family, saw, self.log.rearm)


class _MuteLog(Log):
    def write(self, record: str, declaration: str = "") -> None:
        pass


class Recorder:
    """Records one run in one process."""

    automaton_class = Automaton

    def __init__(self, manifest: "Manifest", log: "Log | None" = None) -> None:
        self._manifest = manifest
        self.log = log or Log(manifest["directory"], manifest["outer_test"])
        # A module, because every Python reads a module's attributes quickly. A dict would not do:
        # some programs walk through every container in `builtins`.
        self._table = type(sys)(TABLE)
        vars(self._table).update(
            start=self._first_call,
            state=self._start,
            enter=self._enter,
            step=self._step,
            check=self._check,
            observe=self._observe,
            observer=self._observer,
        )
        self._starts: dict[str, State] = vars(self._table)
        # The table of an enclosing run, as when a measured test suite itself uses seedbug.
        self._outer: Any = None
        self._mute: Recorder | None = None
        self._frames: dict[tuple[str, int], dict[int, State]] = {}
        self._automata: dict[str, Automaton] = {}
        self._sites: dict[object, Any] = {}
        self._settled: set[str] = set()
        self._frame, self._handled = sys._getframe, sys.exception

    def install(self) -> None:
        """Start recording."""
        self._outer = getattr(builtins, TABLE, None)
        setattr(builtins, TABLE, self._table)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self.log.after_fork)

    def pause(self) -> None:
        """Record no call that begins before `resume`.

        A step is recorded only once. So these calls get states of their own, and what they do is
        still new when a later call does it.
        """
        self._mute = self._mute or Recorder(self._manifest, _MuteLog(self._manifest["directory"]))
        self._mute._outer = self._outer
        setattr(builtins, TABLE, self._mute._table)

    def resume(self) -> None:
        """Undo `pause`."""
        setattr(builtins, TABLE, self._table)

    def uninstall(self) -> None:
        """Stop recording, and hand over to the recorder that was there before."""
        if self._outer is not None:
            setattr(builtins, TABLE, self._outer)
        elif hasattr(builtins, TABLE):
            delattr(builtins, TABLE)
        self.log.journal.flush()
        self.log.journal.close()
        while self._automata:
            key, automaton = self._automata.popitem()
            self._starts.pop(key, None)
            automaton.release()
        self._frames.clear()
        self._sites.clear()

    def _first_call(self, packed: bytes) -> "State | None":
        """A function's starting state. Its entry probe calls this from an `except` block."""
        try:
            if type(self._handled()) is AttributeError:
                return self._start(packed)
        except RecursionError:  # No room on the stack, so this one call is not recorded.
            return None
        raise  # A tracer raised it on reaching the line, as a debugger does to quit.

    def _start(self, packed: bytes) -> State:
        """A function's starting state. In a run within a run, it may belong to the outer one."""
        spec = unpack_spec(packed)
        key = intern(spec.state_key)
        automaton = self._automaton(spec)
        if automaton is None:
            return self._starts.setdefault(key, self._outer.state(packed))
        if spec.first < 0:
            return self._starts.setdefault(key, automaton.start)
        return automaton.open(spec.first, self._starts, key)

    def _automaton(self, spec: FunctionSpec) -> "Automaton | None":
        """A function's automaton, or None if the function belongs to the outer run."""
        if self._outer is not None and spec.file not in self._manifest["source"]["paths"].values():
            return None
        # `setdefault` is atomic, so threads that make a first call at once get the same one.
        return self._automata.get(spec.state_key) or self._automata.setdefault(
            spec.state_key, self.automaton_class(spec, self.log, self._manifest["record"])
        )

    def _observer(self, packed: bytes, number: int) -> "Any":
        automaton = self._automaton(unpack_spec(packed))
        if automaton is None:
            return self._outer.observer(packed, number)
        return getattr(automaton.watch, observer_name(number))

    def _observe(self, site: "tuple[bytes, int, object]", value: object) -> object:
        """One step of a decision or a comparison, in code that holds no state. Returns `value`.

        `site` has the function's packed spec, the observer's number and the step.
        """
        try:
            take = self._sites.get(site)
            if take is None:
                take = self._sites[site] = self._observer(site[0], site[1]).in_frame
            take(id(self._frame(1)), site[2], value)
        except (RecursionError, MemoryError):
            pass
        return value

    def _enter(self, key: str, packed: bytes) -> None:
        """Begin a scope that must have no extra variable: its state is kept by frame address.

        Addresses are reused and entering overwrites, so this does not grow with the calls made.
        """
        state = self._starts.get(key) or self._start(packed)
        self._frames[key, id(self._frame(1))] = {-1: state}

    def _step(self, key: str, action: str, number: int) -> None:
        """A probe in a scope that `_enter` began. `action` is link, mark, save or resume.

        The frame's current state is under -1, and each saved state under its number.
        """
        states = self._frames.get((key, id(self._frame(1))))
        if states is None:
            return
        state = states[-1]
        if action == "link" or action == "mark":
            name = state.names[number]
            after = getattr(state, name) or state.take(name)
            if action == "link":
                states[-1] = after
        elif action == "save":
            states[number] = state
        else:
            states[-1] = states.get(number, state)

    def _check(self, marker: str, tree: "tuple[Any, ...]", *values: object) -> None:
        """Capture a marker if the condition that a user wrote for it holds of `values`."""
        if marker not in self._settled and holds(tree, values):
            self.log.rearm(self.log.capture(marker), self._settled.discard, marker)
            self._settled.add(marker)
