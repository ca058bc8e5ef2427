"""The cache of flowgraphs and compiled code. It can be deleted at any time.

An entry's name depends on the file's path, so the cache does not grow with edits. It starts
with a stamp of the file's content and of everything else that went into it, so it is never
stale. This module loads in measured processes, under the rules of `seedbug.runtime`.
"""

import _imp
import builtins
import marshal
import os
import sys

from seedbug.runtime.system import BINARY, System, read_bytes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from seedbug.runtime.messages import CompileJob


# A private copy, as the measured program may replace `open` or any other built-in.
globals()["__builtins__"] = dict(vars(builtins))


_STAMP = 16  # An entry is a stamp of this many bytes, 8 bytes of its value's hash, and the value.
# The modules of `seedbug.runtime` whose names and formats are compiled into probes.
_SHAPE_PROBES = ("evaluations", "observers", "states")


def checksum(data: bytes) -> bytes:
    """Sixteen bytes from the hash that Python uses for its own checked bytecode."""
    return _imp.source_hash(1, data) + _imp.source_hash(2, data)


PYTHON = f"{sys.implementation.cache_tag}-{checksum(sys.version.encode())[:4].hex()}"
"""This very build of Python. Each has its own entries, so that they do not evict one another."""


def tool_signature() -> str:
    """A digest of seedbug's analysis and probe code, so that an upgrade invalidates the cache."""
    return code_signature(("flow", "instrument"))


def code_signature(parts: "tuple[str, ...]") -> str:
    """A digest of the code in some of seedbug's folders, and of what shapes the probes."""
    package = os.path.dirname(os.path.dirname(__file__))
    paths = [
        os.path.join(package, part, name)
        for part in parts
        for name in sorted(os.listdir(os.path.join(package, part)))
        if name.endswith(".py")
    ]
    paths += [os.path.join(package, "runtime", f"{name}.py") for name in _SHAPE_PROBES]
    return checksum(b"".join(map(read_bytes, paths))).hex()


class CacheEntry:
    """One cached value. `kind` is part of its file name. A new `recipe` makes it stale."""

    def __init__(
        self,
        directory: str,
        file: str,
        kind: str,
        source: bytes,
        recipe: object,
        python: str = PYTHON,
    ) -> None:
        name = checksum(file.encode("utf-8", "backslashreplace")).hex()
        self._path = f"{directory}{os.sep}{name}.{python}.{kind}"
        self._stamp = checksum(source + ascii((file, recipe)).encode())

    def exists(self) -> bool:
        """Whether there is an entry, fresh or stale."""
        try:
            return bool(System.stat(self._path))
        except OSError:
            return False

    def is_fresh(self) -> bool:
        """Whether `load` is likely to succeed, without reading the whole entry."""
        try:
            return read_bytes(self._path, _STAMP) == self._stamp
        except OSError:
            return False

    def load(self) -> "Any":
        """The value, or None if it is missing, stale or damaged."""
        try:
            data = read_bytes(self._path)
        except OSError:
            return None
        body = data[_STAMP + 8 :]
        if data[: _STAMP + 8] != self._stamp + _imp.source_hash(1, body):
            return None
        return marshal.loads(body)

    def store(self, value: "Any") -> None:
        """Replace the entry atomically. A cache that cannot be written is merely slow."""
        body = marshal.dumps(value)
        data = self._stamp + _imp.source_hash(1, body) + body
        draft = f"{self._path}.{System.urandom(4).hex()}"
        try:
            descriptor = System.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL | BINARY, 0o666)
        except OSError:
            return
        try:
            try:
                whole = System.write(descriptor, data) == len(data)
            finally:
                System.close(descriptor)
            if whole:
                System.replace(draft, self._path)
                return
        except OSError:
            pass
        try:  # noqa: SIM105 - contextlib is not loaded at start-up.
            System.unlink(draft)
        except OSError:
            pass


def flow_entry(job: "CompileJob", file: str, source: bytes) -> CacheEntry:
    """Where a file's flowgraphs are kept."""
    probes = job["probes"]
    recipe = (job["tool"], probes["exclude"], probes["uncounted"], probes["partial"])
    return CacheEntry(job["cache"], file, "flow", source, recipe, job["python"])


def code_entry(job: "CompileJob", file: str, source: bytes, rewriter: str = "") -> CacheEntry:
    """Where a file's instrumented code is kept. `rewriter` names any other change made to it."""
    probes = job["probes"]
    # Each kind of run has its own entry, so that going from one to another recompiles nothing.
    kind = ("baseline" if probes["baseline"] else "code") + ("-mcdc" if probes["mcdc"] else "")
    kind += "-contexts" if probes.get("contexts") else ""
    kind += f"{sys.flags.optimize}{rewriter and 'r'}"
    excluded = probes["exclude"], probes["uncounted"]
    recipe = (job["tool"], excluded, probes["conditions"].get(file), rewriter)
    return CacheEntry(job["cache"], file, kind, source, recipe)


def worker_log(job: "CompileJob") -> str:
    """The file that keeps the error output of the processes that analyse and compile."""
    return f"{job['cache']}{os.sep}workers.log"
