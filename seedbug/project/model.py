"""A project: its root, its settings, its data directory and its analysed source."""

from __future__ import annotations

import contextlib
import marshal
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from seedbug.errors import SeedbugError
from seedbug.flow.model import Module, restore
from seedbug.flow.source import read_source
from seedbug.instrument.cache import code_entry, flow_entry, tool_signature
from seedbug.project.config import find_root, load_settings
from seedbug.project.discovery import discover, project_name
from seedbug.runtime import debug
from seedbug.runtime.messages import CompileJob, ProbeOptions
from seedbug.settings import Settings


class Code(NamedTuple):
    """The flowgraphs of each file, and the reason for each file that has none."""

    modules: dict[str, Module]
    not_measured: dict[str, str]


class PackedCode(NamedTuple):
    """Each file's flowgraphs as `marshal` bytes. Call `unpack` when they are needed.

    A run keeps them packed until its report: as objects they would slow each of the program's
    garbage collections.
    """

    packed: dict[str, bytes]

    def has_graphs(self, file: str) -> bool:
        """False for a file that could not be analysed. Only a short entry can be such a reason."""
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
    """`directory` is where the campaign's data lives. It need not exist yet.

    `origins` says where each setting that is not a default came from.
    """

    root: Path
    settings: Settings
    directory: Path
    origins: dict[str, str]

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

    def job(self) -> CompileJob:
        """How to analyse this project's files, with no markers. Creates the cache directory."""
        cache = self.directory / "cache"
        with contextlib.suppress(OSError):
            self.create_directory()
            cache.mkdir(exist_ok=True)
        probes: ProbeOptions = {
            "exclude": self.settings.exclude_lines,
            "baseline": False,
            "conditions": {},
        }
        return {"cache": str(cache), "tool": tool_signature(), "probes": probes}

    def analyse(self, files: Sequence[str]) -> Code:
        """Flowgraphs from the cache where it has them. A bad file is listed, and the rest go on."""
        return self.prepare(files, self.job(), compile=False).unpack()

    def prepare(self, files: Sequence[str], job: CompileJob, compile: bool) -> PackedCode:
        """Update the files' cached flowgraphs, and with `compile` their instrumented code."""
        found, stale = PackedCode({}), {}
        for file in files:
            try:
                source = read_source(self.root / file)
            except SeedbugError as error:
                found.packed[file] = marshal.dumps(str(error))
                continue
            found.packed[file] = packed = flow_entry(job, file, source).packed() or b""
            needs_code = packed and compile and found.has_graphs(file)
            if not packed or (needs_code and not code_entry(job, file, source).is_fresh()):
                stale[file] = source
        debug.log("cache", f"{len(files) - len(stale)} of {len(files)} files are up to date")
        if stale:
            from seedbug.instrument.pool import prepare_all
            from seedbug.progress import progress

            with progress("Analysing", len(stale)) as advance:
                prepared = prepare_all(job, stale, compile, advance)
            found.packed.update((file, marshal.dumps(flat)) for file, flat in prepared.items())
        return found


def open_project(root: str | os.PathLike[str] | None = None, **flags: Any) -> Project:
    """The project at `root`, or around the working directory. `flags` override its settings."""
    debug.start()
    if root is None:
        root = find_root(Path.cwd()) or Path.cwd()
    top = Path(root).resolve()
    if not top.is_dir():
        raise SeedbugError(f"{root}: there is no such directory.")
    settings, origins = load_settings(top, flags)
    project = Project(top, settings, Path(os.path.abspath(top / settings.dir)), origins)
    if flags.get("source"):
        settings = settings._replace(source=tuple(map(project.name, settings.source)))
    else:
        settings = settings._replace(source=tuple(project_name(top, s) for s in settings.source))
    return project._replace(settings=settings)
