"""Sets up the lanes of a trial in a temporary directory, and clears them away."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from seedbug.instrument.pool import cores
from seedbug.project.discovery import module_names
from seedbug.project.model import Project
from seedbug.trial.execution.lane import Lane, LaneSetup
from seedbug.trial.execution.sandbox import copy_project, remove_tree
from seedbug.trial.planning import TrialOptions, TrialPlan


class Workspace(NamedTuple):
    """The lanes, and a thread for each."""

    setup: LaneSetup
    lanes: list[Lane]
    pool: Executor


@contextmanager
def workspace(project: Project, plan: TrialPlan, options: TrialOptions) -> Iterator[Workspace]:
    """However the block ends, no process and no file is left."""
    count = min(options.jobs or cores(), len(plan.faults))
    home = Path(tempfile.mkdtemp(prefix="seedbug-")).resolve()
    setup = LaneSetup(
        project.root,
        home / "clean" / (project.root.name or "project"),
        _folder(project.root) if options.arguments else Path(),
        options.arguments,
        module_names(plan.sources),
        options.fork and sys.platform != "darwin" and hasattr(os, "fork"),
    )
    lanes: list[Lane] = []
    pool = ThreadPoolExecutor(count)
    try:
        copy_project(project.root, setup.pristine, project.directory, home)
        lanes += pool.map(lambda number: Lane(setup, home / str(number)), range(count))
        yield Workspace(setup, lanes, pool)
    finally:
        setup.cancelled.set()
        pool.shutdown(cancel_futures=True)
        with ThreadPoolExecutor(count) as stopping:
            list(stopping.map(Lane.stop, lanes))
        remove_tree(home)


def _folder(root: Path) -> Path:
    """pytest's arguments are relative to where the user stands."""
    here = Path.cwd().resolve()
    return here.relative_to(root) if here.is_relative_to(root) else Path()
