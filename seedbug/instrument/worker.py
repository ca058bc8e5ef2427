"""The programs that `pool` and `compile_process` start, to analyse and compile files."""

from __future__ import annotations

import contextlib
import gc
import marshal
import signal
import sys

from seedbug.instrument.cache import checksum, code_entry
from seedbug.instrument.compiler import instrumented, prepare
from seedbug.runtime.messages import AnalysisRequest, CompileJob, CompileRequest
from seedbug.runtime.system import read_bytes


def main() -> None:
    """Read a job and then files from standard input, and answer each on standard output."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.disable()  # Syntax trees have no cycles, and collecting takes a third of the time.
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    job: CompileJob = marshal.loads(marshal.load(requests))
    while requests.peek(1):  # type: ignore[union-attr]
        request: AnalysisRequest = marshal.loads(marshal.load(requests))
        answers.write(marshal.dumps(marshal.dumps(prepare(job, request))))
        answers.flush()
        gc.collect(0)


def compile_one(packed: str) -> None:
    """Answer with a file's checksum and its instrumented code, after their length."""
    gc.disable()
    request: CompileRequest = marshal.loads(bytes.fromhex(packed))
    source = read_bytes(request["path"])
    answer = marshal.dumps(
        (checksum(source), instrumented(request["job"], request["file"], source))
    )
    for path, file in request["also"].items():
        with contextlib.suppress(OSError):
            if not code_entry(request["job"], file, other := read_bytes(path)).is_fresh():
                instrumented(request["job"], file, other)
    sys.stdout.buffer.write(len(answer).to_bytes(8) + answer)
