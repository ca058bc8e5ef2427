"""The built-in function that probes call, to show that a place in the source ran.

The process that runs the tests keeps the probes' numbers in `hits`. Its child processes append them
to the lane's log, which `hits.HitCollector` reads.
"""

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
    """Make probes write to `log`, in this process and in its forks."""
    global _log
    _log = log
    _write_hits_to_log()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_write_hits_to_log)


def keep_hits_in_memory() -> None:
    """Make probes add to `hits`. Call it in the process that runs the tests."""
    setattr(builtins, PROBE, hits.add)


def note(topic: str, subject: object) -> None:
    """Append a line to the lane's log, unless this process already has."""
    if (topic, subject) not in _noted:
        _noted.add((topic, subject))
        try:
            descriptor = open_descriptor(_log, O_WRONLY | O_APPEND)
            write(descriptor, f"{topic} {subject}\n".encode("utf-8", "surrogateescape"))
            close(descriptor)
        except OSError:
            pass


def _write_hits_to_log() -> None:
    _noted.clear()
    setattr(builtins, PROBE, lambda site: note("hit", site))
