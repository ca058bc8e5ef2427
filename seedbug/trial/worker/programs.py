"""Reads a Python command line: the interpreter's options, and the program that it runs."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import NamedTuple

PYTEST_NAMES = ("pytest", "py.test")
RUNNER_SCRIPTS = ("manage.py", "runtests.py", "run_tests.py")
_WITH_VALUE = (
    *("-W", "-X", "--check-hash-based-pycs"),  # Python's options, and then `coverage run`'s.
    *("--rcfile", "--source", "--include", "--omit", "--context", "--concurrency", "--data-file"),
)


class PythonProgram(NamedTuple):
    """`python OPTIONS -m MODULE ARGUMENTS`, or with a `script` if `module` is empty."""

    options: tuple[str, ...]
    module: str
    script: str
    arguments: tuple[str, ...]

    @property
    def name(self) -> str:
        """The module's name, or the script's without its folder."""
        return self.module or os.path.basename(self.script).removesuffix(".exe")

    @property
    def is_test_runner(self) -> bool:
        """Whether the names show that this runs tests."""
        if self.name in ("django", "django-admin", "manage.py"):
            return "test" in self.arguments
        return self.name in (*PYTEST_NAMES, "unittest", *RUNNER_SCRIPTS)


def python_program(arguments: Sequence[str]) -> PythonProgram | None:
    """What `python ARGUMENTS` runs, without any `coverage run` around it.

    None if that is neither a module nor a script, as with `-c`.
    """
    words, options = list(arguments), []
    while words and words[0].startswith("-") and not words[0].startswith(("-m", "-c")):
        count = 2 if words[0] in _WITH_VALUE else 1
        options += words[:count]
        del words[:count]
    if words and words[0].startswith("-m"):
        words[:1] = filter(None, ["-m", words[0][2:]])
    if words in ([], ["-m"]) or words[0].startswith("-c"):
        return None
    if words[0] == "-m":
        program = PythonProgram(tuple(options), words[1], "", tuple(words[2:]))
    else:
        program = PythonProgram(tuple(options), "", words[0], tuple(words[1:]))
    if program.name == "coverage" and program.arguments[:1] == ("run",):
        inner = python_program(program.arguments[1:])
        return inner and inner._replace(options=program.options)
    return program
