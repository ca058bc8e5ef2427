"""What passes between a trial and its worker processes, and the pipes that carry it.

The trial sends an `Opening`, and the worker starts a session: it collects the tests and answers
`Ready`. The trial then sends `RunMessage`s, each answered by events up to `Done`, and at last
None to close the session. All of these are lines of JSON. Manifests are `marshal` files.

A test is named by a key that is the same in every session. `Ready.tests` gives its usual name.
"""

from __future__ import annotations

import os
from json import dumps, loads
from os import read, write
from typing import Literal, TypedDict, cast

RunnerKind = Literal["pytest", "unittest", "command"]
"""How tests run: one by one under pytest or unittest, or as a whole command."""

Outcome = Literal["passed", "failed", "skipped"]


class WorkerManifest(TypedDict):
    """What every Python process of a worker reads as it starts.

    Imports of files under `root` are led to `copy`. `modules` gives the project's file for each
    module name. Child processes report probes and notes to the file `log`.
    """

    kind: Literal["worker"]
    root: str
    copy: str
    log: str
    modules: dict[str, str]


class LauncherManifest(TypedDict):
    """What the Python processes under a launcher such as tox read. `Launch`es go to `log`."""

    kind: Literal["launcher"]
    log: str


class Launch(TypedDict):
    """How a launcher started a test runner. `command` begins with the path of its Python."""

    command: list[str]
    folder: str
    environment: dict[str, str]


class JobIdentity(TypedDict):
    """One of `count` jobs that run at once. `number` starts at 0, and all share `run_id`."""

    number: int
    count: int
    run_id: str


class Opening(TypedDict):
    """Starts a session of the test runner: a `module`, or else a `script`, with `arguments`.

    `home` is the worker's directory, and `copy` the project's copy in it, with a final separator.
    With `forks`, each run may be a fork of the session. `usual_memory` is in bytes, or 0 for no
    limit. `cpu_limit` is for collecting. `known_errors` are the files that cannot be collected
    even without a fault, or None before that is known. With `only_files`, pytest collects no other
    file of the project, and it leaves out the `unrelated_tests`. A session that forks first
    compiles the `patterns`.
    """

    module: str
    script: str
    arguments: list[str]
    home: str
    copy: str
    log: str
    basetemp: str
    forks: bool
    usual_memory: int
    cpu_limit: float
    known_errors: list[str] | None
    only_files: list[str] | None
    unrelated_tests: list[str]
    patterns: list[tuple[str, int]]
    job: JobIdentity | None


class CodeSwap(TypedDict):
    """The paths of a `faulty` file in the copy, and of the `original` that the session loaded."""

    faulty: str
    original: str


class RunMessage(TypedDict):
    """Runs tests. `worker_process.RunRequest` explains the fields that it shares.

    Processor time is limited by `cpu_limits` for each test, and by `default_cpu_limit` for others.
    """

    tests: list[str]
    whole_suite: bool
    backwards: bool
    ignored: list[str]
    digest_state: bool
    survey: bool
    cpu_limits: dict[str, float]
    default_cpu_limit: float
    swap: CodeSwap | None


class Forked(TypedDict):
    """A session or a run has started, as the leader of a new process group."""

    event: Literal["forked"]
    pid: int


class Ready(TypedDict):
    """The tests are collected, in `cpu` seconds, and the probes in `hits` ran meanwhile.

    `errors` are the files that could not be collected. Without `forks`, the session serves one run.
    """

    event: Literal["ready"]
    tests: dict[str, str]
    hypothesis_tests: list[str]
    errors: list[str]
    hits: list[int]
    forks: bool
    cpu: float


class Started(TypedDict):
    """A test begins."""

    event: Literal["started"]
    test: str


class Surveyed(TypedDict):
    """How one test went in a survey, and the probes that it ran."""

    event: Literal["surveyed"]
    test: str
    outcome: Outcome
    seconds: float
    hits: list[int]


class Stopped(TypedDict):
    """The run stops early: a test failed or ran out of memory, or the code swap was refused."""

    event: Literal["stopped"]
    reason: Literal["failed", "memory", "refused"]


class Done(TypedDict):
    """A run is over. `shared_hits` are the probes that ran in a shared fixture or a child process.

    `state` is a digest of what the tests left in memory. `notes` are lines from the worker's log.
    `patterns` are the regular expressions that a survey's tests compiled, with their flags.
    """

    event: Literal["done"]
    hits: list[int]
    shared_hits: list[int]
    state: str | None
    notes: list[str]
    peak_memory: int
    patterns: list[tuple[str, int]]


class Exited(TypedDict):
    """The process of a run, of a session or of the whole worker has ended."""

    event: Literal["exited"]
    process: Literal["run", "session", "worker"]
    status: int


Event = Forked | Ready | Started | Surveyed | Stopped | Done | Exited

WORKER_BUG = 211
"""The exit status of a process in which the worker's own code raised. It proves no catch."""


class Channel:
    """The worker process's end of the pipes.

    It takes over standard input and output, and sends what the tests print to standard error.
    Forks share the pipes, so nothing is buffered.
    """

    def __init__(self) -> None:
        self._commands, self._events = os.dup(0), os.dup(1)
        nothing = os.open(os.devnull, os.O_RDONLY)
        os.dup2(nothing, 0)
        os.close(nothing)
        os.dup2(2, 1)

    def send(self, event: Event) -> None:
        """Each event starts a new line, in case the last writer was killed in the middle of one."""
        data = f"\n{dumps(event)}\n".encode()
        while data:
            data = data[write(self._events, data) :]

    def receive_opening(self) -> Opening | None:
        """The next session to start, or None when the trial is over."""
        return cast("Opening | None", self._receive())

    def receive_command(self) -> RunMessage | None:
        """The next tests to run, or None when the session should close."""
        return cast("RunMessage | None", self._receive())

    def _receive(self) -> object:
        data = b""
        while not data.endswith(b"\n"):
            if not (more := read(self._commands, 1 << 16)):
                return None
            data += more
        return loads(data)
