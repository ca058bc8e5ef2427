"""Runs git."""

from __future__ import annotations

import subprocess
from pathlib import Path

from seedbug.errors import SeedbugError


def git(root: Path, *arguments: str) -> str:
    """What git prints, run in the project's root. Its complaint becomes the error."""
    command = ["git", "-c", "core.quotepath=false", "--no-pager", *arguments]
    try:
        done = subprocess.run(command, cwd=root, capture_output=True, stdin=subprocess.DEVNULL)
    except FileNotFoundError:
        raise SeedbugError("this needs git, which is not installed.") from None
    if done.returncode:
        complaint = done.stderr.decode(errors="replace").strip().partition("\n")[0]
        raise SeedbugError(f"git {arguments[0]} failed in {root}: {complaint}")
    return done.stdout.decode("utf-8", "surrogateescape")


def revision(text: str) -> str:
    """A user's revision or range, refused if git would take it for an option."""
    if not text or text.startswith("-"):
        raise SeedbugError(f'"{text}" is not a git revision.')
    return text
