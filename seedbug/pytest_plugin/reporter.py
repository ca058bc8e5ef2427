"""Judges the gates and writes the reports that the `--seedbug-*` options ask for."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytest

from seedbug.errors import SeedbugError
from seedbug.project.config import find_root
from seedbug.project.model import open_project
from seedbug.report import gates
from seedbug.report.plugin_reports import parse_request, produce
from seedbug.results.model import Result
from seedbug.settings import Settings
from seedbug.text import printable

_OWN_PROJECT = (".seedbug", "pyproject.toml", "setup.py", ".git")


class Reporter:
    """A pytest plugin. `usual` are the reports to make if the options name none."""

    def __init__(self, config: pytest.Config, options: Namespace, usual: Sequence[str]) -> None:
        self._reports = [parse_request(entry) for entry in options.seedbug_report or usual]
        flags = {name: vars(options).get(f"seedbug_{name}") for name in Settings._fields}
        root, self._usual_root = roots(config)
        self.project = open_project(root, **flags)
        self._status = 0
        self._lines: list[str] = []
        self._failures: list[str] = []
        config.pluginmanager.register(self)

    def conclude(self, session: pytest.Session, build_result: Callable[[], Result]) -> None:
        """Make the reports, and fail the session if a gate does."""
        settings, root = self.project.settings, self.project.root
        with self._reporting_errors(gates.has_gates(settings)):
            result = build_result()
            with self._reporting_errors(True):
                failures = gates.failed_gates(result, settings)
                self._failures += [f"FAILED: {failure}." for failure in failures]
                self._status = gates.FAILED if failures else 0
            for name, path in self._reports:
                with self._reporting_errors(False):
                    self._lines += produce(result, name, path)
        if self._lines and root != self._usual_root:
            self._lines.append(printable(f"The project is {root}: run `seedbug` there."))
        session.exitstatus = session.exitstatus or self._status

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._lines or self._failures:
            terminalreporter.section("seedbug")
        for line in self._lines:
            terminalreporter.write_line(line, yellow=line.startswith("warning:"))
        while self._failures:
            terminalreporter.write_line(printable(self._failures.pop(0)), red=True, bold=True)

    def pytest_unconfigure(self) -> None:
        """With `--no-summary` or no terminal, a failed gate must still be named."""
        for failure in self._failures:
            print(printable(failure))

    @contextmanager
    def _reporting_errors(self, judges_a_gate: bool) -> Iterator[None]:
        """A fault in seedbug leaves the tests' verdict as it is, unless a gate goes unjudged."""
        try:
            yield
        except SeedbugError as error:
            self._failures.append(f"error: {error}")
            self._status = self._status or 1
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            self._failures.append(f"error: no report could be made: {cause}")
            self._status = self._status or int(judges_a_gate)


def roots(config: pytest.Config) -> tuple[Path, Path]:
    """This run's root, and the one that the `seedbug` command would find from the same directory.

    They differ only if pytest was pointed at the tests of another project.
    """
    start = config.invocation_params.dir.resolve()
    usual = find_root(start) or start
    tested = find_root(config.rootpath.resolve())
    if tested is None or usual.is_relative_to(tested):
        return usual, usual
    is_part = tested.is_relative_to(usual) and find_root(start) is not None
    if is_part and not any((tested / sign).exists() for sign in _OWN_PROJECT):
        return usual, usual
    return tested, usual
