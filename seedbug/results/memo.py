"""Keeps parts of one report for the next, as most files and their paths are the same in both.

A value is kept under a digest of all that it depends on, so it is never stale. Whatever the latest
report did not ask for is dropped, so the cache does not grow with edits.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from seedbug.instrument.cache import CacheEntry, code_signature

T = TypeVar("T")


class Memo:
    """The values of one `kind` in a data `directory`. `marshal` must take their types."""

    def __init__(self, directory: Path, kind: str) -> None:
        self._entry = CacheEntry(str(directory / "cache"), "", kind, b"", _recipe())
        self._stored: dict[bytes, Any] = self._entry.load() or {}
        self._used: dict[bytes, Any] = {}

    def get(self, key: bytes, compute: Callable[[], T]) -> T:
        """The value that is kept under `key`, or else a new one."""
        if key not in self._used:
            self._used[key] = self._stored[key] if key in self._stored else compute()
        value: T = self._used[key]
        return value

    def save(self) -> None:
        """Store the values that were asked for, if any of them is new."""
        if not self._used.keys() <= self._stored.keys():
            self._entry.store(self._used)
            self._stored |= self._used


@cache
def _recipe() -> tuple[str, str]:
    """The code that works the values out, and the platform, on which the advice depends."""
    return code_signature(("advice", "flow", "results")), sys.platform
