"""A process that analyses files for `seedbug.instrument.pool`.

It reads a job and then files from standard input, and answers each on standard output.
"""

from __future__ import annotations

import gc
import marshal
import signal
import sys

from seedbug.instrument.compiler import prepare


def main() -> None:
    """Serve until standard input closes."""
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


if __name__ == "__main__":
    main()
