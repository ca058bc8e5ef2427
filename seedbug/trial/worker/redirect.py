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
    from collections.abc import Callable, Mapping
    from typing import Any

    Adapter = Callable[[Any], None]


class Redirect:
    """An import finder that asks the other finders, and moves their answer into the copy.

    `modules` has the project's file for each name that an installed copy could go by.
    `adapters` has, by module name, a function to call with that module once it is imported.
    """

    def __init__(
        self, root: str, copy: str, modules: dict[str, str], adapters: Mapping[str, Adapter]
    ) -> None:
        self._root = join(root, "")
        self._copy = join(copy, "")
        self._modules = modules
        self._tops = {name.partition(".")[0] for name in modules}
        self._adapters = adapters
        self._asking: set[str] = set()

    def install(self) -> None:
        """Serve imports from now on."""
        sys.path[:] = [self._in_copy(entry) or entry for entry in sys.path]
        sys.meta_path.insert(0, self)
        for name in self._adapters.keys() & sys.modules.keys():
            self._adapters[name](sys.modules[name])

    def note_modules_from_elsewhere(self) -> None:
        """Log the project's modules that got past this finder, and so cannot hold a fault."""
        for name in self._modules.keys() & sys.modules.keys():
            module = sys.modules[name]
            is_module = issubclass(type(module), type(sys))
            origin = is_module and object.__getattribute__(module, "__dict__").get("__file__")
            if isinstance(origin, str) and isfile(origin) and self._replacement(name, origin):
                probe.note("foreign", self._modules[name])

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        """The copy's spec for a module of the project, and None for any other."""
        wanted = name in self._adapters or name.partition(".")[0] in self._tops
        spec = self._ask_others(name, path, target) if wanted else None
        if spec is not None and name in self._adapters and name not in self._modules:
            return self._adapting(spec)
        if spec is None or not spec.has_location or not spec.origin.endswith(".py"):
            return None
        origin = self._replacement(name, spec.origin)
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
            self._adapters[spec.name](module)

        if not isinstance(spec.loader, type):
            spec.loader.exec_module = exec_module
        return spec

    def _replacement(self, name: str, origin: str) -> str | None:
        """The file in the copy that should be loaded in place of `origin`, if there is one."""
        if realpath(origin).startswith(self._copy):
            return None
        return self._in_copy(origin) or self._identical_source(name, origin)

    def _in_copy(self, path: str) -> str | None:
        real = join(realpath(path), "")
        if not real.startswith(self._root) or real.startswith(self._copy):
            return None
        moved = (self._copy + real[len(self._root) :]).rstrip(os.sep)
        # A link in the copy, such as one to a virtual environment, may lead out of it again.
        return moved if exists(moved) and join(realpath(moved), "").startswith(self._copy) else None

    def _identical_source(self, name: str, origin: str) -> str | None:
        """The copy's file for an installed module, provided that the project's is identical."""
        file = self._modules.get(name)
        if file is None or not isfile(self._root + file):
            return None
        with open_code(origin) as installed, open_code(self._root + file) as own:
            if installed.read() == own.read():
                return self._copy + file
        if "-packages" in origin and basename(origin) == basename(file):
            probe.note("foreign", file)
        return None
