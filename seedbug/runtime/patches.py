"""Wraps other modules' functions without showing in tracebacks, and puts them back."""

import builtins

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

globals()["__builtins__"] = dict(vars(builtins))


class Patches:
    """The functions that have been wrapped so far."""

    def __init__(self) -> None:
        self._made: list[tuple[Any, str, Any, Any]] = []

    def wrap(self, owner: "Any", name: str, original: "Any", around: "Callable[..., Any]") -> None:
        """Replace a function by `around(original, ...)`."""

        def wrapper(*arguments: object, **options: object) -> object:
            try:
                return around(original, *arguments, **options)
            except BaseException as error:
                drop_own_frame(error)
                drop_own_frame(error)  # The frame of `around`.
                raise

        wrapper.__name__, wrapper.__doc__ = name, original.__doc__
        vars(wrapper)["__wrapped__"] = original
        self._made.append((owner, name, vars(owner).get(name), wrapper))
        setattr(owner, name, wrapper)

    def undo(self) -> None:
        """Put back whatever nobody else has replaced since."""
        for owner, name, before, value in reversed(self._made):
            if vars(owner).get(name) is not value:
                continue
            if before is None:
                delattr(owner, name)
            else:
                setattr(owner, name, before)
        self._made.clear()


def drop_own_frame(error: BaseException) -> None:
    """Take the catching frame out of a traceback. A bare `raise` does not put it back."""
    trace = error.__traceback__
    BaseException.with_traceback(error, trace and trace.tb_next)
