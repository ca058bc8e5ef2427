"""Puts a fault into functions that are already loaded, by replacing their code."""

from __future__ import annotations

import gc
import os
import warnings
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, lru_cache
from types import CodeType, FunctionType

from . import PROBE

Swap = list[tuple[FunctionType, CodeType]]


class LoadedFunctions:
    """Every loaded function of the project, found also behind decorators and in closures."""

    def __init__(self, copy: str) -> None:
        real = cache(os.path.realpath)
        self._loaded: dict[tuple[str, str, int], list[FunctionType]] = defaultdict(list)
        for item in gc.get_objects():
            if type(item) is FunctionType:
                path = real(item.__code__.co_filename)
                if path.startswith(copy):
                    self._loaded[path, *_key(item.__code__)].append(item)

    def swap_for(self, faulty: str, original: str) -> Swap | None:
        """The new code for each function that holds the probe in the file `faulty`.

        None if that cannot be done exactly, as when another tool has rewritten a function.
        """
        try:
            before, after = _codes(faulty, _read(original)), _codes(faulty, _read(faulty))
        except (SyntaxError, RecursionError):
            return None
        found = []
        for key, codes in after.items():
            if not any(PROBE in inner.co_names for code in codes for inner in _walk(code)):
                continue
            for function in self._loaded.get((faulty, *key), ()):
                present = function.__code__
                if len(codes) > 1 or before.get(key) != [present]:
                    return None
                if present.co_freevars != codes[0].co_freevars:
                    return None
                found.append((function, codes[0]))
        return found


def _read(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


@lru_cache(maxsize=64)
def _codes(path: str, source: bytes) -> dict[tuple[str, int], list[CodeType]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        module = compile(source, path, "exec", dont_inherit=True)
    found = defaultdict(list)
    for code in _walk(module):
        found[_key(code)].append(code)
    return found


def _walk(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if type(constant) is CodeType:
            yield from _walk(constant)


def _key(code: CodeType) -> tuple[str, int]:
    return code.co_qualname, code.co_firstlineno
