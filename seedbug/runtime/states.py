"""What probes and the recorder agree on: a function's spec, and the states that it steps through.

`seedbug.runtime.automaton` explains the states and links them up. A state has one attribute for
each slot of its function: `k3` holds the state after link 3, or True if slot 3 is a mark that is
recorded already. Reading a slot of an object is among the quickest things that Python does, so a
probe is `s = s.k3`. For a step that is new, the attribute is missing and Python calls
`__getattr__`.

Python 3.11 reads attributes slowly from a class that has `__getattr__`. There a new step's
attribute is None, and the probe is `s = s.k3 or s.take("k3")`.
"""

import builtins
import sys
from marshal import dumps, loads

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any


globals()["__builtins__"] = dict(vars(builtins))


USES_GETATTR = sys.version_info >= (3, 12)

_SPEC_FIELDS = "state_key key file name fingerprint starts ends slots labels first".split()  # noqa: SIM905
_MOST_POSTPONED = 1000  # Steps. A program may overflow its stack again and again.
_SLOTS: "dict[str, int]" = {}
_CLASSES: "dict[tuple[int, type], type[State]]" = {}


def slot_name(slot: int) -> str:
    """The attribute for a link or a mark."""
    return f"k{slot}"


class Steps:
    """The base of the objects whose slots are steps. A subclass records a new one in `take`."""

    __slots__ = ()

    def __repr__(self) -> str:
        return "<seedbug>"

    def __dir__(self) -> "list[str]":
        """Debuggers read every attribute that is listed, which would record steps never taken."""
        return []

    def __reduce__(self) -> "tuple[Any, ...]":
        """Crash reporters copy and pickle local variables. This comes out as its `repr`."""
        return str, (repr(self),)

    def forget(self, name: str) -> None:
        """Make a step new again."""
        if not USES_GETATTR:
            setattr(self, name, None)
            return
        try:  # noqa: SIM105 - contextlib is not loaded at start-up.
            delattr(self, name)
        except AttributeError:
            pass


def forget_all(states: "Iterator[Steps]", names: "Iterator[str]") -> None:
    """`Steps.forget` for each state and its name, in a loop that runs no Python code."""
    if not USES_GETATTR:
        any(map(setattr, states, names, iter(type(None), 0)))  # The last gives None for ever.
        return
    forgetting = map(delattr, states, names)
    while True:
        try:
            any(forgetting)
            return
        except AttributeError:  # This one was new already. The loop goes on after it.
            pass


def with_slots(base: type, names: "tuple[str, ...]") -> "Any":
    """A subclass of `base` with a slot for each name. A new instance has taken none of them."""
    namespace: dict[str, Any] = {"__slots__": names, "names": names}
    if USES_GETATTR:
        namespace["__getattr__"] = vars(base)["take"]
    else:  # One assignment to all of them is ten times as fast as `setattr` for each.
        targets = "".join(f"self.{name} = " for name in names)
        exec(f"def __init__(self): {targets}None", globals(), namespace)
    made: Any = type(base.__name__, (base,), namespace)
    del made.__slots__  # Memory profilers read each attribute that it lists.
    return made


class State(Steps):
    """The last few links of a call.

    `window` has their numbers, each followed by a comma, and `length` counts them. `junction` is
    where the last one ends, or -1. `watch` holds the function's observers.
    """

    __slots__ = ("automaton", "junction", "length", "watch", "window")

    automaton: "Any"
    junction: int
    length: int
    watch: object
    window: str
    names: "tuple[str, ...]" = ()

    def take(self, name: str) -> "Any":
        """Record a step that this state has not taken, and return the state after it."""
        if name not in _SLOTS:
            raise AttributeError(name)
        automaton, slot = self.automaton, _SLOTS[name]
        try:
            return automaton.step(self, slot)
        except (RecursionError, MemoryError):
            # The stack or the memory is full. Make no call, and record the step later.
            automaton.log.postponed += [(automaton.step, (self, slot))]
            del automaton.log.postponed[_MOST_POSTPONED:]
            return automaton.start


def state_class(slots: int, base: "type[State]" = State) -> "type[State]":
    """A class with at least this many slots. Functions of about the same size share one."""
    size = -(-slots // 8) * 8  # Rounded up, because a class is slow to make.
    if (size, base) not in _CLASSES:
        names = tuple(sys.intern(slot_name(slot)) for slot in range(size))
        _SLOTS.update(zip(names, range(size), strict=True))
        _CLASSES[size, base] = with_slots(base, names)
    return _CLASSES[size, base]


class FunctionSpec:
    """What an instrumented function tells the recorder about itself on its first call.

    `state_key` names this build of the function in the recorder's table, and `key` names the
    function in journals. `starts` and `ends` are its links' junctions. `slots` counts its links and
    marks. `labels` are the sites that it observes. `first` is the slot that every call begins
    with, or -1. It is a plain class, as `dataclasses` must not load in the user's program.
    """

    def __init__(
        self,
        *,
        state_key: str,
        key: str,
        file: str,
        name: str,
        fingerprint: str,
        starts: "tuple[int, ...]",
        ends: "tuple[int, ...]",
        slots: int,
        labels: "tuple[str, ...]",
        first: int,
    ) -> None:
        self.state_key, self.key = state_key, key
        self.file, self.name, self.fingerprint = file, name, fingerprint
        self.starts, self.ends = starts, ends
        self.slots, self.labels, self.first = slots, labels, first

    def packed(self) -> bytes:
        """One constant for the function's code. As bytes, it costs almost nothing to import."""
        # Version 2 shares no references, so equal specs always give equal bytes.
        return dumps(tuple(getattr(self, field) for field in _SPEC_FIELDS), 2)


def unpack_spec(packed: bytes) -> FunctionSpec:
    """The inverse of `FunctionSpec.packed`."""
    return FunctionSpec(**dict(zip(_SPEC_FIELDS, loads(packed), strict=True)))
