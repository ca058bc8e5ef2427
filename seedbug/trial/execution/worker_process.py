"""The trial's handle on a worker: a process that runs `worker/server.py`."""

from __future__ import annotations

import contextlib
import json
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from seedbug.trial.worker.messages import Event, Opening, RunMessage
from seedbug.trial.worker.processes import end_group

_GRACE_SECONDS = 5.0


class Cancelled(Exception):
    """The trial is stopping."""


class WorkerProcess:
    """Everything that the worker prints goes to the file `output`.

    With `forks`, each session and each run is a fork that leads a process group of its own.
    """

    def __init__(
        self,
        command: Sequence[str],
        folder: Path,
        environment: Mapping[str, str],
        output: Path,
        forks: bool,
        cancelled: threading.Event,
    ) -> None:
        self.output = output
        self.forks = forks
        self.in_session = False
        self.alive = True
        self._cancelled = cancelled
        self._groups: list[int] = []
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        with open(output, "ab") as log:
            self._process = subprocess.Popen(
                [*command, "fork" if forks else "no-fork"],
                cwd=folder,
                env=environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                start_new_session=True,
            )
        threading.Thread(target=self._read, daemon=True).start()

    def open_session(self, opening: Opening) -> None:
        """Begin a session. The next event is "ready", or else the session's exit."""
        self.in_session = True
        self.send(opening)

    def send(self, message: Opening | RunMessage | None) -> None:
        """None closes the session. If the process has gone, the next event says so."""
        assert self._process.stdin
        with contextlib.suppress(OSError):
            self._process.stdin.write(json.dumps(message).encode() + b"\n")
            self._process.stdin.flush()

    def receive(self, patience: Callable[[], float]) -> Event | None:
        """The next event, or None if there is none within `patience()` seconds."""
        began = time.monotonic()
        while not self._cancelled.is_set():
            try:
                event = self._events.get(timeout=0.1)
            except queue.Empty:
                if time.monotonic() - began > patience():
                    return None
                continue
            if event["event"] != "forked":
                return self._tracked(event)
            self._groups.append(event["pid"])
        raise Cancelled

    def interrupt(self) -> None:
        """End the innermost process, which is the one that runs the user's code."""
        if self._groups:
            end_group(self._groups[-1])
        elif not self.forks:
            self._kill()

    def finish_session(self) -> None:
        """Let a session that is ending run its clean-up, but not for ever."""
        began = time.monotonic()
        while self.in_session:
            if (
                self.receive(lambda: _GRACE_SECONDS) is None
                or time.monotonic() - began > 4 * _GRACE_SECONDS
            ):
                self.interrupt()

    def stop(self) -> None:
        """End the process and all below it. An idle session gets a moment to clean up."""
        assert self._process.stdin
        busy = self._groups[1:] if self.forks else []
        for group in reversed(busy):
            end_group(group)
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1.0 if self._cancelled.is_set() else _GRACE_SECONDS)
        if self._process.returncode is None:
            self._kill()
        self._process.wait()

    def _tracked(self, event: Event) -> Event:
        """Keep track of which processes are left. A worker's exit gets its real status here."""
        if event["event"] != "exited":
            return event
        if event["process"] == "run":
            del self._groups[1:]
            return event
        if event["process"] == "worker":
            self._kill()
            self.alive, event["status"] = False, self._process.wait()
        self._groups.clear()
        self.in_session = False
        return event

    def _kill(self) -> None:
        if self._process.returncode is not None:
            return
        if sys.platform == "win32":
            command = ["taskkill", "/F", "/T", "/PID", str(self._process.pid)]
            subprocess.run(command, capture_output=True)
        else:
            for group in (self._process.pid, *self._groups):
                end_group(group)

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in filter(bytes.strip, lines):
                with contextlib.suppress(ValueError):
                    event: Event = json.loads(line)
                    if isinstance(event, dict) and "event" in event:
                        self._events.put(event)
        self._events.put({"event": "exited", "process": "worker", "status": 0})
