"""The two environment variables through which child processes come to be measured."""

import os

MANIFEST = "SEEDBUG_MANIFEST"
BOOT = os.path.join(os.path.dirname(os.path.abspath(__file__)), "boot")


def measured_environment(manifest: str) -> "dict[str, str]":
    """The variables to set. Python imports `boot/sitecustomize.py` as it starts."""
    return {MANIFEST: manifest, "PYTHONPATH": os.pathsep.join([BOOT, *_own_path()])}


def unmeasured_environment() -> "dict[str, str]":
    """This process's environment, for children of seedbug's own.

    An empty manifest tells `seedbug.instrument.children` to leave the child alone.
    """
    environment = {**os.environ, MANIFEST: ""}
    environment.pop("PYTHONPATH", None)
    if path := _own_path():
        environment["PYTHONPATH"] = os.pathsep.join(path)
    return environment


def _own_path() -> "list[str]":
    path = os.environ.get("PYTHONPATH")
    return [entry for entry in path.split(os.pathsep) if entry != BOOT] if path else []
