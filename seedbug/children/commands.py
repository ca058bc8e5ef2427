"""Tells from a command line whether it starts Python, and with which options."""

import builtins
import os
import sys
from _stat import S_ISREG

from seedbug.runtime.system import System, read_bytes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping

globals()["__builtins__"] = dict(vars(builtins))

_RESETS = ("PYTHONPATH=", "env -i ", "unset PYTHONPATH", "-u PYTHONPATH")


def python_arguments(
    command: "list[str]", cwd: str, given: "Mapping[str, str]"
) -> "list[str] | None":
    """What follows the interpreter's name, if the command is Python or a script that names it."""
    if is_python(command[0]):
        return command[1:]
    words = _first_line(command[0], cwd, given).split()
    if words and words[0].endswith("/env"):
        words = words[1:]
    return words[1:] if words and is_python(words[0]) else None


def is_python(program: str) -> bool:
    """Whether a program's name is that of a Python interpreter."""
    name = program.rpartition(os.sep)[2].lower().removesuffix(".exe")
    return program == sys.executable or name.rstrip("0123456789.tw") in ("python", "pypy")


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


def interpreter_options(arguments: "list[str]") -> "Iterator[str]":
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


def mentions_python(command: "list[str]") -> bool:
    """Whether a shell or another launcher seems about to start Python."""
    words = [word.strip("\"';&|()") for word in " ".join(command).split()]
    return any(map(is_python, words[1:]))


def resets_python_path(command: "list[str]") -> bool:
    """Whether a shell command seems to replace PYTHONPATH, and not to extend it."""
    line = " ".join(command)
    return any(sign in line for sign in _RESETS) and "$PYTHONPATH" not in line.replace("{", "")
