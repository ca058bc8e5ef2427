"""Reaches Python children that are given an environment without seedbug's two variables.

The variables are added for the child's start-up only: `boot/sitecustomize.py` takes them away
before any of the program runs. Other programs would see them, so those are left as they are.
This module follows the rules of `seedbug.runtime`.
"""

import builtins
import os
import sys
from _stat import S_ISREG

from seedbug.instrument import load_part
from seedbug.instrument.cache import read_bytes
from seedbug.runtime.journal import System
from seedbug.runtime.log import Log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping
    from typing import Any

globals()["__builtins__"] = dict(vars(builtins))

BOOT, MANIFEST = load_part("environment").BOOT, load_part("environment").MANIFEST
ONCE, ONCE_PATH = "SEEDBUG_ONCE", "SEEDBUG_ONCE_PATH"

_RESETS = ("PYTHONPATH=", "env -i ", "unset PYTHONPATH", "-u PYTHONPATH")


def additions(
    manifest: str, log: Log, command: "list[str]", cwd: object, given: "Mapping[str, str]"
) -> "dict[str, str]":
    """What to add to the environment `given`. A child that is out of reach is noted instead."""
    if given.get(MANIFEST) == "" or not command:
        return {}
    path = given.get("PYTHONPATH")
    intact = MANIFEST in given and (path or "").split(os.pathsep)[0] == BOOT
    arguments = _python_arguments(command, text(cwd) or "", given)
    if arguments is None:
        _note_if_lost(log, command, MANIFEST in given and BOOT in (path or ""))
    elif option := next((letter for letter in _options(arguments) if letter in "IES"), None):
        log.note("child", f"python -{option}")
    elif not intact:
        added = {"PYTHONPATH": os.pathsep.join(filter(None, (BOOT, path)))}
        added[ONCE] = given.get(MANIFEST, manifest)
        return added if path is None else {**added, ONCE_PATH: path}
    return {}


def popen_environment(manifest: str, log: Log, call: "tuple[Any, ...]", inherited: "Any") -> "Any":
    """The `env` for a call of `Popen._execute_child`, whose arguments begin with `call`."""
    _, arguments, executable, _, _, _, cwd, env, _, _, shell = call[:11]
    source = inherited if env is None else env
    if type(source) not in (dict, type(inherited)):  # Reading it would run the program's code.
        return env
    given: Any = {text(name): text(value) for name, value in source.copy().items()}
    parts = arguments if type(arguments) in (list, tuple) else [arguments]
    command: Any = [text(part) for part in (["sh", "-c", *parts] if shell else parts)]
    if executable is not None:
        command[:1] = [text(executable)]
    if None in (*command, *given, *given.values()):
        return env
    added = additions(manifest, log, command, cwd, given)
    return {**given, **added} if added else env


def text(value: "Any") -> "str | None":
    """A string, bytes or a standard path as text. None for whatever else."""
    if type(value) is bytes:
        return value.decode(sys.getfilesystemencoding(), "surrogateescape")
    if issubclass(type(value), str):
        return str.__str__(value)
    if str(type(value).__module__).startswith("pathlib"):
        return str(value)
    return None


def _python_arguments(
    command: "list[str]", cwd: str, given: "Mapping[str, str]"
) -> "list[str] | None":
    """What follows the interpreter's name, if the command is Python or a script that names it."""
    if _is_python(command[0]):
        return command[1:]
    words = _first_line(command[0], cwd, given).split()
    if words and words[0].endswith("/env"):
        words = words[1:]
    return words[1:] if words and _is_python(words[0]) else None


def _is_python(program: str) -> bool:
    name = program.rpartition(os.sep)[2].lower().removesuffix(".exe")
    return program == sys.executable or name.rstrip("0123456789.tw") == "python"


def _first_line(program: str, cwd: str, given: "Mapping[str, str]") -> str:
    """What follows a script's #!, or nothing."""
    folders = [""] if os.sep in program else given.get("PATH", os.defpath).split(os.pathsep)
    for folder in folders:
        path = os.sep.join(filter(None, (folder, program)))
        if cwd and not path.startswith(os.sep):
            path = cwd + os.sep + path
        try:
            head = read_bytes(path, 256) if S_ISREG(System.stat(path).st_mode) else None
        except (OSError, ValueError):
            continue
        if head is not None:
            line = head.partition(b"\n")[0].decode("utf-8", "replace")
            return line[2:] if line.startswith("#!") else ""
    return ""


def _options(arguments: "list[str]") -> "Iterator[str]":
    """The interpreter's own one-letter options."""
    words = iter(arguments)
    for word in words:
        if not word.startswith("-") or word in ("-", "--"):
            return
        for at, letter in enumerate("" if word[1] == "-" else word[1:], 2):
            if letter in "cm":
                return
            if letter in "WX":
                _ = word[at:] or next(words, None)
                break
            yield letter


def _note_if_lost(log: Log, command: "list[str]", has_variables: bool) -> None:
    """A shell or the like that seems about to start Python without the variables."""
    line = " ".join(command)
    words = [word.strip("\"';&|()") for word in line.split()]
    if not any(map(_is_python, words[1:])):
        return
    resets = any(sign in line for sign in _RESETS) and "$PYTHONPATH" not in line.replace("{", "")
    if resets or not has_variables:
        program = command[0].rpartition(os.sep)[2]
        log.note("child", f"an environment of its own, by way of {program}")
