"""Makes every import of the project load the lane's copy, however the project is installed."""

from __future__ import annotations

import os
import sys
from _frozen_importlib_external import spec_from_file_location
from io import open_code
from os.path import basename, dirname, exists, isfile, join, realpath

from . import probe

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Redirect:
    """A finder that asks the other finders, and corrects their answer.

    `modules` has the project's file for each name that an installed copy could go by.
    `adapt` is given the `subprocess` module once the program has imported it.
    """

    def __init__(
        self, root: str, copy: str, modules: dict[str, str], adapt: Callable[[Any], None]
    ) -> None:
        self._root = join(root, "")
        self._copy = join(copy, "")
        self._modules = modules
        self._tops = {name.partition(".")[0] for name in modules}
        self._adapt = adapt
        self._asking: set[str] = set()

    def install(self) -> None:
        """Serve imports from now on."""
        sys.path[:] = [self._in_copy(entry) or entry for entry in sys.path]
        sys.meta_path.insert(0, self)
        if "subprocess" in sys.modules:
            self._adapt(sys.modules["subprocess"])

    def note_strays(self) -> None:
        """Name the project's modules that were loaded from elsewhere, by another way in."""
        for name in self._modules.keys() & sys.modules.keys():
            module = sys.modules[name]
            is_module = issubclass(type(module), type(sys))
            origin = is_module and object.__getattribute__(module, "__dict__").get("__file__")
            if isinstance(origin, str) and isfile(origin) and self._copied(name, origin):
                probe.note("foreign", self._modules[name])

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        """The copy's spec for a module of the project, and None for any other."""
        wanted = name == "subprocess" or name.partition(".")[0] in self._tops
        spec = self._ask_others(name, path, target) if wanted else None
        if spec is not None and name == "subprocess":
            return self._adapting(spec)
        if spec is None or not spec.has_location or not spec.origin.endswith(".py"):
            return None
        origin = self._copied(name, spec.origin)
        if origin is None:
            return None
        folders = spec.submodule_search_locations
        if folders is not None:  # An installed copy may hold built files that the source lacks.
            folders = [dirname(origin), *(f for f in folders if not self._in_copy(f))]
        return spec_from_file_location(name, origin, submodule_search_locations=folders)

    def _ask_others(self, name: str, path: Any, target: Any) -> Any:
        if name in self._asking:
            return None
        self._asking.add(name)
        try:
            others = [finder for finder in sys.meta_path if hasattr(finder, "find_spec")]
            return next(filter(None, (f.find_spec(name, path, target) for f in others)), None)
        finally:
            self._asking.discard(name)

    def _adapting(self, spec: Any) -> Any:
        def exec_module(module: Any) -> None:
            del spec.loader.exec_module
            spec.loader.exec_module(module)
            if hasattr(module, "Popen"):
                self._adapt(module)

        if not isinstance(spec.loader, type):
            spec.loader.exec_module = exec_module
        return spec

    def _copied(self, name: str, origin: str) -> str | None:
        if realpath(origin).startswith(self._copy):
            return None
        return self._in_copy(origin) or self._twin(name, origin)

    def _in_copy(self, path: str) -> str | None:
        real = join(realpath(path), "")
        if not real.startswith(self._root) or real.startswith(self._copy):
            return None
        moved = (self._copy + real[len(self._root) :]).rstrip(os.sep)
        return moved if exists(moved) else None

    def _twin(self, name: str, origin: str) -> str | None:
        file = self._modules.get(name)
        if file is None or not isfile(self._root + file):
            return None
        with open_code(origin) as installed, open_code(self._root + file) as own:
            if installed.read() == own.read():
                return self._copy + file
        if "-packages" in origin and basename(origin) == basename(file):
            probe.note("foreign", file)
        return None
