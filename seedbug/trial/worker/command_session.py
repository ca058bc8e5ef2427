"""A session for any command that exits with a non-zero status when a test fails.

The whole command counts as one test. It runs as a child process, so it reads the fault from the
copy's files, and reports its probes through the lane's log.
"""

from __future__ import annotations

import shlex
import subprocess

from .session import SingleResult, WorkerSession, describe


class CommandSession(WorkerSession):
    """The opening's `arguments` are the command."""

    def start_runner(self) -> None:
        self.serve({"command": shlex.join(self.opening["arguments"])})

    def run_test(self, key: str, next_key: str | None) -> SingleResult:
        try:
            status = subprocess.call(self.opening["arguments"])
        except OSError as error:
            return SingleResult("failed", describe(error))
        return SingleResult("failed", f"exit status {status}") if status else SingleResult("passed")
