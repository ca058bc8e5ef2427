"""Learns how a launcher, such as tox, nox or `uv run`, starts the tests.

The launcher runs once, in the project itself, where its environments are. When a test runner starts
under it, `worker/joining.py` writes down the command and ends the runner with status 0. The trial
can then start that runner directly, and pays for the launcher only once.
"""

from __future__ import annotations

import json
import marshal
import os
import shlex
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from seedbug.children.environment import BOOT, LANE
from seedbug.errors import SeedbugError
from seedbug.runtime import debug
from seedbug.trial.execution.output import last_lines
from seedbug.trial.worker.messages import Launch, LauncherManifest


def joining_environment(environment: Mapping[str, str], manifest: Path) -> dict[str, str]:
    """`environment`, with the variables that make every Python process read `manifest`."""
    path = [entry for entry in environment.get("PYTHONPATH", "").split(os.pathsep) if entry]
    path = [BOOT, *(entry for entry in path if entry != BOOT)]
    return {**environment, "PYTHONPATH": os.pathsep.join(path), LANE: str(manifest)}


def launches_of(
    command: Sequence[str], folder: Path, environment: Mapping[str, str]
) -> list[Launch]:
    """Each test runner that the command starts. Raises if it fails before it starts any."""
    with tempfile.TemporaryDirectory(prefix="seedbug-") as home:
        manifest_path, log = Path(home, "manifest"), Path(home, "launches")
        manifest: LauncherManifest = {"kind": "launcher", "log": str(log)}
        manifest_path.write_bytes(marshal.dumps({**manifest}))
        log.touch()
        done = subprocess.run(
            command,
            cwd=folder,
            env=joining_environment(environment, manifest_path),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        launches: list[Launch] = [json.loads(line) for line in log.read_bytes().splitlines()]
    output = done.stdout.decode(errors="replace")
    debug.log("launcher", f"{shlex.join(command)} started {len(launches)} test runners:\n{output}")
    if done.returncode and not launches:
        raise SeedbugError(
            f"`{shlex.join(command)}` fails without any fault, so no fault was run. It said:\n"
            + last_lines(output)
        )
    return launches
