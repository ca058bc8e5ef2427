"""A progress line on a terminal.

It is drawn before the user's code is imported, so it uses no library that a user might measure.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_WIDTH = 24


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Yields a function to call after each item. Short work and pipes show nothing."""
    stream = sys.stderr
    due = time.monotonic() + 0.3 if stream and stream.isatty() else float("inf")
    done, drawn = 0, False

    def advance() -> None:
        nonlocal done, due, drawn
        done += 1
        if time.monotonic() >= due:
            due, drawn = time.monotonic() + 0.1, True
            bar = ("#" * (_WIDTH * done // max(total, 1))).ljust(_WIDTH, "-")
            stream.write(f"\r{label} [{bar}] {done:,}/{total:,}")
            stream.flush()

    try:
        yield advance
    finally:
        if drawn:
            stream.write("\r\x1b[K")
            stream.flush()
