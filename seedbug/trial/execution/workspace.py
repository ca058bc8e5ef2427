"""Sets up the lanes of a trial in a temporary directory, and clears them away."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Collection, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from seedbug.project.discovery import module_names
from seedbug.project.model import Project
from seedbug.trial.execution.lane import Lane, LaneSetup
from seedbug.trial.execution.output import OutputLog
from seedbug.trial.execution.requests import CLEAN, RunOutcome, RunRequest, Variant
from seedbug.trial.execution.runners import Runner
from seedbug.trial.execution.sandbox import copy_project, remove_tree


class Workspace(NamedTuple):
    """The lanes, and a pool with a thread for each."""

    setup: LaneSetup
    all_lanes: list[Lane]
    pool: Executor

    @property
    def lanes(self) -> list[Lane]:
        """The lanes in use. After a collision between jobs, that is only the first."""
        return self.all_lanes[: self.setup.jobs]

    def run_alone(self, request: RunRequest, variant: Variant = CLEAN) -> RunOutcome:
        """Run tests in the first lane. The caller sees to it that no other lane is busy."""
        return self.all_lanes[0].run(variant, request)


@contextmanager
def workspace(
    project: Project, files: Collection[str], runner: Runner, jobs: int, fork: bool
) -> Iterator[Workspace]:
    """`files` are the source. However the block ends, no process and no temporary file is left."""
    output = OutputLog(project.create_directory() / "cache" / "trial.log")
    home = Path(tempfile.mkdtemp(prefix="seedbug-")).resolve()
    pristine = home / "clean" / (project.root.name or "project")
    forks = fork and sys.platform != "darwin" and hasattr(os, "fork")
    setup = LaneSetup(project.root, pristine, runner, module_names(files), forks, jobs, output)
    lanes: list[Lane] = []
    pool = ThreadPoolExecutor(jobs)
    try:
        # A script may name the project's virtual environment by a relative path.
        copy_project(project.root, pristine, (project.directory, home), runner.kind != "pytest")
        lanes += pool.map(lambda number: Lane(setup, number, home / str(number)), range(jobs))
        yield Workspace(setup, lanes, pool)
    finally:
        setup.cancelled.set()
        pool.shutdown(cancel_futures=True)
        with ThreadPoolExecutor(jobs) as stopping:
            list(stopping.map(Lane.stop, lanes))
        remove_tree(home)
