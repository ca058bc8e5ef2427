"""Runs a program in a child process, where none of seedbug's libraries is loaded."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from seedbug.campaign.session import Session
from seedbug.errors import SeedbugError

_PASSED_ON = ("SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGINT", "SIGQUIT")


def run_program(session: Session, command: Sequence[str]) -> int:
    """The program's exit status, or minus the signal that ended it."""
    try:
        environment = {**os.environ, **session.environment()}
        try:
            child = subprocess.Popen(command, env=environment, close_fds=False)
        except OSError as error:
            raise SeedbugError(f"{command[0]} could not be started: {error.strerror}.") from None
        with _passing_signals_to(child):
            status = child.wait()
        if status < 0:
            session.note(f"the program was ended by signal {-status}; all before that counts")
        return status
    finally:
        session.finish()


@contextmanager
def _passing_signals_to(child: subprocess.Popen[bytes]) -> Iterator[None]:
    """Only this waiting process has handlers. The program's own signals are untouched."""

    def pass_on(number: int, _: object) -> None:
        # A terminal has sent its keys' signals to the program already.
        if signal.Signals(number).name not in ("SIGINT", "SIGQUIT") or not _in_foreground():
            child.send_signal(number)

    numbers = [getattr(signal, name) for name in _PASSED_ON if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    before = {number: signal.signal(number, pass_on) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _in_foreground() -> bool:
    if sys.platform == "win32":
        return True
    for descriptor in (0, 1, 2):
        try:
            return os.tcgetpgrp(descriptor) == os.getpgrp()
        except OSError:
            continue
    return False
