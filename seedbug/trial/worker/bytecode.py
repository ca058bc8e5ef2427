"""Lets a lane cache its own bytecode, even where the user has asked Python to write none.

Without it, each fault that runs at import would compile the project and rewrite its tests again.
"""

from __future__ import annotations

import os
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any


def cache_within(lane: str) -> None:
    """Turn the writing of bytecode back on, but only for paths under the directory `lane`."""
    rewrite: Any = sys.modules.get("_pytest.assertion.rewrite")
    if not sys.dont_write_bytecode or (rewrite and not hasattr(rewrite, "get_cache_dir")):
        return
    set_data = SourceFileLoader.set_data

    def set_data_within(loader: Any, path: str, data: Any, **options: Any) -> None:
        if os.fspath(path).startswith(lane):
            set_data(loader, path, data, **options)

    SourceFileLoader.set_data = set_data_within  # type: ignore[method-assign, assignment]
    if rewrite:
        rewrite.get_cache_dir = lambda path: Path(lane, "rewritten", *path.parts[1:-1])
    sys.dont_write_bytecode = False
