"""A session collects the tests once, and then runs some of them whenever the trial asks.

This is the part that pytest, unittest and plain commands have in common. Where it can, a session
forks for each run, so that every run starts from the same state and none pays for collecting.
"""

from __future__ import annotations

import gc
import os
import random
import re
import sys
import threading
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib.machinery import SourceFileLoader
from os import SEEK_SET, getpid, lseek, read, write
from pathlib import Path
from typing import Any, NamedTuple

from . import JOB, XDIST_VARIABLES
from .joining import Redirect, keep_hits_in_memory, probe_hits
from .memory import LoadedFunctions, Swap, state_digest
from .messages import Channel, JobIdentity, Opening, Outcome, RunMessage
from .processes import (
    adopt_orphans,
    flush_output,
    has_children,
    in_fork,
    limit_memory,
    limit_time,
    peak_memory,
)


class _Clocks:
    """The real clocks. freezegun replaces every module-level name for one, but not these."""

    wall, cpu = time.perf_counter, time.process_time


class SingleResult(NamedTuple):
    """How one test went. `error` describes what it raised, if it failed."""

    outcome: Outcome
    error: str = ""


class WorkerSession(ABC):
    """A subclass starts its test runner, and calls `serve` where the runner would run the tests.

    It adds the values of fixtures that several tests share to `shared_values`.
    """

    def __init__(self, channel: Channel, opening: Opening) -> None:
        self.opening = opening
        self.hits = HitCollector(opening["log"])
        self.redirect = next(finder for finder in sys.meta_path if isinstance(finder, Redirect))
        self.shared_values: list[object] = []
        self._channel = channel
        self._keys: dict[str, str] = {}

    @abstractmethod
    def start_runner(self) -> None:
        """Run the user's test runner to its end."""

    @abstractmethod
    def run_test(self, key: str, next_key: str | None) -> SingleResult:
        """Run one test, and tear down the fixtures that the next one does not need."""

    def tear_down(self) -> None:  # noqa: B027 - A plain command has nothing to tear down.
        """Tear down the remaining fixtures, when a run stops at a failure."""

    def run(self) -> None:
        """Set up this process as the runner's own would be, and start the runner."""
        opening = self.opening
        keep_hits_in_memory()
        _announce_job(opening["job"])
        _cache_bytecode_within(opening["home"] + os.sep)
        limit_memory(opening["usual_memory"])
        limit_time(opening["cpu_limit"])
        sys.argv = [opening["script"] or opening["module"], *opening["arguments"]]
        if opening["script"] and not sys.flags.safe_path:
            sys.path[0] = os.path.dirname(os.path.realpath(opening["script"]))
        self.start_runner()
        flush_output()

    def is_new_error(self, file: str) -> bool:
        """Whether a file that cannot be collected now could be without the fault."""
        known = self.opening["known_errors"]
        return known is not None and file not in known

    def serve(
        self,
        tests: dict[str, str],
        errors: Collection[str] = (),
        hypothesis_tests: Collection[str] = (),
        may_fork: bool = True,
    ) -> None:
        """Announce the `tests`, by key and name, and run them until the session is closed."""
        limit_time(0)
        _tame_hypothesis()
        self._keys = tests
        # A fork has none of its parent's threads, and cannot wait for its parent's children.
        forks = may_fork and self.opening["forks"]
        forks = forks and threading.active_count() == 1 and not has_children()
        flush_output()
        self._channel.send(
            {
                "event": "ready",
                "tests": tests,
                "hypothesis_tests": list(hypothesis_tests),
                "errors": list(errors),
                "hits": self.hits.take(),
                "forks": forks,
                "cpu": _Clocks.cpu(),
            }
        )
        if forks:
            self._serve_in_forks()
        elif command := self._channel.receive_command():
            self._carry_out(command)

    def _serve_in_forks(self) -> None:
        functions = LoadedFunctions(self.opening["copy"])
        self.hits.shared.clear()
        _compile_ahead(self.opening["patterns"])
        adopt_orphans()
        gc.freeze()  # A fork's collector would otherwise touch, and so copy, every page.
        while command := self._channel.receive_command():
            swap = functions.swap_for(**command["swap"]) if command["swap"] else []
            if swap is None:
                self._channel.send({"event": "stopped", "reason": "refused"})
            else:
                action = partial(self._swap_and_carry_out, command, swap, random.getstate())
                in_fork(action, self._channel, "run")

    def _swap_and_carry_out(self, command: RunMessage, swap: Swap, random_state: Any) -> None:
        random.setstate(random_state)  # Forking reseeds it, and a conftest file may have seeded it.
        keep_hits_in_memory()
        for function, code in swap:
            function.__code__ = code
        self._carry_out(command)

    def _carry_out(self, command: RunMessage) -> None:
        keys = [*command["tests"], *(self._keys if command["whole_suite"] else ())]
        keys = [key for key in dict.fromkeys(keys) if key in self._keys]
        finished = self._run_tests(keys[::-1] if command["backwards"] else keys, command)
        if command["survey"]:
            self.redirect.note_modules_from_elsewhere()
        hits, digest = self.hits.take(), None
        if command["digest_state"] and finished:
            digest = state_digest(self.opening["copy"], self.opening["home"], self.shared_values)
        flush_output()
        self._channel.send(
            {
                "event": "done",
                "hits": hits,
                "shared_hits": list(self.hits.shared),
                "state": digest,
                "notes": list(self.hits.notes),
                "peak_memory": peak_memory() if command["survey"] else 0,
                "patterns": _compiled_patterns() if command["survey"] else [],
            }
        )

    def _run_tests(self, keys: list[str], command: RunMessage) -> bool:
        """Returns False if it stopped at a failure. A survey never does."""
        ignored, process, send = set(command["ignored"]), getpid(), self._channel.send
        self.hits.rewind()
        for key, next_key in zip(keys, [*keys[1:], None], strict=False):
            send({"event": "started", "test": key})
            limit_time(command["cpu_limits"].get(key, command["default_cpu_limit"]))
            began = _Clocks.wall()
            outcome, error = self.run_test(key, next_key)
            if getpid() != process:
                raise SystemExit("a process that a test forked came back to the test runner")
            limit_time(0)
            seconds = _Clocks.wall() - began
            if outcome == "failed":
                write(2, f"FAILED {self._keys[key]}: {error[:500]}\n".encode(errors="replace"))
            if command["survey"]:
                hits = self.hits.take()
                send(
                    {
                        "event": "surveyed",
                        "test": key,
                        "outcome": outcome,
                        "seconds": seconds,
                        "hits": hits,
                    }
                )
            elif outcome == "failed" and key not in ignored:
                memory = error.startswith("MemoryError")
                send({"event": "stopped", "reason": "memory" if memory else "failed"})
                with suppress(Exception):  # Fixtures may hold things outside this process.
                    self.tear_down()
                return False
        return True


class HitCollector:
    """Gathers the probes that have run: in this process, and by the worker's `log` in its children.

    `shared` has the probes whose effect can outlast one test. `notes` has the log's other lines.
    """

    def __init__(self, log: str) -> None:
        self.shared: set[int] = set()
        self.notes: set[str] = set()
        self._log = os.open(log, os.O_RDONLY)

    def rewind(self) -> None:
        """Call before a run. The trial has emptied the log, and forks share the position in it."""
        lseek(self._log, 0, SEEK_SET)

    def take(self) -> list[int]:
        """The probes that have run since the last call."""
        data = b"".join(iter(lambda: read(self._log, 1 << 20), b""))
        for line in data.decode("utf-8", "surrogateescape").splitlines():
            topic, _, subject = line.partition(" ")
            if topic == "hit" and subject.removeprefix("-").isdigit():
                probe_hits.add(int(subject))
                self.shared.add(int(subject))  # A child may serve later tests, and reports once.
            else:
                self.notes.add(line)
        hits = list(probe_hits)
        probe_hits.clear()
        return hits

    @contextmanager
    def shared_setup(self) -> Iterator[None]:
        """Wrap a set-up for several tests, since a fault in what it computes can fail any."""
        before = probe_hits.copy()
        probe_hits.clear()
        try:
            yield
        finally:
            self.shared |= probe_hits
            probe_hits.update(before)


def describe(error: BaseException) -> str:
    """An exception's type and message, without the traceback, which is slow to format."""
    if isinstance(error, MemoryError):
        return "MemoryError"
    try:
        return f"{type(error).__name__}: {error}"
    except Exception:
        return type(error).__name__


def _compiled_patterns() -> list[tuple[str, int]]:
    """What the module `re` has in its cache, with the flags that it was asked for."""
    keys = list(getattr(re, "_cache", ()))
    return [(key[1], key[2]) for key in keys if key[0] is str and type(key[2]) is int]


def _compile_ahead(patterns: list[tuple[str, int]]) -> None:
    """Fill the cache of `re`, so that a parser need not compile its patterns in each fork.

    A pattern that gives a warning is left for the test, which may expect that warning.
    """
    with warnings.catch_warnings(action="error"):
        for pattern, flags in patterns:
            with suppress(Warning, RecursionError):
                re.compile(pattern, flags)


def _tame_hypothesis() -> None:
    """Seed Hypothesis, if the tests have imported it, and turn off its shrinking of examples."""
    if engine := sys.modules.get("hypothesis.internal.conjecture.engine"):
        vars(engine)["MAX_SHRINKS"] = 0
    core: Any = sys.modules.get("hypothesis.core")
    if getattr(core, "global_force_seed", 0) is None:
        core.global_force_seed = 1
        # A derandomized test warns that it ignores the seed, which fails it where warnings are
        # errors. The user gave no seed, and must get no such warning.
        if choose_random := getattr(core, "get_random_for_wrapped_test", None):

            def choose_quietly(*arguments: object, **options: object) -> object:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "The --hypothesis-seed")
                    return choose_random(*arguments, **options)

            core.get_random_for_wrapped_test = choose_quietly


def _announce_job(job: JobIdentity | None) -> None:
    """Set the environment variables. A job that runs alone gets none, as in a plain run."""
    if job:
        values = map(str, worker_input(job).values())
        os.environ.update(zip(XDIST_VARIABLES, values, strict=True))
        os.environ[JOB] = str(job["number"])


def worker_input(job: JobIdentity) -> dict[str, str | int]:
    """What xdist puts in `config.workerinput`, in the order of XDIST_VARIABLES."""
    name = f"gw{job['number']}"
    return {"workerid": name, "workercount": job["count"], "testrunuid": job["run_id"]}


def _cache_bytecode_within(home: str) -> None:
    """Turn the writing of bytecode back on, but only for paths under the directory `home`.

    Without it, each fault that runs at import would compile the project and its tests again.
    """
    rewrite: Any = sys.modules.get("_pytest.assertion.rewrite")
    if not sys.dont_write_bytecode or (rewrite and not hasattr(rewrite, "get_cache_dir")):
        return
    set_data = SourceFileLoader.set_data

    def set_data_within(loader: Any, path: str, data: Any, **options: Any) -> None:
        if os.fspath(path).startswith(home):
            set_data(loader, path, data, **options)

    SourceFileLoader.set_data = set_data_within  # type: ignore[method-assign, assignment]
    if rewrite:
        rewrite.get_cache_dir = lambda path: Path(home, "rewritten", *path.parts[1:-1])
    sys.dont_write_bytecode = False
