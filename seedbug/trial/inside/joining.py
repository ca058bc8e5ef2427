"""Makes this Python process, and those that it starts, part of a lane."""

from __future__ import annotations

import marshal
import os
import sys

from . import VARIABLE, probe
from .redirect import Redirect

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def join(boot: str) -> None:
    """Called as Python starts. `boot` is the directory whose `sitecustomize` called."""
    manifest = os.environ[VARIABLE]
    try:
        with open(manifest, "rb") as file:
            lane = marshal.load(file)
    except (OSError, EOFError, ValueError):
        return
    probe.install(lane["log"])

    def adapt(subprocess: Any) -> None:
        _pass_on(subprocess.Popen, boot, manifest)

    Redirect(lane["root"], lane["copy"], lane["modules"], adapt).install()


def _pass_on(popen: Any, boot: str, manifest: str) -> None:
    """Keep a Python child in the lane even if a test gives it an environment of its own."""
    execute = popen._execute_child

    def _execute_child(self: Any, *given: Any) -> Any:
        command, variables = given[0], given[6]
        words = [command] if isinstance(command, str | bytes | os.PathLike) else command
        if isinstance(words, list | tuple) and _may_be_python(words):
            variables = dict(os.environ if variables is None else variables)
            path = os.fsdecode(variables.get("PYTHONPATH", "")).split(os.pathsep)
            if boot not in path:
                variables["PYTHONPATH"] = os.pathsep.join(filter(None, [boot, *path]))
            variables[VARIABLE] = manifest
            if any(word in ("-I", "-E") for word in words[1:3]):
                probe.note("isolated", "")
        return execute(self, *given[:6], variables, *given[7:])

    popen._execute_child = _execute_child


def _may_be_python(words: Any) -> bool:
    for word in words:
        text = os.fsdecode(word) if isinstance(word, str | bytes | os.PathLike) else ""
        beside = os.path.join(sys.prefix, "Scripts" if os.name == "nt" else "bin", text)
        if "python" in text or text.endswith(".py"):
            return True
        if word is words[0] and sys.prefix != sys.base_prefix and os.path.isfile(beside):
            return beside.startswith(sys.prefix)
    return False
