"""A project: its root, its settings, its data directory and its analysed source.

`open_project` settles the settings once. Where seedbug's own are silent, coverage.py's apply, so
that a project that already measures cover needs no further configuration.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from seedbug.errors import SeedbugError
from seedbug.flow.model import Module, PackedModule, unpack_module
from seedbug.flow.source import read_source
from seedbug.instrument.cache import PYTHON, code_entry, flow_entry, tool_signature
from seedbug.project.coverage_config import CoverageConfig, read_coverage_config, why_omitted
from seedbug.project.discovery import (
    discover,
    is_test_folder,
    package_path,
    project_name,
    with_project_sources,
)
from seedbug.project.settings import FROM_COVERAGE, Settings, find_root, load_settings
from seedbug.runtime import debug

if TYPE_CHECKING:
    from seedbug.runtime.messages import CompileJob, ProbeOptions


class Code(NamedTuple):
    """The flowgraphs of each file, also as bytes, and the reason for each file that has none."""

    modules: dict[str, Module]
    not_measured: dict[str, str]
    packed: dict[str, PackedModule]


class PackedCode(NamedTuple):
    """Each file's flowgraphs as bytes, or why it has none. Call `unpack` when they are needed.

    A run keeps them packed until its report: as objects they would slow each of the program's
    garbage collections.
    """

    packed: dict[str, PackedModule | str]

    def has_graphs(self, file: str) -> bool:
        """False for a file that could not be analysed."""
        return not isinstance(self.packed[file], str)

    def unpack(self) -> Code:
        """The flowgraphs."""
        code = Code({}, {}, {})
        for file, packed in self.packed.items():
            if isinstance(packed, str):
                code.not_measured[file] = packed
            else:
                code.modules[file], code.packed[file] = unpack_module(packed), packed
        return code


class Project(NamedTuple):
    """`directory` is where the campaign's data lives. It need not exist yet.

    `origins` says where each setting that is not a default came from. `coverage` has those of
    coverage.py's settings that apply.
    """

    root: Path
    settings: Settings
    directory: Path
    origins: dict[str, str]
    coverage: CoverageConfig

    def create_directory(self) -> Path:
        """Make the data directory. Git ignores it, which also keeps the plan from testers."""
        if not self.directory.is_dir():
            self.directory.mkdir(parents=True, exist_ok=True)
            (self.directory / ".gitignore").write_bytes(b"*\n")
        elif not (self.directory / ".gitignore").exists():
            # Made by hand, or by a CI step. Under another name it may hold the user's files too.
            own = self.directory.name == ".seedbug"
            with contextlib.suppress(OSError):
                if own or (self.directory / "plan.json").exists():
                    (self.directory / ".gitignore").write_bytes(b"*\n" if own else b"/plan.json\n")
        return self.directory

    def name(self, path: str | os.PathLike[str]) -> str:
        """The project's name for a path that a user typed, from wherever they stand."""
        for base in (Path.cwd(), self.root, self.root / "src"):
            if (base / path).exists():
                return project_name(self.root, base / path)
        return Path(path).as_posix()

    def files(self, sources: Sequence[str] = (), *, tests: bool = False) -> list[str]:
        """The source files under `sources`, or else under the `source` setting or the root.

        coverage.py's include and omit do not apply to a file that is itself one of `sources`.
        """
        chosen = sources or self.settings.source or (".",)
        found = discover(self.root, self.settings, chosen, tests=tests)
        return [f for f in found if f in chosen or not why_omitted(self.root, self.coverage, f)]

    def counted_only(self, source_files: Collection[str]) -> list[str]:
        """The further files that coverage.py's settings count, such as tests.

        Their statements and branches count towards the percentage. They get no paths or markers.
        """
        folders = self.coverage.source or (
            ["."] if self.coverage.include and not self.settings.source else []
        )
        return (
            sorted(set(self.files(folders, tests=True)).difference(source_files)) if folders else []
        )

    def for_sources(self, measured: Collection[str]) -> Project:
        """The project for reporting on runs that measured these sources.

        If they were not told to measure coverage.py's sources, those must not show as untested.
        """
        if not self.coverage.source or not measured or set(self.settings.source) <= set(measured):
            return self
        return self._replace(
            settings=self.settings._replace(source=()), coverage=self.coverage._replace(source=())
        )

    def job(self) -> CompileJob:
        """How to analyse this project's files, with no markers. Creates the cache directory."""
        cache = self.directory / "cache"
        with contextlib.suppress(OSError):
            self.create_directory()
            cache.mkdir(exist_ok=True)
        probes: ProbeOptions = {
            "exclude": self.settings.exclude_lines,
            "uncounted": self.coverage.exclude,
            "partial": self.coverage.partial,
            "baseline": False,
            "mcdc": False,
            "conditions": {},
        }
        return {"cache": str(cache), "tool": tool_signature(), "python": PYTHON, "probes": probes}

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
                found.packed[file] = str(error)
                continue
            # The empty text keeps the order of the files until the pool has answered.
            found.packed[file] = packed = flow_entry(job, file, source).load() or ""
            needs_code = packed and compile and found.has_graphs(file)
            if not packed or (needs_code and not code_entry(job, file, source).is_fresh()):
                stale[file] = source
        debug.log("cache", f"{len(files) - len(stale)} of {len(files)} files are up to date")
        if stale:
            # Imported only now: a run with a warm cache starts no process.
            from seedbug.instrument.pool import prepare_all
            from seedbug.text import progress

            with progress("Analysing", len(stale)) as advance:
                prepared = prepare_all(job, stale, compile, advance)
            found.packed.update(prepared)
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
    directory = Path(os.path.abspath(top / settings.dir))
    coverage = read_coverage_config(top, settings.coverage_config, directory / "cache")
    coverage = with_project_sources(top, _without_replaced(coverage, settings))
    project = Project(top, settings, directory, origins, coverage)
    source = [_own_source(project, name, bool(flags.get("source"))) for name in settings.source]
    taken: dict[str, Any] = {}
    if product := [name for name in coverage.source if not is_test_folder(top, top / name)]:
        taken["source"] = tuple(product)
    if settings.fail_under_cover == FROM_COVERAGE:
        if coverage.fail_under is None:
            plugins = "".join(f" Plugin {why}." for why in coverage.unfollowed)
            raise SeedbugError(
                f'fail-under-cover is "{FROM_COVERAGE}", but coverage.py\'s settings in {top} have '
                f"no fail_under.{plugins} Give a number."
            )
        taken["fail_under_cover"] = coverage.fail_under
    origins.update(dict.fromkeys(taken, f"{coverage.file}, for coverage.py"))
    return project._replace(settings=settings._replace(**{"source": tuple(source), **taken}))


def _without_replaced(coverage: CoverageConfig, settings: Settings) -> CoverageConfig:
    """coverage.py's settings, less those that seedbug's own replace."""
    replaced: dict[str, Any] = {
        key: () for key in ("source", "include", "omit") if getattr(settings, key)
    }
    if settings.source:
        replaced["packages"] = ()
    if settings.exclude_lines and coverage.file:
        replaced["exclude"] = CoverageConfig().exclude
    if settings.branch is not None:
        replaced["branch"] = settings.branch
    return coverage._replace(**replaced)


def _own_source(project: Project, written: str, typed: bool) -> str:
    """A path from a flag is relative to where the user stands. What is no path may be a package."""
    name = project.name(written) if typed else project_name(project.root, written)
    if (project.root / name).exists():
        return name
    return package_path(project.root, written, project.coverage) or name
