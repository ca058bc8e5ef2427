"""One core's share of a trial: a copy of the project, and the processes that run tests in it."""

from __future__ import annotations

import itertools
import marshal
import os
import signal
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from seedbug.children.environment import BOOT, LANE, unmeasured_environment
from seedbug.trial.execution.requests import RunOutcome, RunRequest, Variant
from seedbug.trial.execution.sandbox import Sandbox, Snapshot, remove_tree
from seedbug.trial.execution.worker_process import Event, WorkerProcess
from seedbug.trial.faults.model import LIVE

_CLEAN = Variant({})


@dataclass
class LaneSetup:
    """What the lanes share. `folder` is where pytest starts, relative to the root.

    `memory` is the suite's usual need, and `tolerated` the files that never can be collected.
    """

    root: Path
    pristine: Path
    folder: Path
    arguments: Sequence[str]
    modules: Mapping[str, str]
    forks: bool
    memory: int = 0
    tolerated: Sequence[str] | None = None
    cancelled: threading.Event = field(default_factory=threading.Event)


class _Collected(NamedTuple):
    """A version that has been collected, and what the copy held before and after that."""

    host: WorkerProcess
    version: Variant
    ready: Event
    before: Snapshot
    after: Snapshot


class Lane:
    """Keeps a warm session of the clean project, and a cold one for a fault that runs at import."""

    def __init__(self, setup: LaneSetup, home: Path) -> None:
        self._setup = setup
        self._home = home
        self._box = Sandbox(setup.pristine, home / "copy" / setup.pristine.name)
        self._hosts: list[WorkerProcess] = []
        self._stays_warm = True
        self._numbers = itertools.count()
        self._sessions: dict[str, _Collected] = {}
        (home / "tmp").mkdir()
        (home / "log").touch()
        manifest = {"root": str(setup.root), "copy": str(self._box.top), "log": str(home / "log")}
        (home / "manifest").write_bytes(marshal.dumps({**manifest, "modules": {**setup.modules}}))

    def run(self, version: Variant | None, request: RunRequest) -> RunOutcome:
        """Run tests on a version, or on the clean project, by the quickest way that is exact."""
        version = version or _CLEAN
        warm = self._setup.forks and self._stays_warm and not request.fresh
        if warm and (version.swappable or version is _CLEAN):
            if "warm" not in self._sessions:
                self.rest()  # Sessions close in the reverse order of opening, to undo their files.
            outcome = self._run_in("warm", _CLEAN, version, request)
            self._stays_warm = outcome.ready.get("forks", True)
            if outcome.kind != "refused":
                return outcome
        return self._run_in("cold", version, version, request)

    def rest(self) -> None:
        """Close the session of the last fault."""
        self._close("cold")

    def stop(self) -> None:
        """End every process."""
        for host in self._hosts:
            host.stop()
        self._hosts.clear()

    def _run_in(
        self, slot: str, loaded: Variant, version: Variant, request: RunRequest
    ) -> RunOutcome:
        if slot in self._sessions and (self._sessions[slot].version is not loaded or request.fresh):
            self._close(slot)
        outcome = RunOutcome() if slot in self._sessions else self._open(slot, loaded, request)
        if session := self._sessions.get(slot):
            outcome.ready = session.ready
            if version is loaded or session.ready["forks"]:
                reusable = self._attempt(session, version, request, outcome)
            else:
                outcome.kind, reusable = "refused", False
            if not (reusable and session.host.in_session):
                self._close("cold")
                self._close(slot)
        return outcome

    def _open(self, slot: str, version: Variant, request: RunRequest) -> RunOutcome:
        host, before = self._idle_host(), self._box.listing()
        os.truncate(self._home / "log", 0)
        began = time.monotonic()
        with self._box.planted(version.files):
            host.open(self._opening(request))
            event = host.receive(lambda: request.wall(None))
            if event is None:
                host.interrupt()
                host.finish_session()
        if event and event["event"] == "ready":
            self._sessions[slot] = _Collected(host, version, event, before, self._box.listing())
            return RunOutcome(collecting=time.monotonic() - began)
        self._box.undo(self._box.changes(before))
        with open(host.output, "rb") as file:
            file.seek(max(os.fstat(file.fileno()).st_size - 20_000, 0))
            output = file.read().decode(errors="replace").replace(str(self._box.top) + os.sep, "")
        kind = _ending(event["status"], "failed") if event else "wall"
        return RunOutcome("memory" if "\nE   MemoryError" in output else kind, output=output)

    def _attempt(
        self, session: _Collected, version: Variant, request: RunRequest, outcome: RunOutcome
    ) -> bool:
        """Whether the session is as it was: tests may have spoilt files that collecting wrote."""
        swap = None
        if version is not session.version:
            (file,) = version.files
            swap = [str(self._box.top / file), str(self._box.pristine / file)]
        os.truncate(self._home / "log", 0)
        temporary = set((self._home / "tmp").iterdir())
        with self._box.planted(version.files):
            session.host.send({**request.command(), "swap": swap})
            _follow(session, request, outcome)
        written = self._box.changes(session.after)
        if left := outcome.done.get("state"):
            outcome.state = left + self._box.digest(written)
        outcome.live = LIVE in (*session.ready["hits"], *outcome.done.get("hits", ()))
        self._box.undo(written)
        for path in set((self._home / "tmp").iterdir()) - temporary:
            remove_tree(path)
        return all(session.after.get(name) == session.before.get(name) for name in written)

    def _close(self, slot: str) -> None:
        if session := self._sessions.pop(slot, None):
            if session.host.in_session:
                session.host.send(None)
            session.host.finish_session()
            self._box.undo(self._box.changes(session.before))

    def _idle_host(self) -> WorkerProcess:
        for host in [host for host in self._hosts if not host.alive]:
            self._hosts.remove(host)
            host.stop()
        busy = [session.host for session in self._sessions.values()]
        if idle := [host for host in self._hosts if host not in busy]:
            return idle[0]
        setup, output = self._setup, self._home / f"{next(self._numbers)}.out"
        folder, variables = self._box.top / setup.folder, self._environment()
        self._hosts.append(WorkerProcess(folder, variables, output, setup.forks, setup.cancelled))
        return self._hosts[-1]

    def _opening(self, request: RunRequest) -> dict[str, Any]:
        setup, top = self._setup, str(self._box.top)
        return {
            "arguments": [self._moved(argument) for argument in setup.arguments],
            "lane": str(self._home),
            "copy": top + os.sep,
            "log": str(self._home / "log"),
            "basetemp": str(self._home / "tmp" / "pytest"),
            "forks": setup.forks and not request.fresh,
            "memory": setup.memory,
            "tolerated": setup.tolerated,
            "limit": request.cpu(None),
        }

    def _environment(self) -> dict[str, str]:
        variables = unmeasured_environment()
        path = [entry for entry in variables.get("PYTHONPATH", "").split(os.pathsep) if entry]
        variables["PYTHONPATH"] = os.pathsep.join([BOOT, *map(os.path.abspath, path)])
        variables["PYTEST_ADDOPTS"] = self._moved(variables.get("PYTEST_ADDOPTS", ""))
        variables.setdefault("PYTHONHASHSEED", "0")
        for name in ("PYTEST_XDIST_WORKER", "PYTEST_CURRENT_TEST", "OLDPWD"):
            variables.pop(name, None)
        variables.update(dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(self._home / "tmp")))
        variables["PWD"] = str(self._box.top / self._setup.folder)
        return {**variables, LANE: str(self._home / "manifest")}

    def _moved(self, argument: str) -> str:
        """A path into the project, turned into one into the copy."""
        root, top = str(self._setup.root), str(self._box.top)
        if argument.endswith(root):
            return argument.removesuffix(root) + top
        return argument.replace(root + os.sep, top + os.sep)


def _follow(session: _Collected, request: RunRequest, outcome: RunOutcome) -> None:
    """Read a run's events to its end, and stop it if a test takes too long."""
    host, began = session.host, time.monotonic()
    while True:
        event = host.receive(lambda: request.wall(outcome.test))
        if event is None:
            outcome.kind = "wall" if outcome.passed and not outcome.done else outcome.kind
            host.interrupt()
        elif event["event"] == "start":
            outcome.test, began = event["test"], time.monotonic()
        elif event["event"] == "result":
            outcome.results[event["test"]] = event
        elif event["event"] in ("failed", "memory", "refused"):
            outcome.kind = event["event"]
            if outcome.kind == "refused":
                return
        elif event["event"] == "done":
            outcome.done, outcome.seconds = event, time.monotonic() - began
            if not session.ready["forks"]:
                return host.finish_session()
        else:
            if outcome.passed and not outcome.done:
                outcome.kind = _ending(event["status"], "exited")
            return


def _ending(status: int, otherwise: str) -> str:
    if status == -getattr(signal, "SIGPROF", 1):
        return "cpu"
    return "crashed" if status else otherwise
