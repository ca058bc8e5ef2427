"""The one file that a seeded copy needs besides the project's own, and how modules load it."""

from __future__ import annotations

import ast
from pathlib import Path
from pprint import pformat
from typing import Any

SUPPORT = "_seedbug_markers.py"
NAME = "__derail__"

_PACKAGE = Path(__file__).parents[2]
# It is loaded by its path, because how the copy is put on sys.path is not known.
_LOADER = (
    "(lambda n: __import__('builtins').exec(__import__('importlib.machinery').machinery"
    ".SourceFileLoader('_', n['path']).get_code('_'), n) or n['derail'])({{'path': {path}}})"
)
_HEAD = '''"""Written by `seedbug instrument`: records the markers that this copy captures.

SEEDBUG_OFF=1 switches them off, SEEDBUG_CONSOLE=1 also prints them, and SEEDBUG_DIR says where
the journals go. Bring the journals home with `seedbug combine`.
"""
'''


def loader(relative: str) -> str:
    """An expression for the recorder, in a module whose way to the support file is `relative`."""
    path = f"__import__('os').path.abspath(__file__ + {'/../' + relative!a})"
    return _LOADER.format(path=path)


def support_file(copy: dict[str, Any]) -> str:
    """`derail.py` and the parts of the runtime that it uses, as one module."""
    parts: dict[Path, str] = {}
    _gather(Path(__file__).with_name("derail.py"), parts)
    ending = (
        f"COPY = {pformat(copy, width=100, compact=True)}\n\n"
        f'if "path" in globals():  # And not when a tool imports every module of the package.\n'
        f'    derail = shared_derail(COPY, globals()["path"], {_LOADER!r})\n'
    )
    return "\n\n".join([_HEAD, *parts.values(), ending])


def _gather(path: Path, parts: dict[Path, str]) -> None:
    """Add a module after those of seedbug's that it imports, without the lines that import them."""
    lines = path.read_text(encoding="utf-8").split("\n")
    for node in ast.parse("\n".join(lines)).body:
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("seedbug."):
            needed = _PACKAGE.joinpath(*str(node.module).split(".")[1:]).with_suffix(".py")
            if needed not in parts:
                _gather(needed, parts)
            lines[node.lineno - 1 : node.end_lineno] = [""] * (
                1 + (node.end_lineno or 0) - node.lineno
            )
    parts[path] = "\n".join(lines)
