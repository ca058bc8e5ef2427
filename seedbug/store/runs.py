"""The record of each run, and which runs a report draws on."""

from __future__ import annotations

import contextlib
import os
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from seedbug.store.documents import read_document

FOLDER = "runs"
FILE = "run.json"


@dataclass(frozen=True)
class Run:
    """`kind` is baseline, campaign, or single for a run with no plan, which stands alone.

    `plan` is the id of the plan whose markers were live. `notes` say what went wrong.
    """

    id: str
    kind: str
    plan: str | None
    started: float
    depth: int
    sources: tuple[str, ...]
    finished: float | None = None
    notes: tuple[str, ...] = ()


def new_run_id() -> str:
    """Sorts by time, and is unique across machines."""
    return f"{time.strftime('%Y%m%d-%H%M%S', time.gmtime())}-{os.urandom(4).hex()}"


def stored_runs(directory: Path) -> dict[Path, Run]:
    """Every run in a data directory by its folder, oldest first."""
    runs = {}
    for path in (directory / FOLDER).glob(f"*/{FILE}"):
        if run := read_document(path, Run):
            runs[path.parent] = run
    return dict(sorted(runs.items(), key=lambda item: (item[1].started, item[1].id)))


def current_runs(directory: Path, plan: str | None) -> dict[Path, Run]:
    """The baseline and the plan's runs. With no plan: the single runs, or else the baseline."""
    runs = stored_runs(directory)
    baseline = {path: run for path, run in runs.items() if run.kind == "baseline"}
    if plan is None:
        return {path: run for path, run in runs.items() if run.kind == "single"} or baseline
    return {path: run for path, run in runs.items() if run.plan == plan or path in baseline}


@contextlib.contextmanager
def in_use(folder: Path, alone: bool = False) -> Iterator[bool]:
    """Keep a run from being dropped until the block ends, or the process does.

    With `alone`, yields false if it is in use elsewhere. Where there are no locks, nothing is.
    """
    try:
        descriptor = os.open(folder / ".live", os.O_RDWR | os.O_CREAT, 0o666)
    except OSError:
        yield not alone
        return
    identity = os.fstat(descriptor)
    try:
        yield _lock(descriptor, alone)
    finally:
        with contextlib.suppress(OSError):  # The program may have closed it, and opened another.
            if os.path.samestat(os.fstat(descriptor), identity):
                os.close(descriptor)


def _lock(descriptor: int, alone: bool) -> bool:
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if alone else fcntl.LOCK_SH)
    except BlockingIOError:
        return False
    except (ImportError, OSError):
        pass
    return True


def drop_single_runs(directory: Path) -> None:
    """Single runs are no part of a campaign: the next one replaces those that have ended."""
    for folder, run in stored_runs(directory).items():
        if run.kind == "single":
            with in_use(folder, alone=True) as ended:
                pass
            if ended:
                shutil.rmtree(folder, ignore_errors=True)
