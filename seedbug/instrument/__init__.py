"""Puts probes into code: as it is imported, or in a copy of the project."""

import os
from _frozen_importlib_external import SourceFileLoader, SourceLoader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_parts: "dict[str, Any]" = {}


def load_part(name: str) -> "Any":
    """A module of this package that is first needed in the middle of the user's program.

    A test may have replaced or be watching the import system, so this goes around it. Returns
    None if even that fails.
    """
    if name not in _parts:
        module = type(os)(f"{__name__}.{name}")
        module.__file__ = __file__.replace("__init__.py", f"{name}.py")
        loader = SourceFileLoader(module.__name__, module.__file__)
        try:
            exec(SourceLoader.get_code(loader, module.__name__) or "", vars(module))
        except (ImportError, OSError):
            return None
        _parts[name] = module
    return _parts[name]
