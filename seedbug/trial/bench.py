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

from seedbug.campaign.project import Project
from seedbug.instrument.pool import cores
from seedbug.trial.lane import Lane, Setup
from seedbug.trial.planning import Options, Plan
from seedbug.trial.sandbox import copy_project, remove_tree


class Bench(NamedTuple):
    """The lanes, and a thread for each."""

    setup: Setup
    lanes: list[Lane]
    pool: Executor


@contextmanager
def bench(project: Project, plan: Plan, options: Options) -> Iterator[Bench]:
    """However the block ends, no process and no file is left."""
    count = min(options.jobs or cores(), len(plan.faults))
    home = Path(tempfile.mkdtemp(prefix="seedbug-")).resolve()
    setup = Setup(
        project.root,
        home / "clean" / (project.root.name or "project"),
        _folder(project.root) if options.arguments else Path(),
        options.arguments,
        _modules(plan.sources),
        options.fork and sys.platform != "darwin" and hasattr(os, "fork"),
    )
    lanes: list[Lane] = []
    pool = ThreadPoolExecutor(count)
    try:
        copy_project(project.root, setup.pristine, project.directory, home)
        lanes += pool.map(lambda number: Lane(setup, home / str(number)), range(count))
        yield Bench(setup, lanes, pool)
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


def _modules(files: Collection[str]) -> dict[str, str]:
    """Each name under which a file could be imported: from any folder down to its package's."""
    modules: dict[str, str] = {}
    for file in files:
        parts = file.removesuffix(".py").removesuffix("/__init__").split("/")
        for start in range(len(parts)):
            modules.setdefault(".".join(parts[start:]), file)
            if "/".join([*parts[: start + 1], "__init__.py"]) in files:
                break
    return modules
