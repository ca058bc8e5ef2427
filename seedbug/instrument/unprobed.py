"""The code that a function would have had without probes, for compilers that read bytecode."""

from __future__ import annotations

from types import CodeType

from seedbug.errors import SeedbugError
from seedbug.flow.source import quiet_compiler, read_source


def plain_code(code: CodeType) -> CodeType | None:
    """Compiled afresh from the function's file. None if it is no longer there."""
    try:
        with quiet_compiler():
            source = read_source(code.co_filename)
            stack = [compile(source, code.co_filename, "exec", dont_inherit=True)]
    except SeedbugError:
        return None
    while stack:
        candidate = stack.pop()
        if _identity(candidate) == _identity(code):
            return candidate
        stack += [item for item in candidate.co_consts if isinstance(item, CodeType)]
    return None


def _identity(code: CodeType) -> object:
    return code.co_qualname, code.co_firstlineno, code.co_freevars
