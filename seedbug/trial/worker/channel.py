"""The worker's end of the pipes to the trial. Each message is one line of JSON."""

from __future__ import annotations

import os
from json import dumps, loads
from os import read, write
from typing import cast

from .messages import Event, Opening, RunMessage


class Channel:
    """Takes over standard input and output, and sends what the tests print to standard error.

    Forks share the pipes, so nothing is buffered.
    """

    def __init__(self) -> None:
        self._commands, self._events = os.dup(0), os.dup(1)
        nothing = os.open(os.devnull, os.O_RDONLY)
        os.dup2(nothing, 0)
        os.close(nothing)
        os.dup2(2, 1)

    def send(self, event: Event) -> None:
        """Each event starts a new line, in case the last writer was killed in the middle of one."""
        data = f"\n{dumps(event)}\n".encode()
        while data:
            data = data[write(self._events, data) :]

    def receive_opening(self) -> Opening | None:
        """The next session to start, or None when the trial is over."""
        return cast("Opening | None", self._receive())

    def receive_command(self) -> RunMessage | None:
        """The next tests to run, or None when the session should close."""
        return cast("RunMessage | None", self._receive())

    def _receive(self) -> object:
        data = b""
        while not data.endswith(b"\n"):
            if not (more := read(self._commands, 1 << 16)):
                return None
            data += more
        return loads(data)
