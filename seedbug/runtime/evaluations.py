"""Observers for MC/DC: which operands of a decision were evaluated, and with what outcome.

They never test an operand. With short-circuit evaluation, the operand that comes next shows the
truth of the one before. `seedbug.instrument.decision_probes` has the probes that call them.
"""

import builtins

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

globals()["__builtins__"] = dict(vars(builtins))

DECISION, ORDERING = "decision", "ordering"
"""The last part of these observers' labels."""

ENDINGS = ("true", "false", "neither", "skipped")
"""How an evaluation ends. "neither" has a value that is no bool. "skipped" has no probes."""


def operand_name(index: int) -> str:
    """The attribute that says that an operand is about to be evaluated."""
    return f"n{index}"


# More than a measured decision can have: see `seedbug.flow.decision_sites.MOST_CONDITIONS`.
_OPERANDS = {operand_name(index): index for index in range(1, 64)}


def _lost(value: object, evaluation: object) -> object:
    """Stands for an evaluation that there was no room on the stack to follow."""
    return value


_lost.__dict__ = dict.fromkeys([*_OPERANDS, *ENDINGS], _lost)


class Evaluation:
    """The operands evaluated so far, such as "0,2". A decision's observer is the one for "0".

    Each step is an attribute that is made on first use: `n3` is the evaluation that goes on to
    operand 3, and reading one of `ENDINGS` calls `record` with "0,2:true" or its like.
    """

    def __init__(self, operands: str, record: "Callable[[str], None]") -> None:
        self._operands, self._record = operands, record
        self._running: dict[int, Evaluation] = {}

    def __getattr__(self, name: str) -> "Any":
        try:
            if name in _OPERANDS:
                after: Any = Evaluation(f"{self._operands},{_OPERANDS[name]}", self._record)
            elif name in ENDINGS:
                self._record(f"{self._operands}:{name}")
                after = True
            else:
                raise AttributeError(name)
            setattr(self, name, after)
        except (RecursionError, MemoryError):
            return _lost
        return after

    def end(self, value: object, reached: "Evaluation") -> object:
        """End an `and` or `or` whose value the program uses. Returns that value."""
        _ = reached.true if value is True else reached.false if value is False else reached.neither
        return value

    def in_frame(self, frame: int, step: str, value: object) -> None:
        """Take a step for code that cannot keep the evaluation in a variable of its own."""
        reached = self._running.pop(frame, self)
        if step in _OPERANDS:
            self._running[frame] = getattr(reached, step)
        elif step == "end":
            self.end(value, reached)
        elif step != "start":
            getattr(reached, step)

    def __repr__(self) -> str:
        return "<seedbug>"

    def __reduce__(self) -> "tuple[Any, ...]":
        """Crash reporters copy and pickle local variables. This comes out as its `repr`."""
        return str, (repr(self),)


class Sides:
    """Observes the ordering operators of a chain of comparisons.

    It calls `record` with "0:equal", "0:apart" or "0:other", for the operator at position 0. Only
    exact ints and floats are compared or kept, so none of the program's code runs.
    """

    def __init__(self, record: "Callable[[str], None]") -> None:
        self._record = record
        self._seen: set[tuple[int, str]] = set()
        self._left: dict[int, object] = {}

    def both(self, value: object, other: object, position: int = 0) -> object:
        """Take both sides of one operator. Returns the first."""
        left, right = type(value), type(other)
        if (left is int or left is float) and (right is int or right is float):
            outcome = position, "equal" if value == other else "apart"
        else:
            outcome = position, "other"
        if outcome not in self._seen:
            try:
                self._record(f"{position}:{outcome[1]}")
                self._seen.add(outcome)
            except (RecursionError, MemoryError):
                pass
        return value

    def in_frame(self, frame: int, step: "Any", value: object) -> None:
        """Take one side at a time.

        `step` has the position of the ordering operator before the side, or -1, and whether
        another follows it.
        """
        if step == "skipped":
            self._record(f"0:{step}")
            return
        position, is_left_side = step
        if position >= 0:
            self.both(self._left.pop(frame, None), value, position)
        if is_left_side:
            self._left[frame] = value if type(value) is int or type(value) is float else None
