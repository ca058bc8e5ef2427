"""A project: its root, its settings, its data directory and its analysed source."""

from __future__ import annotations

import contextlib
import marshal
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from seedbug.campaign.discovery import discover, project_name
from seedbug.errors import SeedbugError
from seedbug.flow.model import Module, restore
from seedbug.flow.source import read_source
from seedbug.instrument.cache import code_entry, flow_entry, tool_signature
from seedbug.settings import Settings, find_root, load_settings


class Code(NamedTuple):
    """The flowgraphs of each file, and the reason for each file that has none."""

    modules: dict[str, Module]
    not_measured: dict[str, str]


class Survey(NamedTuple):
    """The same while it is packed. A run keeps it so until its report, because objects that it
    held meanwhile would slow each of the program's garbage collections.
    """

    packed: dict[str, bytes]

    def has_graphs(self, file: str) -> bool:
        """A file that has none has a reason instead, which is short."""
        packed = self.packed[file]
        return len(packed) > 5000 or not isinstance(marshal.loads(packed), str)

    def unpack(self) -> Code:
        """The flowgraphs."""
        code = Code({}, {})
        for file, packed in self.packed.items():
            if isinstance(flat := marshal.loads(packed), str):
                code.not_measured[file] = flat
            else:
                code.modules[file] = restore(flat)
        return code


class Project(NamedTuple):
    """`directory` is where the campaign's data lives. It need not exist yet."""

    root: Path
    settings: Settings
    directory: Path

    def create_directory(self) -> Path:
        """Make the data directory. Git ignores it, which also keeps the plan from testers."""
        if not self.directory.is_dir():
            self.directory.mkdir(parents=True, exist_ok=True)
            (self.directory / ".gitignore").write_bytes(b"*\n")
        return self.directory

    def name(self, path: str | os.PathLike[str]) -> str:
        """The project's name for a path that a user typed, from wherever they stand."""
        for base in (Path.cwd(), self.root, self.root / "src"):
            if (base / path).exists():
                return project_name(self.root, base / path)
        return Path(path).as_posix()

    def files(self, sources: Sequence[str] = (), *, tests: bool = False) -> list[str]:
        """The source files under `sources`, or else under the `source` setting or the root."""
        chosen = sources or self.settings.source or (".",)
        return discover(self.root, self.settings, chosen, tests=tests)

    def job(self) -> dict[str, Any]:
        """What the cache and the analysis need to know, for flowgraphs alone."""
        cache = self.directory / "cache"
        with contextlib.suppress(OSError):
            self.create_directory()
            cache.mkdir(exist_ok=True)
        return {
            "cache": str(cache),
            "tool": tool_signature(),
            "exclude": self.settings.exclude_lines,
            "compile": False,
            "baseline": False,
            "conditions": {},
        }

    def analyse(self, files: Sequence[str]) -> Code:
        """Flowgraphs from the cache where it has them. A bad file is listed, and the rest go on."""
        return self.survey(files, self.job()).unpack()

    def survey(self, files: Sequence[str], job: dict[str, Any]) -> Survey:
        """Bring the cache up to date for a job."""
        found, stale = Survey({}), {}
        for file in files:
            try:
                source = read_source(self.root / file)
            except SeedbugError as error:
                found.packed[file] = marshal.dumps(str(error))
                continue
            found.packed[file] = packed = flow_entry(job, file, source).packed() or b""
            needs_code = packed and job["compile"] and found.has_graphs(file)
            if not packed or (needs_code and not code_entry(job, file, source).is_fresh()):
                stale[file] = source
        if stale:
            from seedbug.instrument.pool import prepare_all
            from seedbug.progress import progress

            with progress("Analysing", len(stale)) as advance:
                prepared = prepare_all(job, stale, advance)
            found.packed.update((file, marshal.dumps(flat)) for file, flat in prepared.items())
        return found


def open_project(root: str | os.PathLike[str] | None = None, **flags: Any) -> Project:
    """The project at `root`, or around the working directory. `flags` override its settings."""
    if root is None:
        root = find_root(Path.cwd()) or Path.cwd()
    top = Path(root).resolve()
    if not top.is_dir():
        raise SeedbugError(f"{root}: there is no such directory.")
    settings = load_settings(top, flags)
    project = Project(top, settings, Path(os.path.abspath(top / settings.dir)))
    if flags.get("source"):
        settings = settings._replace(source=tuple(map(project.name, settings.source)))
    else:
        settings = settings._replace(source=tuple(project_name(top, s) for s in settings.source))
    return project._replace(settings=settings)
