"""Tells which project file a path is: the file itself, a link to it, or an installed copy.

This module follows the rules of `seedbug.runtime`.
"""

import builtins
import os

from seedbug.instrument.cache import checksum
from seedbug.runtime.system import System, read_bytes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from seedbug.runtime.messages import SourceIndex

globals()["__builtins__"] = dict(vars(builtins))


class FileIdentity:
    """`on_stale_copy` is told of a file whose installed copy differs from it."""

    def __init__(self, index: "SourceIndex", on_stale_copy: "Callable[[str], None]") -> None:
        self._index = index
        self._on_stale_copy = on_stale_copy

    def project_file(self, path: str, module: "str | None" = None) -> "str | None":
        """The project's name for the file at `path`. Finding a copy needs its `module` name."""
        file = self._index["paths"].get(path)
        if file is not None:
            return file
        try:
            status = System.stat(path)
            linked = self._index["inodes"].get((status.st_dev, status.st_ino))
            if linked is not None:  # Unless the file is gone, and its number has been used again.
                return linked if System.stat(self._home(linked))[1:3] == status[1:3] else None
        except (OSError, ValueError):
            return None
        namesakes = self._index["modules"].get(module or "")
        return self._original(path, namesakes) if namesakes else None

    def _original(self, path: str, namesakes: "list[str]") -> "str | None":
        """The file of which `path` is a copy. Of several, the one whose neighbours match best."""
        same = [file for file in namesakes if self._is_copy(path, file)]
        if not same and "-packages" not in path:
            return None
        files = same or namesakes
        best = max(files, key=lambda f: self._neighbours(path, f)) if files[1:] else files[0]
        if not same and "/" in best.removeprefix("src/"):
            self._on_stale_copy(best)
        return best if same else None

    def _neighbours(self, path: str, file: str) -> int:
        """How many files in the directory of `file`, and below it, have a copy beside `path`."""
        folder, beside = file[: file.rfind("/") + 1], path[: path.rfind(os.sep) + 1]
        near = [other for other in self._index["paths"].values() if other.startswith(folder)]
        return sum(self._is_copy(beside + other[len(folder) :], other) for other in near)

    def _is_copy(self, path: str, file: str) -> bool:
        try:
            own = self._index["checksums"].get(file) or checksum(read_bytes(self._home(file)))
            return checksum(read_bytes(path)) == own
        except (OSError, ValueError):
            return False

    def _home(self, file: str) -> str:
        outside = file.startswith("/") or file[1:3] == ":/"
        return file if outside else f"{self._index['root']}{os.sep}{file}"
