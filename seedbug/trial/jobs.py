"""The workers of a trial. Each does one job: it runs tests in its own copy of the project.

A worker keeps up to two sessions open, each in a process. The warm one has collected the project
without any fault, and forks for each run, with the faulty function swapped in. The cold one is for
a single variant that cannot be swapped in, such as a fault that runs at import.
"""

from __future__ import annotations

import itertools
import marshal
import os
import re
import shutil
import signal
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from seedbug.git.checkout import surroundings
from seedbug.project.discovery import module_names
from seedbug.project.model import Project
from seedbug.runtime import debug
from seedbug.trial.faults import FAULT_PROBE
from seedbug.trial.runners import Runner, joining_environment
from seedbug.trial.sandbox import Sandbox, Snapshot, copy_project, copy_surroundings, remove_tree
from seedbug.trial.worker import JOB, PACKAGE, XDIST_VARIABLES
from seedbug.trial.worker.messages import (
    WORKER_BUG,
    CodeSwap,
    JobIdentity,
    Opening,
    Ready,
    WorkerManifest,
)
from seedbug.trial.worker_process import (
    CLEAN,
    Ending,
    OutputLog,
    RunOutcome,
    RunRequest,
    Variant,
    WorkerProcess,
)

_Slot = Literal["warm", "cold"]


@dataclass(kw_only=True)
class WorkerSetup:
    """What all workers share. `pristine` is a copy of the project in which nothing runs.

    `surroundings` is a copy of the rest of the checkout, if the project is its folder `place`.
    What was too large for it is in `left_out`. `jobs` is how many workers are in use.
    `messages.Opening` and `WorkerManifest` explain the rest.
    """

    root: Path
    pristine: Path
    runner: Runner
    modules: Mapping[str, str]
    forks: bool
    jobs: int
    output: OutputLog
    place: Path
    surroundings: Path | None = None
    left_out: Sequence[str] = ()
    usual_memory: int = 0
    known_errors: list[str] | None = None
    only_files: list[str] | None = None
    unrelated_tests: list[str] = field(default_factory=list)
    patterns: list[tuple[str, int]] = field(default_factory=list)
    run_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    cancelled: threading.Event = field(default_factory=threading.Event)


class Workspace(NamedTuple):
    """The workers, and a pool with a thread for each."""

    setup: WorkerSetup
    all_workers: list[TrialWorker]
    pool: Executor

    @property
    def workers(self) -> list[TrialWorker]:
        """The workers in use. After a collision between jobs, that is only the first."""
        return self.all_workers[: self.setup.jobs]

    def run_alone(self, request: RunRequest, variant: Variant = CLEAN) -> RunOutcome:
        """Run tests in the first worker. The caller sees to it that no other worker is busy."""
        return self.all_workers[0].run(variant, request)


@contextmanager
def workspace(
    project: Project, files: Collection[str], runner: Runner, jobs: int, fork: bool
) -> Iterator[Workspace]:
    """`files` are the source. However the block ends, no process and no temporary file is left."""
    output = OutputLog(project.create_directory() / "cache" / "trial.log")
    home = Path(tempfile.mkdtemp(prefix="seedbug-")).resolve()
    pristine = home / "clean" / (project.root.name or "project")
    # macOS's system libraries may crash in a fork, which would pass for a catch.
    forks = fork and sys.platform != "darwin" and hasattr(os, "fork")
    setup = WorkerSetup(
        root=project.root,
        pristine=pristine,
        runner=runner,
        modules=module_names(files),
        forks=forks,
        jobs=jobs,
        output=output,
        place=Path(pristine.name),
    )
    workers: list[TrialWorker] = []
    pool = ThreadPoolExecutor(jobs)
    try:
        # A script may name the project's virtual environment by a relative path.
        copy_project(project.root, pristine, (project.directory, home), runner.kind != "pytest")
        top, others = surroundings(project.root)
        if top != project.root:
            setup.surroundings, setup.place = home / "checkout", project.root.relative_to(top)
            setup.left_out = copy_surroundings(top, others, project.root, setup.surroundings)
        workers += pool.map(
            lambda number: TrialWorker(setup, number, home / str(number)), range(jobs)
        )
        yield Workspace(setup, workers, pool)
    finally:
        setup.cancelled.set()
        pool.shutdown(cancel_futures=True)
        with ThreadPoolExecutor(jobs) as stopping:
            list(stopping.map(TrialWorker.stop, workers))
        remove_tree(home)


@dataclass(frozen=True, kw_only=True)
class _OpenSession:
    """A session that has collected `variant`, and what the copy held `before` and `after` that."""

    process: WorkerProcess
    variant: Variant
    ready: Ready
    before: Snapshot
    after: Snapshot


class TrialWorker:
    """Keeps its files in the new directory `home`. Only one thread may use it at a time."""

    def __init__(self, setup: WorkerSetup, number: int, home: Path) -> None:
        self.setup = setup
        self.stays_warm = True
        self._number = number
        self._home = home
        self._log = home / "log"
        if setup.surroundings:
            shutil.copytree(setup.surroundings, home / "copy")
        self._sandbox = Sandbox(setup.pristine, home / "copy" / setup.place)
        self._processes: list[WorkerProcess] = []
        self._process_numbers = itertools.count()
        self._sessions: dict[_Slot, _OpenSession] = {}
        (home / "tmp").mkdir()
        self._log.touch()
        self._folder().mkdir(parents=True, exist_ok=True)
        manifest: WorkerManifest = {
            "kind": "worker",
            "root": str(setup.root),
            "copy": str(self._sandbox.top),
            "log": str(self._log),
            "modules": dict(setup.modules),
        }
        (home / "manifest").write_bytes(marshal.dumps({**manifest}))
        self._debug(f"the project's copy is {self._sandbox.top}")

    def run(self, variant: Variant, request: RunRequest) -> RunOutcome:
        """Run tests on a variant, in the warm session if that gives the same result."""
        warm = self.setup.forks and self.stays_warm and not request.fresh
        if warm and (variant.swappable or variant is CLEAN):
            if "warm" not in self._sessions:
                self._close("cold")  # To undo their files, sessions close in reverse order.
            outcome = self._run_in("warm", CLEAN, variant, request)
            self.stays_warm = outcome.ready["forks"] if outcome.ready else True
            if outcome.ending != "refused":
                return outcome
        return self._run_in("cold", variant, variant, request)

    def close_cold_session(self) -> None:
        """Call when a fault has its verdict."""
        self._close("cold")

    def close_sessions(self) -> None:
        """Release whatever the collected tests hold, such as a port."""
        self._close("cold")
        self._close("warm")

    def stop(self) -> None:
        """End every process."""
        for process in self._processes:
            process.stop()
            self._take_output(process, "a process that ended")
        self._processes.clear()

    def _run_in(
        self, slot: _Slot, loaded: Variant, variant: Variant, request: RunRequest
    ) -> RunOutcome:
        """Run tests on `variant`, in a session that has collected `loaded`."""
        if slot in self._sessions and (self._sessions[slot].variant is not loaded or request.fresh):
            self._close(slot)
        outcome = RunOutcome() if slot in self._sessions else self._open(slot, loaded, request)
        if session := self._sessions.get(slot):
            outcome.ready = session.ready
            if variant is loaded or session.ready["forks"]:
                reusable = self._run_tests(session, variant, request, outcome)
            else:
                outcome.ending, reusable = "refused", False
            if not (reusable and session.process.in_session):
                self._close("cold")
                self._close(slot)
        return outcome

    def _open(self, slot: _Slot, variant: Variant, request: RunRequest) -> RunOutcome:
        """Start a session. If its tests cannot be collected, the outcome says how it ended."""
        process, before = self._idle_process(), self._sandbox.snapshot()
        os.truncate(self._log, 0)
        began = time.monotonic()
        with self._sandbox.planted(variant.files):
            process.open_session(self._opening(request))
            event = process.receive(lambda: request.wall_limit(None))
            if event is None:
                process.interrupt()
                process.finish_session()
        seconds = time.monotonic() - began
        output = self._take_output(process, f"collecting with {variant.name}")
        if event and event["event"] == "ready":
            after = self._sandbox.snapshot()
            self._sessions[slot] = _OpenSession(
                process=process, variant=variant, ready=event, before=before, after=after
            )
            self._debug(
                f"{slot} session with {variant.name}: {len(event['tests'])} tests collected in "
                f"{seconds:.2f} s, {'with' if event['forks'] else 'without'} forks"
            )
            return RunOutcome(collecting_seconds=seconds, output=output)
        self._sandbox.undo(self._sandbox.changes(before))
        ending: Ending = "wall"
        if event and event["event"] == "exited":
            ending = _ending(event["status"], "failed")
        if re.search(r"^(E   )?MemoryError", output, re.MULTILINE):
            ending = "memory"
        self._debug(f"{slot} session with {variant.name}: no tests collected ({ending})")
        return RunOutcome(ending=ending, output=output)

    def _run_tests(
        self, session: _OpenSession, variant: Variant, request: RunRequest, outcome: RunOutcome
    ) -> bool:
        """Fill in `outcome`. Returns False if the tests changed a file that collecting wrote."""
        sandbox = self._sandbox
        swap: CodeSwap | None = None
        if variant is not session.variant:
            (file,) = variant.files
            swap = {"faulty": str(sandbox.top / file), "original": str(sandbox.pristine / file)}
        os.truncate(self._log, 0)
        temporary, began = set((self._home / "tmp").iterdir()), time.monotonic()
        with sandbox.planted(variant.files):
            session.process.send(request.command(swap))
            _follow_events(session, request, outcome)
        asked = "the whole suite" if request.whole_suite else f"{len(request.tests)} tests"
        self._debug(
            f"{asked} with {variant.name}: {outcome.ending} after "
            f"{time.monotonic() - began:.2f} s, last in {outcome.test}"
        )
        outcome.output += self._take_output(session.process, f"{asked} with {variant.name}")
        written, done = sandbox.changes(session.after), outcome.done
        if done and done["state"]:
            outcome.state = done["state"] + sandbox.digest(written)
        outcome.fault_ran = FAULT_PROBE in (*session.ready["hits"], *(done["hits"] if done else ()))
        # What one run leaves on disk must not fail the next, which would pass for a catch.
        sandbox.undo(written)
        for path in set((self._home / "tmp").iterdir()) - temporary:
            remove_tree(path)
        return all(session.after.get(name) == session.before.get(name) for name in written)

    def _close(self, slot: _Slot) -> None:
        if session := self._sessions.pop(slot, None):
            if session.process.in_session:
                session.process.send(None)
            session.process.finish_session()
            self._take_output(session.process, f"closing the session with {session.variant.name}")
            self._sandbox.undo(self._sandbox.changes(session.before))

    def _idle_process(self) -> WorkerProcess:
        for process in [process for process in self._processes if not process.alive]:
            self._processes.remove(process)
            process.stop()
        busy = [session.process for session in self._sessions.values()]
        if idle := [process for process in self._processes if process not in busy]:
            return idle[0]
        setup, runner = self.setup, self.setup.runner
        command = [runner.python, *runner.program.options, "-m", f"{PACKAGE}.server", runner.kind]
        output = self._home / f"{next(self._process_numbers)}.out"
        self._debug(f"starting a worker process: {' '.join(command)}")
        process = WorkerProcess(
            command, self._folder(), self._environment(), output, setup.forks, setup.cancelled
        )
        self._processes.append(process)
        return process

    def _opening(self, request: RunRequest) -> Opening:
        setup, program = self.setup, self.setup.runner.program
        job: JobIdentity = {"number": self._number, "count": setup.jobs, "run_id": setup.run_id}
        return {
            "module": program.module,
            "script": self._moved(program.script),
            "arguments": [self._moved(argument) for argument in program.arguments],
            "home": str(self._home),
            "copy": str(self._sandbox.top) + os.sep,
            "log": str(self._log),
            "basetemp": str(self._home / "tmp" / "pytest"),
            "forks": setup.forks and not request.fresh,
            "usual_memory": setup.usual_memory,
            "cpu_limit": request.cpu_limit(None),
            "known_errors": setup.known_errors,
            "only_files": setup.only_files,
            "unrelated_tests": setup.unrelated_tests,
            "patterns": setup.patterns,
            "job": job if setup.jobs > 1 else None,
        }

    def _folder(self) -> Path:
        """Where the tests start, in the copy."""
        folder, root = self.setup.runner.folder, self.setup.root
        return self._sandbox.top / (folder.relative_to(root) if folder.is_relative_to(root) else "")

    def _environment(self) -> dict[str, str]:
        variables = dict(self.setup.runner.environment)
        path = filter(None, variables.get("PYTHONPATH", "").split(os.pathsep))
        variables["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, path))
        variables["PYTEST_ADDOPTS"] = self._moved(variables.get("PYTEST_ADDOPTS", ""))
        variables.setdefault("PYTHONHASHSEED", "0")  # So that two runs differ only by the fault.
        if (self._sandbox.top / ".venv").is_symlink():
            variables["UV_NO_SYNC"] = "1"  # `uv run` would install the copy into the user's own.
        for name in (*XDIST_VARIABLES, JOB, "PYTEST_CURRENT_TEST", "OLDPWD"):
            variables.pop(name, None)
        variables.update(dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(self._home / "tmp")))
        variables["PWD"] = str(self._folder())
        return joining_environment(variables, self._home / "manifest")

    def _moved(self, text: str) -> str:
        """Turn paths into the project into paths into the copy, except into what was not copied."""
        root, top = self.setup.root, self._sandbox.top

        def move(match: re.Match[str]) -> str:
            first = match[1] or ""
            left_out = (root / first).is_dir() and not (self.setup.pristine / first).exists()
            return match[0] if left_out else str(top / first)

        separator = re.escape(os.sep)
        pattern = rf"{re.escape(str(root))}(?:{separator}([^{separator}\s]*)|(?=\s|$))"
        return re.sub(pattern, move, text)

    def _take_output(self, process: WorkerProcess, activity: str) -> str:
        output = self.setup.output.take(process.output, f"worker {self._number}, {activity}")
        return output.replace(str(self._sandbox.top) + os.sep, "")

    def _debug(self, text: str) -> None:
        debug.log(f"worker {self._number}", text)


def _follow_events(session: _OpenSession, request: RunRequest, outcome: RunOutcome) -> None:
    """Read a run's events to its end, and stop it if a test takes too long."""
    process, began = session.process, time.monotonic()
    while True:
        event = process.receive(lambda: request.wall_limit(outcome.test))
        if event is None:
            if outcome.passed and not outcome.done:
                outcome.ending = "wall"
            process.interrupt()
        elif event["event"] == "started":
            outcome.test, began = event["test"], time.monotonic()
        elif event["event"] == "surveyed":
            outcome.surveyed[event["test"]] = event
        elif event["event"] == "stopped":
            outcome.ending = event["reason"]
            if outcome.ending == "refused":
                return
        elif event["event"] == "done":
            outcome.done, outcome.seconds = event, time.monotonic() - began
            if not session.ready["forks"]:
                return process.finish_session()
        elif event["event"] == "exited":
            if outcome.passed and not outcome.done:
                outcome.ending = _ending(event["status"], "exited")
            return


def _ending(status: int, if_zero: Ending) -> Ending:
    """What the exit status of a process that ended early means."""
    if status == -getattr(signal, "SIGPROF", 1):
        return "cpu"
    if status == WORKER_BUG:
        return "worker-bug"
    return "crashed" if status else if_zero
