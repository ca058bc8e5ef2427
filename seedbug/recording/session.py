"""One measured run, from preparing the code to its result.

A `Session` does the slow work before the program starts: it analyses and compiles the source, and
locates the markers. `run_program` then runs a command in a child process, where none of seedbug's
libraries is loaded. `manifest.InProcessRun` is the other way to run one, in this very process.
"""

from __future__ import annotations

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seedbug.campaign.ledger import open_ledger
from seedbug.campaign.plan import Plan, campaign_sources, load_plan
from seedbug.campaign.team import read_team
from seedbug.campaign.triggers import follow, triggers
from seedbug.errors import SeedbugError
from seedbug.project.model import Project
from seedbug.recording.manifest import new_manifest, publish, source_index, withdraw
from seedbug.report.build import merge_result
from seedbug.results.evidence import LONGEST_PATH
from seedbug.results.model import Result
from seedbug.runtime import debug
from seedbug.store import runs
from seedbug.store.documents import write_document
from seedbug.store.journals import BASELINE_REPEATS

if TYPE_CHECKING:
    from seedbug.runtime.messages import CompileJob, Markers, RecordOptions
    from seedbug.selection.snapshot import Snapshot

_PASSED_ON = ("SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGINT", "SIGQUIT")


class Session:
    """Prepares a run. The manifest is all that a measured process needs to know.

    Call `commit` once the program is sure to start, or else `abandon` after `finish`.
    """

    def __init__(self, project: Project, baseline: bool = False, extra: Sequence[str] = ()) -> None:
        self.project = project
        plan, team = load_plan(project), None if baseline else read_team(project)
        self.remark: str | None = None  # For the user, whatever reports they asked for.
        if team and (plan is None or plan.id in team.earlier):
            from seedbug.sharing.exchange import plan_for_run

            plan, self.remark = plan_for_run(project, plan, team)
        self.plan = plan
        campaign = plan.id if plan else team.campaign if team else None
        # Without its plan a run watches all that could be a marker, and is given captures later.
        lacks_plan = campaign is not None and plan is None
        watches_all = baseline or lacks_plan
        open_ledger(project)  # A damaged ledger is refused now, and not after a long run.
        sources = (*campaign_sources(project, plan), *extra)
        source_files = project.files(sources)
        self.counted_only = project.counted_only(source_files)
        files = source_files + self.counted_only
        kind = "baseline" if baseline else "campaign" if campaign else "single"
        depth = max(project.settings.depth, LONGEST_PATH if watches_all else 1)
        mcdc = project.settings.conditions or project.settings.is_set_anywhere(
            "fail_under_conditions"
        )
        self.appends = project.settings.append and kind == "single"
        contexts = self.appends or (project.settings.contexts and not lacks_plan)
        self.run = runs.Run(
            id=runs.new_run_id(),
            kind=kind,
            plan=campaign,
            lacks_plan=lacks_plan,
            started=time.time(),
            depth=depth,
            sources=sources,
            conditions=mcdc,
            contexts=contexts,
        )
        self._superseding: dict[Path, runs.Run] = {}
        self._live = contextlib.ExitStack()
        self.home = self._open_record()
        self.folder = self.home.directory / runs.FOLDER / self.run.id
        job = self.home.job()
        job["probes"]["baseline"], job["probes"]["mcdc"] = watches_all, mcdc
        job["probes"]["contexts"] = contexts
        markers: Markers = {}
        watched: dict[str, int] = {}
        conditional = plan is not None and plan.has_conditions
        self.code = self.home.prepare(files, job, compile=not conditional)
        if plan:
            markers, watched = self._place_markers(plan, job, source_files)
        # Conditions change the code, so it compiles only once they are located.
        if conditional or watched:
            self.code = self.home.prepare(files, job, compile=True)
        record: RecordOptions = {
            "depth": depth,
            "max_paths": project.settings.max_paths,
            "repeats": BASELINE_REPEATS if watches_all else 1,
            "baseline": watches_all,
            "markers": markers,
            "watched": watched,
            "contexts": contexts,
        }
        source = source_index(project.root, dict.fromkeys(filter(self._may_run, files)))
        self.manifest = new_manifest(str(self.folder), job, record, source)
        self.snapshot = self._take_snapshot() if contexts else None
        debug.log("run", f"{kind} run {self.run.id} measures {len(source['paths'])} files")

    def _place_markers(
        self, plan: Plan, job: CompileJob, source_files: Sequence[str]
    ) -> tuple[Markers, dict[str, int]]:
        """Put the conditions into `job`. Returns the triggers, and the new code to be watched."""
        from seedbug.campaign.upkeep import before_run

        modules = self.code.unpack().modules
        now = before_run(self.project, plan, {f: modules[f] for f in source_files if f in modules})
        self.plan = now.plan
        self.run = replace(self.run, new_code=now.new_code, commit=now.commit, code=now.code)
        markers, conditions = triggers(follow(now.plan, modules).values())
        for key, file in now.watched.items():
            own = conditions.setdefault(file, {}).setdefault(key, {"sites": [], "written": []})
            own["watch_all"] = True
        job["probes"]["conditions"] = conditions
        return markers, dict.fromkeys(now.watched, BASELINE_REPEATS)

    def _take_snapshot(self) -> Snapshot:
        """Keep what the files are now, from which `--seedbug-changed` tells the later edits."""
        from seedbug.selection.snapshot import save_snapshot, take_snapshot

        run, settings = self.run, self.project.settings
        recording = (run.depth, run.conditions, settings.max_paths, settings.exclude_lines)
        measured = self.manifest["source"]["paths"].values()
        snapshot = take_snapshot(self.home, measured, recording)
        save_snapshot(self.folder, snapshot)
        return snapshot

    def reread_rejected(self) -> None:
        """Take up the graphs that a newer Python made, of files that this one cannot parse."""
        if rejected := [file for file in self.code.packed if not self.code.has_graphs(file)]:
            self.code.packed.update(self.home.prepare(rejected, self.manifest["job"], False).packed)

    def _may_run(self, file: str) -> bool:
        """A syntax error may be none for the program's Python, if that is newer than this one."""
        return self.code.has_graphs(file) or "syntax error" in self.code.packed[file]

    def environment(self) -> dict[str, str]:
        """Write the manifest, and return the variables that lead child processes to it."""
        try:
            return publish(self.manifest)
        except OSError as error:
            self.note(f"child processes were not measured: {error.strerror}")
            return {}

    def commit(self) -> None:
        """Replace the earlier runs that belong to no campaign, now that this one has begun.

        A run that appends replaces only the tests that it has run, when it finishes.
        """
        if self.run.contexts and (self.appends or self.run.kind != "single"):
            self._superseding = self.earlier_runs()
        if self.run.kind != "campaign" and not self.appends:
            with contextlib.suppress(OSError):
                runs.drop_single_runs(self.home.directory, self.run)

    def earlier_runs(self) -> dict[Path, runs.Run]:
        """The other runs whose tests this one can supersede. In a campaign it has only contexts."""
        stored = runs.current_runs(self.home.directory, self.run.plan)
        single = self.run.kind == "single"
        return {
            folder: run
            for folder, run in stored.items()
            if run.id != self.run.id and (run.kind == "single" if single else run.contexts)
        }

    def abandon(self) -> None:
        """Forget a run that never began, as after a mistyped path, unless a campaign counts it."""
        if self.run.kind != "campaign":
            shutil.rmtree(self.folder, ignore_errors=True)

    def note(self, trouble: str) -> None:
        """Record something that went wrong, for every later report of this run."""
        self.run = replace(self.run, notes=(*self.run.notes, trouble))

    def cut_short(self) -> None:
        """Record that the run is ending before all of its tests have run."""
        self.run = replace(self.run, cut_short=True)

    def finish(self) -> None:
        """Close the record."""
        self.run = replace(self.run, finished=time.time())
        with contextlib.suppress(OSError):
            withdraw(self.manifest)
        if earlier := self._superseding:
            from seedbug.store.contexts import supersede

            try:
                supersede(self.project.root, self.home.directory, earlier, self.folder, self.run)
            except (OSError, SeedbugError) as error:
                self.note(f"the earlier records of its tests could not be replaced: {error}")
        if self.snapshot:
            from seedbug.selection.snapshot import prune_sources

            prune_sources(self.home.directory)
        try:
            write_document(self.folder / runs.FILE, self.run)
        except OSError as error:
            self.note(f"its record could not be saved: {error.strerror}")
        self._live.close()

    def _open_record(self) -> Project:
        """Create the run's folder. Returns the project, with a spare data directory if need be."""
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


def session_result(session: Session, unwritten: Mapping[str, bytes] | None = None) -> Result:
    """The result at the end of a run: of all the runs that it adds to, or else of itself."""
    project, plan = session.project, session.plan
    folders = {}
    if session.run.kind != "single" or session.appends:
        folders = runs.current_runs(project.directory, plan.id if plan else None)
    folders[session.folder] = session.run
    return merge_result(
        project, session.code.unpack(), session.counted_only, plan, folders, unwritten or {}, False
    )


def run_program(session: Session, command: Sequence[str]) -> int:
    """Run a command, measured. Returns its exit status, or minus the signal that ended it."""
    child = None
    try:
        environment = {**os.environ, **session.environment()}
        with closing(_Signals()) as signals:
            try:
                child = subprocess.Popen(command, env=environment, close_fds=False)
            except OSError as error:
                cause = f"{command[0]} could not be started: {error.strerror}."
                raise SeedbugError(cause) from None
            signals.pass_to(child)
            session.commit()
            status = child.wait()
        session.reread_rejected()
        if status < 0:
            session.cut_short()
            session.note(f"the program was ended by signal {-status}; all before that counts")
        return status
    finally:
        session.finish()
        if child is None:
            session.abandon()


class _Signals:
    """Passes the signals that this waiting process gets on to the program."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._early: list[int] = []
        self._before: dict[int, Any] = {}
        self._catch(ignored=False)  # The program must inherit what is ignored, as under nohup.

    def pass_to(self, child: subprocess.Popen[bytes]) -> None:
        self._child = child
        self._catch(ignored=True)
        for number in self._early:
            child.send_signal(number)

    def close(self) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def _catch(self, ignored: bool) -> None:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _PASSED_ON if hasattr(signal, name)):
                handler = signal.getsignal(number)
                if handler is not None and (handler is signal.SIG_IGN) == ignored:
                    self._before[number] = signal.signal(number, self._pass_on)

    def _pass_on(self, number: int, _: object) -> None:
        if self._child is None:
            self._early.append(number)
        # A terminal has sent its keys' signals to the program already.
        elif signal.Signals(number).name not in ("SIGINT", "SIGQUIT") or not _in_foreground():
            self._child.send_signal(number)


def _in_foreground() -> bool:
    if sys.platform == "win32":
        return True
    for descriptor in (0, 1, 2):
        try:
            return os.tcgetpgrp(descriptor) == os.getpgrp()
        except OSError:
            continue
    return False
