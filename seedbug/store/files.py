"""Removes and links files, also where Windows' rules apply."""

from __future__ import annotations

import os
import stat
from pathlib import Path


def remove_file(path: Path) -> None:
    """Remove a file or a link, if it is there. Windows refuses while a file is read-only."""
    try:
        path.unlink(missing_ok=True)
    except PermissionError:
        if path.is_symlink() or not path.is_file():
            raise
        path.chmod(path.stat().st_mode | stat.S_IWUSR)
        path.unlink()


def make_link(path: Path, target: str, is_directory: bool) -> bool:
    """Whether a symbolic link could be made. Most users of Windows may make none."""
    try:
        os.symlink(target, path, is_directory)
    except OSError:
        return False
    return True
