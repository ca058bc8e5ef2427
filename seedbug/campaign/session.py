"""One measured run, from preparing the code to closing its record."""

from __future__ import annotations

import contextlib
import marshal
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from seedbug.campaign import runs
from seedbug.campaign.documents import write_document
from seedbug.campaign.ledger import open_ledger
from seedbug.campaign.planning import campaign_sources, load_plan
from seedbug.campaign.project import Code, Project
from seedbug.instrument.environment import measured_environment
from seedbug.instrument.triggers import triggers
from seedbug.seeding.baseline import BASELINE_REPEATS, LONGEST_PATH
from seedbug.seeding.following import follow


class Session:
    """Prepares a run. The manifest is all that a measured process needs to know."""

    def __init__(self, project: Project, baseline: bool = False, extra: Sequence[str] = ()) -> None:
        self.project = project
        self.plan = plan = load_plan(project)
        open_ledger(project)  # A damaged ledger is refused now, and not after a long run.
        sources = (*campaign_sources(project, plan), *extra)
        files = project.files(sources)
        kind = "baseline" if baseline else "campaign" if plan else "single"
        depth = max(project.settings.depth, LONGEST_PATH if baseline else 1)
        self.run = runs.Run(
            runs.new_run_id(), kind, plan.id if plan else None, time.time(), depth, sources
        )
        self._live: int | None = None
        self.home = self._open_record()
        self.folder = self.home.directory / runs.FOLDER / self.run.id
        job = {**self.home.job(), "compile": True, "baseline": baseline}
        markers: dict[str, Any] = {}
        if plan:
            known = self.home.analyse(files, {**job, "compile": not plan.has_conditions})
            markers, job["conditions"] = triggers(follow(plan, known.modules).values())
        reuse = plan and not plan.has_conditions
        self.code = known if reuse else self.home.analyse(files, job)
        self.manifest = {
            **job,
            **_whereabouts(project.root, self.code),
            "id": self.run.id,
            "directory": str(self.folder),
            "depth": depth,
            "max_paths": project.settings.max_paths,
            "repeats": BASELINE_REPEATS if baseline else 1,
            "markers": markers,
        }

    def environment(self) -> dict[str, str]:
        """Write the manifest, and return the variables that lead child processes to it."""
        path = self.folder / "manifest"
        try:
            path.write_bytes(marshal.dumps(self.manifest))
        except OSError as error:
            self.note(f"child processes were not measured: {error.strerror}")
            return {}
        return measured_environment(str(path))

    def note(self, trouble: str) -> None:
        """Record something that went wrong, for every later report of this run."""
        self.run = replace(self.run, notes=(*self.run.notes, trouble))

    def finish(self) -> None:
        """Close the record."""
        self.run = replace(self.run, finished=time.time())
        with contextlib.suppress(OSError):
            (self.folder / "manifest").unlink(missing_ok=True)
        try:
            write_document(self.folder / runs.FILE, self.run)
        except OSError as error:
            self.note(f"its record could not be saved: {error.strerror}")
        if self._live is not None:
            with contextlib.suppress(OSError):
                if os.path.samestat(os.fstat(self._live), os.stat(self.folder / ".live")):
                    os.close(self._live)
            self._live = None

    def _open_record(self) -> Project:
        """The project, with a temporary data directory if its own cannot be written."""
        try:
            self._begin(self.project)
        except OSError as error:
            import tempfile

            spare = self.project._replace(directory=Path(tempfile.mkdtemp(prefix="seedbug-")))
            self.note(
                f"{self.project.directory} could not be written ({error.strerror}), so its data "
                f"went to {spare.directory}. Bring it home with `seedbug combine`"
            )
            self._begin(spare)
            return spare
        return self.project

    def _begin(self, project: Project) -> None:
        folder = project.create_directory() / runs.FOLDER / self.run.id
        if self.run.kind != "campaign":
            runs.drop_single_runs(project.directory)
        folder.mkdir(parents=True)
        self._live = runs.hold(folder)
        write_document(folder / runs.FILE, self.run)


def _whereabouts(root: Path, code: Code) -> Mapping[str, Any]:
    """The ways in which the import hook recognises a project file."""
    paths, inodes, modules = {}, {}, {}
    for file in code.modules:
        path = os.path.join(root, *file.split("/")) if not os.path.isabs(file) else file
        paths[path] = file
        with contextlib.suppress(OSError):
            status = os.stat(path)
            if status.st_ino:
                inodes[status.st_dev, status.st_ino] = file
        if not os.path.isabs(file):
            modules.update(dict.fromkeys(_module_names(file, code), file))
    names = {os.path.basename(path) for path in paths}
    return {"root": str(root), "paths": paths, "inodes": inodes, "modules": modules, "names": names}


def _module_names(file: str, code: Code) -> list[str]:
    """The names under which an installed copy of the file could be imported."""
    parts = file.removesuffix(".py").removesuffix("/__init__").split("/")
    names = []
    for start in range(len(parts)):
        names.append(".".join(parts[start:]))
        if "/".join([*parts[: start + 1], "__init__.py"]) in code.modules:
            break
    return names
