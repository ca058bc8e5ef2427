"""What probes call. They find it through one built-in name, `__seedbug__`.

That object has an attribute for each function's key, which holds its starting state, and one for
each entry point below. Where the name is missing, probes do nothing, so an instrumented function
still runs after it is pickled into a process that is not measured.
"""

import builtins
import os
import sys
from sys import intern

from seedbug.runtime.automaton import Automaton
from seedbug.runtime.log import Log
from seedbug.runtime.observers import observer_name
from seedbug.runtime.spec import FunctionSpec, unpack_spec
from seedbug.runtime.states import State
from seedbug.runtime.written import holds

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from seedbug.runtime.messages import Manifest

globals()["__builtins__"] = dict(vars(builtins))

TABLE = "__seedbug__"


class Recorder:
    """Records one run in one process."""

    def __init__(self, manifest: "Manifest") -> None:
        self._manifest = manifest
        self.log = Log(manifest["directory"], manifest["outer_test"])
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
        self._outer: Any = None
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
        """None for a function that belongs to the outer run."""
        if self._outer is not None and spec.file not in self._manifest["source"]["paths"].values():
            return None
        return self._automata.get(spec.state_key) or self._automata.setdefault(
            spec.state_key, Automaton(spec, self.log, self._manifest["record"])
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
        if marker not in self._settled and holds(tree, values):
            self.log.rearm(self.log.capture(marker), self._settled.discard, marker)
            self._settled.add(marker)
