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
from typing import TYPE_CHECKING, Any

from seedbug.instrument.cache import flow_entry, worker_log
from seedbug.runtime import debug
from seedbug.runtime.children import unmeasured_environment
from seedbug.runtime.system import read_bytes

if TYPE_CHECKING:
    from seedbug.runtime.messages import AnalysisRequest, CompileJob

_BYTES_PER_WORKER = 40_000  # Less work than this does not repay starting a worker.
_SMALL_EDIT = 400_000  # Bytes. libcst parses about so many in the time that it takes to import.
# Standard modules go first, as PYTHONPATH may hold the project's own `token.py`. The last line
# marks the end of whatever a `sitecustomize` prints.
_READY = "seedbug is ready"
_START = f"""
import os, sys
sys.path[:] = [os.path.dirname(os.__file__), *sys.path, sys.argv[1]]
from seedbug.instrument.compiler import main
print("\\n{_READY}", flush=True)
main()
"""


def prepare_all(
    job: CompileJob, sources: dict[str, bytes], compile: bool, advance: Callable[[], object]
) -> dict[str, Any]:
    """What `seedbug.instrument.compiler.prepare` returns, for each file."""
    # The largest files are popped first, so that no worker is left with a long one at the end.
    queue = sorted(sources, key=lambda file: len(sources[file]))
    results: dict[str, Any] = {}
    use_libcst = not _is_small_edit(job, sources)

    def serve() -> None:
        with contextlib.closing(_AnalysisWorker(job)) as worker:
            while True:
                try:
                    file = queue.pop()
                except IndexError:
                    return
                request: AnalysisRequest = {
                    "file": file,
                    "source": sources[file],
                    "compile": compile,
                    "use_libcst": use_libcst,
                }
                # If the worker dies, as in a crash of libcst's parser, a new one tries with `ast`.
                results[file] = (
                    worker.ask(request)
                    or worker.ask({**request, "use_libcst": False})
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
        queue.clear()  # After Ctrl-C, each thread stops at the end of its present file.
    return results


def _is_small_edit(job: CompileJob, sources: dict[str, bytes]) -> bool:
    """Whether to read the outlines from `ast`, which gives the same. Importing libcst would take
    most of the time of each run after an edit.
    """
    return sum(map(len, sources.values())) < _SMALL_EDIT and all(
        flow_entry(job, file, source).exists() for file, source in sources.items()
    )


def cores() -> int:
    """The processors that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _AnalysisWorker:
    def __init__(self, job: CompileJob) -> None:
        self.last_words = ""
        self._job = job
        self._log, self._log_start = worker_log(job), 0
        self._process: subprocess.Popen[bytes] | None = None

    def ask(self, request: AnalysisRequest) -> Any:
        """The answer, or None if the worker died."""
        debug.log("worker", f"analysing {request['file']}, libcst: {request['use_libcst']}")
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
            debug.log("worker", f"died on {request['file']}: {self.last_words}")
            return None

    def close(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            for pipe in (process.stdin, process.stdout):
                with contextlib.suppress(OSError):
                    pipe.close()  # type: ignore[union-attr]
            self.last_words = f"exit status {process.wait()}{self._error_output()}"

    def _error_output(self) -> str:
        """The last line that was logged since this worker started, and where the rest is."""
        try:
            said = read_bytes(self._log)[self._log_start :].decode(errors="replace").strip()
        except OSError:
            return ""
        if said:
            debug.log("worker", f"error output: {said}")
        return said and f": {said.splitlines()[-1]} (see {self._log})"

    def _start(self) -> subprocess.Popen[bytes]:
        flags = ["-P", *["-O"] * sys.flags.optimize]
        with contextlib.ExitStack() as opened:
            errors = None  # Without a log, the worker writes to this process's standard error.
            with contextlib.suppress(OSError):
                errors = opened.enter_context(open(self._log, "ab"))
                self._log_start = errors.tell()
            return subprocess.Popen(
                [sys.executable, *flags, "-c", _START, str(Path(__file__).parents[2])],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=unmeasured_environment(),
            )

    def _send(self, value: Any) -> None:
        assert self._process and self._process.stdin
        self._process.stdin.write(marshal.dumps(marshal.dumps(value)))
        self._process.stdin.flush()
