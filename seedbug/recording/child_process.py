"""Runs a program in a child process, where none of seedbug's libraries is loaded."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import closing
from typing import Any

from seedbug.errors import SeedbugError
from seedbug.recording.session import Session

_PASSED_ON = ("SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGINT", "SIGQUIT")


def run_program(session: Session, command: Sequence[str]) -> int:
    """The program's exit status, or minus the signal that ended it."""
    child = None
    try:
        environment = {**os.environ, **session.environment()}
        with closing(_Signals()) as signals:
            try:
                child = subprocess.Popen(command, env=environment, close_fds=False)
            except OSError as error:
                cause = f"{command[0]} could not be started: {error.strerror}."
                raise SeedbugError(cause) from None
            signals.pass_to(child)
            session.commit()
            status = child.wait()
        session.reread_rejected()
        if status < 0:
            session.cut_short()
            session.note(f"the program was ended by signal {-status}; all before that counts")
        return status
    finally:
        session.finish()
        if child is None:
            session.abandon()


class _Signals:
    """Passes the signals that this waiting process gets on to the program."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._early: list[int] = []
        self._before: dict[int, Any] = {}
        self._catch(ignored=False)  # The program must inherit what is ignored, as under nohup.

    def pass_to(self, child: subprocess.Popen[bytes]) -> None:
        self._child = child
        self._catch(ignored=True)
        for number in self._early:
            child.send_signal(number)

    def close(self) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def _catch(self, ignored: bool) -> None:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _PASSED_ON if hasattr(signal, name)):
                handler = signal.getsignal(number)
                if handler is not None and (handler is signal.SIG_IGN) == ignored:
                    self._before[number] = signal.signal(number, self._pass_on)

    def _pass_on(self, number: int, _: object) -> None:
        if self._child is None:
            self._early.append(number)
        # A terminal has sent its keys' signals to the program already.
        elif signal.Signals(number).name not in ("SIGINT", "SIGQUIT") or not _in_foreground():
            self._child.send_signal(number)


def _in_foreground() -> bool:
    if sys.platform == "win32":
        return True
    for descriptor in (0, 1, 2):
        try:
            return os.tcgetpgrp(descriptor) == os.getpgrp()
        except OSError:
            continue
    return False
