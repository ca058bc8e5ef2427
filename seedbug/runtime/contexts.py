"""Records every path of every test, for `--seedbug-contexts` and `--seedbug-append`.

A step that `seedbug.runtime.automaton` has remembered is invisible to later tests. So here each
test's steps are made new again when it ends. Taking one again is quick, as its state still knows
the outcome: it only goes on a list, and the list is written once, at the end of the test.

Some work is done once on behalf of many tests: setting up a fixture of wider scope, or importing a
module. It is a "share", and is recorded as a stretch of its own within the test that did it.
"""

import _weakref
import builtins
from _operator import itemgetter

from seedbug.runtime.automaton import Automaton, Recorder
from seedbug.runtime.journal import Log, escape
from seedbug.runtime.states import State, forget_all

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from seedbug.runtime.messages import RecordOptions
    from seedbug.runtime.states import FunctionSpec

    Step = tuple[State, str, object, str]  # From a state, by a name, to a state; the path's number.


globals()["__builtins__"] = dict(vars(builtins))


IMPORT = "import "
"""How the share of an import begins. The file's name follows."""

_STATE, _NAME, _NUMBER = map(itemgetter, (0, 1, 3))


class ContextLog(Log):
    """`taken` has the steps of this stretch, and `undo` what else must be new for the next.

    Nothing goes into `taken` until `by_test` is set. A child process works for one test only, so
    the usual records of new paths say all.
    """

    def __init__(self, directory: str, outer_test: str = "") -> None:
        self.taken: list[Step] = []
        self.undo: list[tuple[Any, ...]] = []
        self.by_test = False
        self.at_once = False
        self._written = 0
        self._paths: dict[str, tuple[str, str]] = {}  # By number: "key:links", and a declaration.
        self._numbers = iter(range(2**62))
        self._defined: set[str] = set()
        self._shares: list[str] = []
        self._imports: list[object] = []
        super().__init__(directory, outer_test)

    def number(self, key: str, path: str, declaration: str) -> str:
        """A new number for a function's path."""
        number = f"{next(self._numbers):x}"
        self._paths[number] = (f"{key}:{path}", declaration)
        return number

    def start_test(self, test: str, order: int) -> None:
        """Close the stretch of the last test, and open this one's."""
        self._shares, self._imports = [], []
        self._open_stretch(test, order)

    def begin_share(self, share: str) -> None:
        """What follows is done for other tests too."""
        self._shares.append(share)
        self._open_stretch(self.test, self._order)

    def end_share(self, share: str) -> None:
        """The counterpart of `begin_share`. It does nothing if the test has ended since."""
        if share in self._shares:
            self._shares.remove(share)
            self._open_stretch(self.test, self._order)

    def importing(self, file: str, code: object) -> None:
        """An import within a test is a share. It ends when Python frees the module's code."""
        if self.by_test and self.test:
            self.begin_share(IMPORT + file)
            self._imports.append(_weakref.ref(code, lambda _: self.end_share(IMPORT + file)))

    def declare_test(self) -> None:
        """A child that a share starts may serve later tests, under the name of this one."""
        super().declare_test()
        for share in self._shares:
            self.note("unseen-share", share)

    def note(self, topic: str, subject: str) -> None:
        """Also note a test that ran code out of sight."""
        super().note(topic, subject)
        if topic in ("child", "subinterpreter") and self.test:
            super().note("unseen-test", self.test)

    def catch_up(self) -> None:
        """Also write the steps that were taken since the last call."""
        super().catch_up()
        steps = self.taken[self._written :]
        if not steps:
            return
        numbers = [*map(_NUMBER, steps)]
        new = set(numbers) - self._defined
        declarations = {self._paths[number][1] for number in new} - self._declared
        if declarations:
            self.journal.append("".join(declarations))
            self._declared |= declarations
        defined = " ".join([f"{number}:{self._paths[number][0]}" for number in new])
        written = self._written
        self.write(f"A\t{defined}\t{' '.join(numbers)}")
        self._defined |= new
        self._written = written + len(steps)

    def after_fork(self) -> None:
        """A forked child may end at any moment, so it writes each step as it takes it."""
        super().after_fork()
        self._defined, self._written, self.at_once = set(), len(self.taken), True
        self.declare_test()

    def _open_stretch(self, test: str, order: int) -> None:
        self.catch_up()
        # Another thread may add steps meanwhile. They stay, for the next stretch.
        done, self._written = self.taken[: self._written], 0
        del self.taken[: len(done)]
        forget_all(map(_STATE, done), map(_NAME, done))
        while self.undo:
            action, *arguments = self.undo.pop()
            action(*arguments)
        self.by_test = self.by_test or order >= 0
        super().start_test(test, order)
        if self._shares:
            number, record = self._test
            shares = "".join([f"S\t{escape(share)}\t{number}\n" for share in self._shares])
            self._test = (number, record + shares)


class _ContextState(State):
    """`known` has the steps that were ever taken from this state, by name."""

    __slots__ = ("known", "log")

    known: "dict[str, Step]"
    log: ContextLog

    def take(self, name: str) -> "Any":
        """Take a step for the first time in this stretch."""
        try:
            step, log = self.known.get(name), self.log
            if step is None:
                return State.take(self, name)
            setattr(self, name, step[2])
            log.taken.append(step)
            if log.at_once:
                log.catch_up()
            return step[2]
        except (RecursionError, MemoryError):  # This call of the function goes unrecorded here.
            return self.automaton.start

    def forget(self, name: str) -> None:
        """Make the automaton see the step again, as a marker or a baseline needs."""
        self.known.pop(name, None)
        State.forget(self, name)


class _ContextAutomaton(Automaton):
    state_base = _ContextState
    log: ContextLog

    def __init__(self, spec: "FunctionSpec", log: Log, options: "RecordOptions") -> None:
        self._numbers: dict[str, str] = {}
        self._observers: dict[str, Any] = {}
        super().__init__(spec, log, options)

    def open(self, slot: int, table: "dict[str, Any]", key: str) -> State:
        """Only code that was compiled for an enclosing run has no probe for its first step."""
        self.log.undo.append((table.pop, key, None))
        return super().open(slot, table, key)

    def _new_state(self, window: str, length: int, junction: int) -> State:
        state: Any = super()._new_state(window, length, junction)
        state.known, state.log = {}, self.log
        return state  # type: ignore[no-any-return]

    def _remember(self, state: "Any", name: str, after: "State | bool", path: str) -> None:
        if path not in self._numbers:
            self._numbers[path] = self.log.number(self._key, path, self._declaration)
        state.known[name] = step = (state, name, after, self._numbers[path])
        setattr(state, name, after)
        if self.log.by_test:
            self.log.taken.append(step)
            if self.log.at_once:
                self.log.catch_up()
        else:
            self.log.undo.append((State.forget, state, name))

    def _observer(self, label: str, baseline: bool) -> "Any":
        self._observers[label] = observer = super()._observer(label, baseline)
        return observer

    def _record_outcome(self, label: str, outcome: str) -> None:
        super()._record_outcome(label, outcome)
        self.log.undo.append((self._observers[label].reset,))


class ContextRecorder(Recorder):
    """Records one run in one process, test by test."""

    automaton_class = _ContextAutomaton
