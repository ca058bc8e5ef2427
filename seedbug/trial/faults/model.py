"""A fault that can be planted."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from typing import NamedTuple

from seedbug.trial.faults.source import Source, Span, with_last_probe

FAULT_PROBE = -1
"""The number of the probe on a planted fault."""


class LiveFault(NamedTuple):
    """A small edit puts `new` at its one site. An undone fix has whole files in `undone`.

    `scope` is the dotted name of the function or class around it. `data` is true for a changed
    constant in a table or a setting, and false for a fault in logic.
    """

    id: str
    file: str
    line: int
    end_line: int
    scope: str
    kind: str
    sites: tuple[Span, ...]
    new: str = ""
    undone: tuple[tuple[str, bytes], ...] = ()
    data: bool = False

    def files(self, sources: Mapping[str, Source]) -> dict[str, bytes]:
        """The changed files, exactly as the fault's diff leaves them."""
        if self.undone:
            return dict(self.undone)
        return {self.file: sources[self.file].replaced(self.sites[0], self.new)}

    def probed_files(self, sources: Mapping[str, Source]) -> dict[str, bytes]:
        """The changed files with a probe on the fault, which proves that the faulty code ran."""
        if self.undone:
            return {file: with_last_probe(data, FAULT_PROBE) for file, data in self.undone}
        return {
            self.file: sources[self.file].replaced_and_probed(self.sites[0], self.new, FAULT_PROBE)
        }


def digest(*parts: object) -> str:
    """A short name that is the same on every machine."""
    text = "\0".join(map(str, parts))
    return hashlib.sha256(text.encode("utf-8", "backslashreplace")).hexdigest()[:12]
