"""The processes that work for `seedbug.instrument.pool` and `seedbug.instrument.apart`."""

from __future__ import annotations

import gc
import marshal
import signal
import sys

from seedbug.instrument.cache import checksum, read_bytes
from seedbug.instrument.compiler import instrumented, prepare


def main() -> None:
    """Read a job and then files from standard input, and answer each on standard output."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.disable()  # Syntax trees have no cycles, and collecting takes a third of the time.
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    job = marshal.loads(marshal.load(requests))
    while requests.peek(1):  # type: ignore[union-attr]
        file, source, use_libcst = marshal.loads(marshal.load(requests))
        answers.write(marshal.dumps(marshal.dumps(prepare(job, file, source, use_libcst))))
        answers.flush()
        gc.collect(0)


def compile_one(request: str) -> None:
    """Answer with a file's checksum and its instrumented code, after their length."""
    gc.disable()
    job, file, path = marshal.loads(bytes.fromhex(request))
    source = read_bytes(path)
    answer = marshal.dumps((checksum(source), instrumented(job, file, source)))
    sys.stdout.buffer.write(len(answer).to_bytes(8) + answer)


if __name__ == "__main__":
    main()
