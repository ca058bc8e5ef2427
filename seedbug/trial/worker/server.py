"""The program of a lane's process. It imports pytest once, and forks a session on command."""

from __future__ import annotations

import sys
from functools import partial
from typing import Any

from .channel import Channel
from .processes import adopt_orphans, end_children, in_fork


def main() -> None:
    """Without `fork` as its argument it serves one session, in this process."""
    channel, forks = Channel(), sys.argv[1:] == ["fork"]
    from .session import WorkerSession

    def serve(opening: dict[str, Any]) -> None:
        sys.argv = ["pytest", *opening["arguments"]]
        WorkerSession(channel, opening).run()
        sys.stdout.flush()

    adopt_orphans()
    while opening := channel.receive():
        if not forks:
            serve(opening)
            break
        in_fork(partial(serve, opening), channel, "closed")
    end_children()


if __name__ == "__main__":
    main()
