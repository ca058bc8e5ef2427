"""Reaches Python children that a test starts with an environment of its own.

seedbug's variables are added for the child's start-up only: `boot/sitecustomize.py` takes them away
before any of the program runs. Other programs would see them, so those get nothing.
"""

import builtins
import os
import sys

from seedbug.children.commands import (
    interpreter_options,
    mentions_python,
    python_arguments,
    resets_python_path,
)
from seedbug.children.environment import BOOT
from seedbug.runtime.patches import Patches

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

globals()["__builtins__"] = dict(vars(builtins))

_OWN_PATH = (
    "SEEDBUG_ONCE_PATH"  # The PYTHONPATH that the child was meant to have, as "=VALUE" or "".
)


class ChildGuide:
    """Leads children to the file `manifest`, through the environment variable `variable`.

    `note("child", why)` is told of a child that is out of reach. `announce` is called before each
    child starts. With `through_shells`, a shell that mentions Python gets the variables for good.
    """

    def __init__(
        self,
        variable: str,
        manifest: str,
        patches: Patches,
        note: "Callable[[str, str], None]",
        announce: "Callable[[], None]" = lambda: None,
        through_shells: bool = False,
    ) -> None:
        self._variable, self._manifest = variable, manifest
        self._patches, self._note, self._announce = patches, note, announce
        self._through_shells = through_shells
        self._inherited = os.environ

    def adapt_subprocess(self, subprocess: "Any") -> None:
        """Wrap the method in which every `Popen` ends."""

        def reaching(execute: "Any", *call: object, **options: object) -> "Any":
            self._announce()
            if len(call) > 10:
                call = (*call[:7], self._popen_environment(call), *call[8:])
            return execute(*call, **options)

        popen = subprocess.Popen
        self._patches.wrap(popen, "_execute_child", popen._execute_child, reaching)

    def adapt_multiprocessing(self, util: "Any") -> None:
        """Its spawn takes no environment, so change the one beneath `os.environ` for a moment."""

        def reaching(spawn: "Any", path: object, arguments: "Any", *rest: object) -> "Any":
            self._announce()
            given = self._inherited.copy()
            added = self._additions([_text(word) or "" for word in arguments], "", given)
            for name, value in added.items():
                os.putenv(name, value)
            try:
                return spawn(path, arguments, *rest)
            finally:
                for name in added:
                    os.putenv(name, given[name]) if name in given else os.unsetenv(name)

        self._patches.wrap(util, "spawnv_passfds", util.spawnv_passfds, reaching)

    def _popen_environment(self, call: "tuple[Any, ...]") -> "Any":
        """The `env` for a call of `Popen._execute_child`, whose arguments begin with `call`."""
        _, arguments, executable, _, _, _, cwd, env, _, _, shell = call[:11]
        source = self._inherited if env is None else env
        if type(source) not in (dict, type(self._inherited)):
            return env  # Reading any other mapping would run the program's code.
        given: Any = {_text(name): _text(value) for name, value in source.copy().items()}
        parts = arguments if type(arguments) in (list, tuple) else [arguments]
        command: Any = [_text(part) for part in (["sh", "-c", *parts] if shell else parts)]
        if executable is not None:
            command[:1] = [_text(executable)]
        if None in (*command, *given, *given.values()):
            return env
        added = self._additions(command, _text(cwd) or "", given)
        return {**given, **added} if added else env

    def _additions(
        self, command: "list[str]", cwd: str, given: "dict[str, str]"
    ) -> "dict[str, str]":
        """What to add to the environment `given`. A child that is out of reach is noted instead."""
        if given.get(self._variable) == "" or not command:
            return {}
        path = given.get("PYTHONPATH")
        with_boot = os.pathsep.join(filter(None, (BOOT, path)))
        arguments = python_arguments(command, cwd, given)
        if arguments is None:
            lacks = self._variable not in given or BOOT not in (path or "")
            if mentions_python(command) and (lacks or resets_python_path(command)):
                if self._through_shells:
                    return {"PYTHONPATH": with_boot, self._variable: self._manifest}
                program = command[0].rpartition(os.sep)[2]
                self._note("child", f"an environment of its own, by way of {program}")
        elif "pip" in arguments[:3]:  # tox and nox install with `python -I -m pip`.
            return {}
        elif isolating := [letter for letter in interpreter_options(arguments) if letter in "IES"]:
            self._note("child", f"python -{isolating[0]}")
        elif self._variable not in given or (path or "").split(os.pathsep)[0] != BOOT:
            return {
                "PYTHONPATH": with_boot,
                f"{self._variable}_ONCE": given.get(self._variable, self._manifest),
                _OWN_PATH: given.get(_OWN_PATH, "" if path is None else f"={path}"),
            }
        return {}


def _text(value: "Any") -> "str | None":
    """A string, bytes or a standard path as text. None for whatever else."""
    if type(value) is bytes:
        return value.decode(sys.getfilesystemencoding(), "surrogateescape")
    if issubclass(type(value), str):
        return str.__str__(value)
    if str(type(value).__module__).startswith("pathlib"):
        return str(value)
    return None
