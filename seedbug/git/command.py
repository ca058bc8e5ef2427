"""Runs git, with output that neither the user's configuration nor a hook's variables change."""

from __future__ import annotations

import errno
import os
import subprocess
from collections.abc import Collection
from pathlib import Path

from seedbug.errors import SeedbugError

_GIT = ("git", "-c", "core.quotepath=false", "-c", "log.showSignature=false", "--no-pager")
_NO_FETCH = ("-c", "protocol.allow=never")


def git(root: Path, *arguments: str, stdin: str = "", offline: bool = False) -> str:
    """What git prints when run in `root`. If it fails, its complaint becomes the error.

    With `offline`, a partial clone fails where it would fetch a missing file from its remote.
    """
    return _run(root, arguments, stdin, offline).decode("utf-8", "surrogateescape")


def read_blobs(root: Path, names: Collection[str], offline: bool = False) -> dict[str, str]:
    """The text of each blob, named by its id or as REVISION:PATH. Missing ones are left out."""
    if not names:
        return {}
    data = _run(root, ("cat-file", "--batch"), "\n".join(names) + "\n", offline)
    texts, at = {}, 0
    for name in names:
        start = data.index(b"\n", at) + 1
        size = data[at:start].split()[-1]
        at = start
        if size.isdigit():
            text = data[start : start + int(size)].decode("utf-8-sig", "replace")
            texts[name] = text.replace("\r\n", "\n")
            at += int(size) + 1
    return texts


def revision(text: str) -> str:
    """A user's revision or range, refused if git would take it for an option."""
    if not text or text.startswith("-"):
        raise SeedbugError(f'"{text}" is not a git revision.')
    return text


def head(root: Path) -> str | None:
    """The id of the commit that is checked out. None without git, a repository or a commit."""
    try:
        return git(root, "rev-parse", "--verify", "HEAD").strip()
    except SeedbugError:
        return None


def is_shallow(root: Path) -> bool:
    """Whether the clone's history is cut off, as `git clone --depth` leaves it."""
    return git(root, "rev-parse", "--is-shallow-repository").strip() == "true"


def is_partial(root: Path) -> bool:
    """Whether old versions of files may be missing, as `git clone --filter` leaves them."""
    settings = git(root, "config", "--list", "--local").lower()
    return ".promisor=true" in settings or "extensions.partialclone=" in settings


def clone_warnings(root: Path) -> list[str]:
    """What a user who asks for the history should know, if the clone lacks some of it."""
    warnings = []
    if is_shallow(root):
        warnings.append(
            "this is a shallow clone, so older fixes are not seen. Run `git fetch --unshallow`, "
            "or give actions/checkout `fetch-depth: 0`."
        )
    if is_partial(root):
        warnings.append(
            "this is a partial clone, so git fetches each old file that seedbug reads, which is "
            "slow. Clone without `--filter`."
        )
    return warnings


def _run(root: Path, arguments: tuple[str, ...], stdin: str, offline: bool) -> bytes:
    command = [*_GIT, *(_NO_FETCH if offline else ()), *arguments]
    try:
        done = subprocess.run(
            command,
            cwd=root,
            env=_environment(root, offline),
            capture_output=True,
            input=stdin.encode("utf-8", "surrogateescape"),
        )
    except OSError as error:
        cause = "is not installed" if error.errno == errno.ENOENT else f"did not start ({error})"
        raise SeedbugError(f"this needs git, which {cause}.") from None
    if done.returncode:
        complaint = done.stderr.decode(errors="replace").strip().partition("\n")[0]
        if "promisor remote" in done.stderr.decode(errors="replace"):
            complaint = "this is a partial clone, and its remote did not supply an old file."
        raise SeedbugError(f"git {arguments[0]} failed in {root}: {complaint}")
    return done.stdout


def _environment(root: Path, offline: bool) -> dict[str, str]:
    """git gives a hook variables that hold only at the top of the work tree, where hooks start.

    They are dropped wherever git can find the repository by itself.
    """
    dropped = ["GIT_DIFF_OPTS", "GIT_LITERAL_PATHSPECS", "GIT_NOGLOB_PATHSPECS"]
    if any(os.path.exists(folder / ".git") for folder in (root, *root.absolute().parents)):
        dropped += ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_COMMON_DIR", "GIT_PREFIX"]
    kept = {name: value for name, value in os.environ.items() if name not in dropped}
    return {**kept, "GIT_NO_LAZY_FETCH": "1"} if offline else kept
