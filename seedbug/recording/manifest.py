"""Builds a run's manifest, and puts it where child processes find it."""

from __future__ import annotations

import contextlib
import marshal
import os
from collections.abc import Collection
from pathlib import Path

from seedbug.children.environment import MANIFEST, leading_variables
from seedbug.project.discovery import module_files
from seedbug.runtime import debug
from seedbug.runtime.messages import CompileJob, Manifest, RecordOptions, SourceIndex


def new_manifest(
    directory: str, job: CompileJob, record: RecordOptions, source: SourceIndex
) -> Manifest:
    """The manifest of a run whose journals go into `directory`."""
    return {
        "directory": directory,
        "path": "",
        "debug_log": debug.file_for_children(directory),
        "outer_test": os.environ.get("PYTEST_CURRENT_TEST", ""),
        "outer_workers": os.environ.get("PYTEST_XDIST_TESTRUNUID"),
        "job": job,
        "record": record,
        "source": source,
    }


def source_index(root: Path, files: Collection[str]) -> SourceIndex:
    """The ways in which the import hook recognises these project files."""
    paths, inodes = {}, {}
    for file in files:
        path = os.path.join(root, *file.split("/")) if not os.path.isabs(file) else file
        paths[path] = file
        with contextlib.suppress(OSError):
            status = os.stat(path)
            if status.st_ino:
                inodes[status.st_dev, status.st_ino] = file
    return {
        "root": str(root),
        "paths": paths,
        "inodes": inodes,
        "modules": module_files(files),
        "names": {os.path.basename(path) for path in paths},
        "checksums": {},
    }


def publish(manifest: Manifest) -> dict[str, str]:
    """Write a manifest, and return the variables that lead children to it.

    It says where the markers are. So it goes into the cache, which CI does not upload.
    """
    path = os.path.join(
        manifest["job"]["cache"], f"{os.path.basename(manifest['directory'])}.manifest"
    )
    Path(path).write_bytes(marshal.dumps({**manifest, "path": path}))
    manifest["path"] = path
    return leading_variables(MANIFEST, path)


def withdraw(manifest: Manifest) -> None:
    """Let no further process join the run, and pass on what its children logged."""
    debug.collect(manifest["debug_log"])
    if manifest["path"]:
        Path(manifest["path"]).unlink(missing_ok=True)
