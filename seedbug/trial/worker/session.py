"""A session collects the tests once, and then runs some of them whenever the trial asks.

This is the part that pytest, unittest and plain commands have in common.
"""

from __future__ import annotations

import gc
import os
import random
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Collection
from contextlib import suppress
from functools import partial
from os import getpid, write
from typing import Any, NamedTuple

from . import probe, state
from .bytecode import cache_within
from .channel import Channel
from .hits import HitCollector
from .identity import announce_job
from .limits import limit_memory, limit_time, peak_memory
from .messages import Opening, Outcome, RunMessage
from .processes import adopt_orphans, flush_output, has_children, in_fork
from .redirect import Redirect
from .swap import LoadedFunctions, Swap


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
        probe.keep_hits_in_memory()
        announce_job(opening["job"])
        cache_within(opening["lane"] + os.sep)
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
        probe.keep_hits_in_memory()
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
            digest = state.digest(self.opening["copy"], self.opening["lane"], self.shared_values)
        flush_output()
        self._channel.send(
            {
                "event": "done",
                "hits": hits,
                "shared_hits": list(self.hits.shared),
                "state": digest,
                "notes": list(self.hits.notes),
                "peak_memory": peak_memory() if command["survey"] else 0,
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


def describe(error: BaseException) -> str:
    """An exception's type and message, without the traceback, which is slow to format."""
    if isinstance(error, MemoryError):
        return "MemoryError"
    try:
        return f"{type(error).__name__}: {error}"
    except Exception:
        return type(error).__name__


def _tame_hypothesis() -> None:
    """Seed Hypothesis, if the tests have imported it, and turn off its shrinking of examples."""
    if engine := sys.modules.get("hypothesis.internal.conjecture.engine"):
        vars(engine)["MAX_SHRINKS"] = 0
    core: Any = sys.modules.get("hypothesis.core")
    if getattr(core, "global_force_seed", 0) is None:
        core.global_force_seed = 1
