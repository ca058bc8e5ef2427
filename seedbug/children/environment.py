"""The variables that lead a Python child to `boot/sitecustomize.py` and its manifest."""

import os

from seedbug.runtime.system import read_bytes

MANIFEST = "SEEDBUG_MANIFEST"
LANE = "SEEDBUG_TRIAL_LANE"
BOOT = os.path.join(os.path.dirname(os.path.abspath(__file__)), "boot")


def leading_variables(variable: str, manifest: str) -> "dict[str, str]":
    """What to set so that children read `manifest`. `variable` is MANIFEST or LANE."""
    return {variable: manifest, "PYTHONPATH": os.pathsep.join([BOOT, *_own_path()])}


def unmeasured_environment() -> "dict[str, str]":
    """This process's environment, for children of seedbug's own.

    An empty manifest tells `seedbug.children.guide` to leave the child alone.
    """
    environment = {**os.environ, MANIFEST: ""}
    environment.pop("PYTHONPATH", None)
    if path := _own_path():
        environment["PYTHONPATH"] = os.pathsep.join(path)
    return environment


def _own_path() -> "list[str]":
    path = os.environ.get("PYTHONPATH")
    return [entry for entry in path.split(os.pathsep) if entry != BOOT] if path else []


def joining_code(manifest: str) -> str:
    """Source that makes a new subinterpreter join the run, unless its start-up already has."""
    path = os.path.join(BOOT, "sitecustomize.py")
    names = {"__name__": "seedbug_subinterpreter", "__file__": path, "MANIFEST": manifest}
    return f"exec(compile({read_bytes(path)!r}, {path!r}, 'exec'), {names!r})"
