"""Gathers the probes that have run, in the process that runs the tests and in its children."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from os import SEEK_SET, lseek, read

from . import probe


class HitCollector:
    """Reads the lane's `log`, to which child processes write.

    `shared` has the probes whose effect can outlast one test. `notes` has the log's other lines.
    """

    def __init__(self, log: str) -> None:
        self.shared: set[int] = set()
        self.notes: set[str] = set()
        self._log = os.open(log, os.O_RDONLY)

    def rewind(self) -> None:
        """Call before a run. The trial has emptied the log, and forks share the position in it."""
        lseek(self._log, 0, SEEK_SET)

    def take(self) -> list[int]:
        """The probes that have run since the last call."""
        data = b"".join(iter(lambda: read(self._log, 1 << 20), b""))
        for line in data.decode("utf-8", "surrogateescape").splitlines():
            topic, _, subject = line.partition(" ")
            if topic == "hit" and subject.removeprefix("-").isdigit():
                probe.hits.add(int(subject))
                self.shared.add(int(subject))  # A child may serve later tests, and reports once.
            else:
                self.notes.add(line)
        hits = list(probe.hits)
        probe.hits.clear()
        return hits

    @contextmanager
    def shared_setup(self) -> Iterator[None]:
        """Wrap a set-up for several tests, since a fault in what it computes can fail any."""
        before = probe.hits.copy()
        probe.hits.clear()
        try:
            yield
        finally:
            self.shared |= probe.hits
            probe.hits.update(before)
