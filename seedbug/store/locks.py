"""Locks on the data directory, also where the system has no file locks."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Iterator
from pathlib import Path

from seedbug.errors import SeedbugError

_PATIENCE = 30  # In seconds. An edit takes a fraction of one.


@contextlib.contextmanager
def file_lock(path: Path, shared: bool = False, wait: bool = True) -> Iterator[bool | None]:
    """Hold a lock until the block ends, or the process does.

    Yields true if it is held, false if another process holds it, and None if there are no locks
    here, as on Windows and some network disks.
    """
    try:
        import fcntl

        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except (ImportError, OSError):
        yield None
        return
    identity = os.fstat(descriptor)
    held: bool | None = True
    try:
        kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
        fcntl.flock(descriptor, kind if wait else kind | fcntl.LOCK_NB)
    except OSError as error:
        held = False if isinstance(error, BlockingIOError) else None
        os.close(descriptor)
    try:
        yield held
    finally:
        with contextlib.suppress(OSError):  # The program may have closed it, and opened another.
            if held and os.path.samestat(os.fstat(descriptor), identity):
                os.close(descriptor)


@contextlib.contextmanager
def locked(directory: Path) -> Iterator[None]:
    """Keep two commands from editing the directory's documents at once."""
    with (
        file_lock(directory / ".lock") as held,
        contextlib.nullcontext() if held else _folder_lock(directory / ".editing"),
    ):
        yield


@contextlib.contextmanager
def _folder_lock(folder: Path) -> Iterator[None]:
    """Making a directory is atomic on every file system."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            folder.mkdir()
            break
        except FileExistsError:
            if time.monotonic() > deadline:
                raise SeedbugError(
                    f"another seedbug is editing {folder.parent}, and nothing was changed. If none "
                    f"is running, delete {folder}."
                ) from None
            time.sleep(0.02)
    try:
        yield
    finally:
        folder.rmdir()
