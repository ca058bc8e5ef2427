"""A worker's main program. It imports the test framework once, and forks a session on command.

Its arguments are the kind of runner, and then `fork` or `no-fork`. With `no-fork` it serves one
session in this process, and ends.
"""

from __future__ import annotations

import sys
from functools import partial

from .channel import Channel
from .messages import Opening
from .processes import adopt_orphans, end_children, exit_on_worker_bug, in_fork
from .session import WorkerSession


def main() -> None:
    """Serve sessions until the trial closes standard input."""
    channel, (kind, mode) = Channel(), sys.argv[1:]
    session_class = _session_class(kind)

    def serve(opening: Opening) -> None:
        session_class(channel, opening).run()

    adopt_orphans()
    while opening := channel.receive_opening():
        if mode != "fork":
            with exit_on_worker_bug():
                serve(opening)
            break
        in_fork(partial(serve, opening), channel, "session")
    end_children()


def _session_class(kind: str) -> type[WorkerSession]:
    if kind == "pytest":
        from .pytest_session import PytestSession

        return PytestSession
    if kind == "unittest":
        from .unittest_session import UnittestSession

        return UnittestSession
    from .command_session import CommandSession

    return CommandSession


if __name__ == "__main__":
    main()
