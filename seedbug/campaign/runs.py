"""The record of each run, and which runs a report draws on."""

from __future__ import annotations

import os
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

from seedbug.campaign.documents import read_document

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


def hold(folder: Path) -> int | None:
    """Mark a run as live until the returned descriptor closes, as it does on any exit.

    Returns None if the run is live in another process.
    """
    descriptor = os.open(folder / ".live", os.O_RDWR | os.O_CREAT, 0o666)
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        return None
    except (ImportError, OSError):
        pass
    return descriptor


def drop_single_runs(directory: Path) -> None:
    """Single runs are no part of a campaign: the next one replaces those that have ended."""
    for folder, run in stored_runs(directory).items():
        if run.kind != "single":
            continue
        try:
            if run.finished is None:
                descriptor = hold(folder)
                if descriptor is None:
                    continue
                os.close(descriptor)
        except OSError:
            continue
        shutil.rmtree(folder, ignore_errors=True)
