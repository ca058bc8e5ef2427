"""Keeps what a trial's workers print, so that a crash or a failing test can be looked into."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

from seedbug.runtime import debug

_KEPT_BYTES = 20_000
_SHOWN_LINES = 15


class OutputLog:
    """One file for all the workers of the latest trial."""

    def __init__(self, path: Path) -> None:
        self.path = path
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(b"")

    def take(self, worker_file: Path, heading: str) -> str:
        """Move a worker's output here, under `heading`, and return it. Long output is cut."""
        with open(worker_file, "r+b") as file:
            data = file.read(_KEPT_BYTES)
            if (left_out := os.fstat(file.fileno()).st_size - 2 * _KEPT_BYTES) > 0:
                file.seek(left_out, os.SEEK_CUR)
                data += f"\n[{left_out:,} bytes are left out]\n".encode()
            data += file.read(_KEPT_BYTES)
            file.truncate(0)
        text = data.decode(errors="replace")
        if text.strip():
            debug.log("worker", f"{heading} printed:\n{text.rstrip()}")
            with contextlib.suppress(OSError), open(self.path, "ab") as log:
                log.write(f"--- {heading}\n".encode(errors="replace") + data + b"\n")
        return text


def last_lines(output: str) -> str:
    """The end of a program's output, for an error message."""
    return "\n".join(line[:200] for line in output.strip().splitlines()[-_SHOWN_LINES:])
