"""The probe that shows that a site ran. Child processes report through the lane's log."""

from __future__ import annotations

import builtins
import os
from os import O_APPEND, O_WRONLY, close, write
from os import open as open_descriptor

from . import PROBE

hits: set[int] = set()
_log = ""
_noted: set[tuple[str, object]] = set()


def install(log: str) -> None:
    """Report to the log, as a child does."""
    global _log
    _log = log
    _follow()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_follow)


def lead() -> None:
    """This process runs the tests, so it keeps its hits in `hits`."""
    setattr(builtins, PROBE, hits.add)


def note(topic: str, subject: object) -> None:
    """Write a line to the log, once."""
    if (topic, subject) not in _noted:
        _noted.add((topic, subject))
        try:
            descriptor = open_descriptor(_log, O_WRONLY | O_APPEND)
            write(descriptor, f"{topic} {subject}\n".encode("utf-8", "surrogateescape"))
            close(descriptor)
        except OSError:
            pass


def _follow() -> None:
    _noted.clear()
    setattr(builtins, PROBE, lambda site: note("hit", site))
