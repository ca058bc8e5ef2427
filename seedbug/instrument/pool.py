"""Analyses files on all cores.

The work is done in fresh processes. That keeps libcst out of the user's process, and a file
that crashes libcst's parser costs only a worker.
"""

from __future__ import annotations

import contextlib
import marshal
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from seedbug.instrument.environment import unmeasured_environment

_BYTES_PER_WORKER = 40_000  # Less work than this does not repay starting a worker.
# Standard modules go first, as PYTHONPATH may hold the project's own `token.py`. The last line
# marks the end of whatever a `sitecustomize` prints.
_READY = "seedbug is ready"
_START = f"""
import os, sys
sys.path[:] = [os.path.dirname(os.__file__), *sys.path, sys.argv[1]]
from seedbug.instrument.worker import main
print("\\n{_READY}", flush=True)
main()
"""


def prepare_all(
    job: dict[str, Any], sources: dict[str, bytes], advance: Callable[[], object]
) -> dict[str, Any]:
    """What `seedbug.instrument.compiler.prepare` returns, for each file."""
    queue = sorted(sources, key=lambda file: len(sources[file]))
    results: dict[str, Any] = {}

    def serve() -> None:
        with contextlib.closing(_Worker(job)) as worker:
            while True:
                try:
                    file = queue.pop()
                except IndexError:
                    return
                results[file] = (
                    worker.ask(file, sources[file], True)
                    or worker.ask(file, sources[file], False)
                    or f"the analysis crashed: {worker.last_words}"
                )
                advance()

    count = min(cores(), len(queue), 1 + sum(map(len, sources.values())) // _BYTES_PER_WORKER)
    threads = [threading.Thread(target=serve, daemon=True) for _ in range(count)]
    for thread in threads:
        thread.start()
    try:
        for thread in threads:
            thread.join()
    finally:
        queue.clear()
    return results


def cores() -> int:
    """The processors that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Worker:
    def __init__(self, job: dict[str, Any]) -> None:
        self.last_words = ""
        self._job = job
        self._process: subprocess.Popen[bytes] | None = None

    def ask(self, *request: object) -> Any:
        """The answer, or None if the worker died."""
        try:
            if self._process is None:
                self._process = self._start()
                for line in self._process.stdout or ():
                    if line.strip() == _READY.encode():
                        break
                self._send(self._job)
            self._send(request)
            assert self._process.stdout
            return marshal.loads(marshal.load(self._process.stdout))
        except (OSError, EOFError, ValueError, TypeError) as error:
            self.last_words = str(error)
            self.close()
            return None

    def close(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            for pipe in (process.stdin, process.stdout):
                with contextlib.suppress(OSError):
                    pipe.close()  # type: ignore[union-attr]
            self.last_words = f"exit status {process.wait()}"

    def _start(self) -> subprocess.Popen[bytes]:
        flags = ["-P", *["-O"] * sys.flags.optimize]
        return subprocess.Popen(
            [sys.executable, *flags, "-c", _START, str(Path(__file__).parents[2])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=unmeasured_environment(),
        )

    def _send(self, value: Any) -> None:
        assert self._process and self._process.stdin
        self._process.stdin.write(marshal.dumps(marshal.dumps(value)))
        self._process.stdin.flush()
