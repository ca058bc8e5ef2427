"""One measured run, from preparing the code to closing its record."""

from __future__ import annotations

import contextlib
import marshal
import os
import shutil
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from seedbug.campaign import runs
from seedbug.campaign.documents import write_document
from seedbug.campaign.ledger import open_ledger
from seedbug.campaign.planning import campaign_sources, load_plan
from seedbug.campaign.project import Project
from seedbug.instrument.environment import measured_environment
from seedbug.instrument.triggers import triggers
from seedbug.seeding.baseline import BASELINE_REPEATS, LONGEST_PATH
from seedbug.seeding.following import follow


class Session:
    """Prepares a run. The manifest is all that a measured process needs to know.

    Call `commit` once the program is sure to start, or else `abandon` after `finish`.
    """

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
        self._live = contextlib.ExitStack()
        self.home = self._open_record()
        self.folder = self.home.directory / runs.FOLDER / self.run.id
        job = {**self.home.job(), "compile": True, "baseline": baseline}
        markers: dict[str, Any] = {}
        conditional = plan is not None and plan.has_conditions
        self.survey = self.home.survey(files, {**job, "compile": not conditional})
        if plan:
            located = follow(plan, self.survey.unpack().modules)
            markers, job["conditions"] = triggers(located.values())
        if conditional:  # Only now is it known what to compile.
            self.survey = self.home.survey(files, job)
        self.manifest = {
            **job,
            **whereabouts(project.root, dict.fromkeys(filter(self.survey.has_graphs, files))),
            "id": self.run.id,
            "directory": str(self.folder),
            "depth": depth,
            "max_paths": project.settings.max_paths,
            "repeats": BASELINE_REPEATS if baseline else 1,
            "markers": markers,
            "outer_test": os.environ.get("PYTEST_CURRENT_TEST", ""),
            "outer_workers": os.environ.get("PYTEST_XDIST_TESTRUNUID"),
        }

    def environment(self) -> dict[str, str]:
        """Write the manifest, and return the variables that lead child processes to it."""
        try:
            return publish(self.manifest)
        except OSError as error:
            self.note(f"child processes were not measured: {error.strerror}")
            return {}

    def commit(self) -> None:
        """Take the place of the earlier runs that stood alone."""
        if self.run.kind != "campaign":
            with contextlib.suppress(OSError):
                runs.drop_single_runs(self.home.directory)

    def abandon(self) -> None:
        """Forget a run that never began, as after a mistyped path, unless a campaign counts it."""
        if self.run.kind != "campaign":
            shutil.rmtree(self.folder, ignore_errors=True)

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
        self._live.close()

    def _open_record(self) -> Project:
        """The project, with a temporary data directory if its own cannot be written."""
        try:
            self._begin(self.project)
        except OSError as error:
            trouble = f"{self.project.directory} could not be written ({error.strerror})"
            if spare := self._spare():
                self.note(
                    f"{trouble}, so its data went to {spare.directory}. "
                    "Bring it home with `seedbug combine`"
                )
                return spare
            self.note(f"{trouble}, and nor could a temporary directory, so nothing was saved")
        return self.project

    def _spare(self) -> Project | None:
        import tempfile

        try:
            spare = self.project._replace(directory=Path(tempfile.mkdtemp(prefix="seedbug-")))
        except OSError:
            return None
        try:
            self._begin(spare)
        except OSError:
            shutil.rmtree(spare.directory, ignore_errors=True)
            return None
        return spare

    def _begin(self, project: Project) -> None:
        folder = project.create_directory() / runs.FOLDER / self.run.id
        folder.mkdir(parents=True)
        self._live.enter_context(runs.in_use(folder))
        try:
            write_document(folder / runs.FILE, self.run)
        except OSError:
            self._live.close()
            shutil.rmtree(folder, ignore_errors=True)
            raise


def publish(manifest: dict[str, Any]) -> dict[str, str]:
    """Write a manifest into its run's folder. Returns the variables that lead children to it."""
    path = os.path.join(manifest["directory"], "manifest")
    Path(path).write_bytes(marshal.dumps({**manifest, "manifest": path}))
    manifest["manifest"] = path
    return measured_environment(path)


def whereabouts(root: Path, files: Collection[str]) -> Mapping[str, Any]:
    """The ways in which the import hook recognises a project file."""
    paths, inodes, modules = {}, {}, {}
    for file in files:
        path = os.path.join(root, *file.split("/")) if not os.path.isabs(file) else file
        paths[path] = file
        with contextlib.suppress(OSError):
            status = os.stat(path)
            if status.st_ino:
                inodes[status.st_dev, status.st_ino] = file
        if not os.path.isabs(file):
            modules.update(dict.fromkeys(_module_names(file, files), file))
    names = {os.path.basename(path) for path in paths}
    return {"root": str(root), "paths": paths, "inodes": inodes, "modules": modules, "names": names}


def _module_names(file: str, files: Collection[str]) -> list[str]:
    """The names under which an installed copy of the file could be imported."""
    parts = file.removesuffix(".py").removesuffix("/__init__").split("/")
    names = []
    for start in range(len(parts)):
        names.append(".".join(parts[start:]))
        if "/".join([*parts[: start + 1], "__init__.py"]) in files:
            break
    return names
