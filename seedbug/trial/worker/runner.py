"""Runs chosen tests in this process, and says how each one went."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import suppress
from os import SEEK_SET, getpid, lseek, read
from time import perf_counter
from typing import Any

import pytest

from . import probe
from .channel import Channel
from .limits import limit_time


class Runner:
    """A pytest plugin. `log` is a descriptor of the file to which child processes report."""

    def __init__(self, channel: Channel, log: int) -> None:
        self.fixtures: list[object] = []
        self.shared: set[int] = set()
        self.notes: set[str] = set()
        self.stopped = False
        self._channel = channel
        self._log = log
        self._outcome = ""
        self._out_of_memory = False

    def run(self, items: Sequence[tuple[str, pytest.Item]], command: dict[str, Any]) -> None:
        """Stop at the first failure of a test that is not ignored, unless this is a survey."""
        ignored, process = set(command["ignored"]), getpid()
        lseek(self._log, 0, SEEK_SET)  # Forks share the position, and the log has been emptied.
        for at, (key, item) in enumerate(items):
            self._channel.send("start", test=key)
            limit_time(command["limits"].get(key, command["limit"]))
            began = perf_counter()
            self._run_one(item, items[at + 1][1] if at + 1 < len(items) else None)
            if getpid() != process:
                raise SystemExit("a test's fork came back to pytest")
            limit_time(0)
            seconds = perf_counter() - began
            if command["survey"]:
                result = {"outcome": self._outcome, "seconds": seconds, "hits": self.take_hits()}
                self._channel.send("result", test=key, **result)
            elif self._outcome == "failed" and key not in ignored:
                self._channel.send("memory" if self._out_of_memory else "failed", test=key)
                self.stopped = True
                with suppress(Exception):  # Fixtures may hold things outside this process.
                    item.session._setupstate.teardown_exact(None)
                return

    def take_hits(self) -> list[int]:
        """The sites that have run since the last call, here or in a child."""
        data = b"".join(iter(lambda: read(self._log, 1 << 20), b""))
        for line in data.decode("utf-8", "surrogateescape").splitlines():
            topic, _, subject = line.partition(" ")
            if topic == "hit" and subject.removeprefix("-").isdigit():
                probe.hits.add(int(subject))
                self.shared.add(int(subject))  # A child may serve later tests, and reports once.
            else:
                self.notes.add(line)
        hits = list(probe.hits)
        probe.hits.clear()
        return hits

    def _run_one(self, item: Any, following: pytest.Item | None) -> None:
        self._outcome, self._out_of_memory = "skipped", False
        item.repr_failure = lambda error, *_, **__: error.typename  # Tracebacks are slow to format.
        try:
            item.config.hook.pytest_runtest_protocol(item=item, nextitem=following)
        except (pytest.exit.Exception, KeyboardInterrupt):
            self._outcome = "failed"

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call: pytest.CallInfo[None]) -> None:
        if call.excinfo and call.excinfo.errisinstance(MemoryError):
            self._out_of_memory = True

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed:
            self._outcome = "failed"
        elif report.passed and report.when == "call" and self._outcome != "failed":
            self._outcome = "passed"

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef: Any) -> Generator[None, Any, Any]:
        """What a fixture computes for several tests can fail any of them."""
        if fixturedef.scope == "function":
            return (yield)
        before = probe.hits.copy()
        probe.hits.clear()
        try:
            self.fixtures.append(value := (yield))
            return value
        finally:
            self.shared |= probe.hits
            probe.hits.update(before)
