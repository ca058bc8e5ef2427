"""Lines of JSON to and from the process that leads the trial."""

from __future__ import annotations

import os
from json import dumps, loads
from os import read, write
from typing import Any


class Channel:
    """Takes over standard input and output. Forks share it, so it reads no further than asked."""

    def __init__(self) -> None:
        self._commands, self._events = os.dup(0), os.dup(1)
        nothing = os.open(os.devnull, os.O_RDONLY)
        os.dup2(nothing, 0)
        os.close(nothing)
        os.dup2(2, 1)

    def send(self, event: str, **details: Any) -> None:
        """Each starts a new line, in case the last writer was killed in the middle of one."""
        data = f"\n{dumps({'event': event, **details})}\n".encode()
        while data:
            data = data[write(self._events, data) :]

    def receive(self) -> dict[str, Any] | None:
        """The next command, or None when there are no more."""
        data = b""
        while not data.endswith(b"\n"):
            if not (more := read(self._commands, 1 << 16)):
                return None
            data += more
        command: dict[str, Any] | None = loads(data)
        return command
