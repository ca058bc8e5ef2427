"""The pytest process that was given `--seedbug`: it opens the run, closes it, and reports."""

from __future__ import annotations

from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, ExitStack
from typing import Any

import pytest

from seedbug.errors import SeedbugError
from seedbug.project.config import find_root
from seedbug.project.model import Project, open_project
from seedbug.pytest_plugin.tracking import Tracker
from seedbug.recording.in_process import InProcessRun
from seedbug.recording.session import Session
from seedbug.report import gates
from seedbug.report.plugin_reports import parse_request, produce
from seedbug.results.build import session_result
from seedbug.settings import Settings
from seedbug.store.runs import in_use
from seedbug.text import printable


class Leader:
    """A pytest plugin. The report is made inside `own_work`, away from the project's modules."""

    def __init__(
        self, config: pytest.Config, own_work: Callable[[], AbstractContextManager[None]]
    ) -> None:
        self._own_work = own_work
        options = config.known_args_namespace
        self._reports = [parse_request(entry) for entry in options.seedbug_report or ["text"]]
        self._session = Session(_project(config), options.seedbug_baseline)
        self._began = False
        self._lines: list[str] = []
        self._failures: list[str] = []
        held = ExitStack()
        held.enter_context(in_use(self._session.folder))
        config.add_cleanup(held.close)
        self._local = InProcessRun(self._session)
        config.add_cleanup(self._abandon_unless_begun)
        config.add_cleanup(self._local.stop)
        config.pluginmanager.register(Tracker(config, self._local.measuring))

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> Generator[None, object, object]:
        if not session.config.option.collectonly:
            self._began = True
            self._session.commit()
        return (yield)

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> Generator[None, None, None]:
        """After the last fixtures are torn down, and before the terminal's summary."""
        try:
            return (yield)
        finally:
            self._local.stop()
            if self._local.is_home and self._began:
                with self._own_work():
                    self._conclude(session)

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._lines or self._failures:
            terminalreporter.section("seedbug")
        for line in self._lines:
            terminalreporter.write_line(line, yellow=line.startswith("warning:"))
        for failure in self._failures:
            terminalreporter.write_line(printable(failure), red=True, bold=True)

    def _abandon_unless_begun(self) -> None:
        if self._local.is_home and not self._began:
            self._session.abandon()

    def _conclude(self, session: pytest.Session) -> None:
        status = 0
        try:
            result = session_result(self._session, self._local.unwritten())
            failures = gates.failed_gates(result, self._session.project.settings)
            self._failures += [f"FAILED: {failure}." for failure in failures]
            status = gates.FAILED if failures else 0
            for name, path in self._reports:
                self._lines += produce(result, name, path)
        except SeedbugError as error:
            self._failures.append(f"error: {error}")
            status = status or 1
        except Exception as error:  # The tests' verdict stands, unless a gate went unjudged.
            self._failures.append(
                f"error: no report could be made: {type(error).__name__}: {error}"
            )
            status = status or int(_has_gates(self._session.project.settings))
        session.exitstatus = session.exitstatus or status


def _has_gates(settings: Settings) -> bool:
    limits = settings.fail_under, settings.fail_under_file, settings.max_remaining
    return any(limit is not None for limit in (*limits, settings.max_density))


def _project(config: pytest.Config) -> Project:
    """The project that the commands would find, unless the tests are outside it."""
    root = find_root(config.invocation_params.dir)
    if root is None or not config.rootpath.is_relative_to(root) or config.inipath:
        root = find_root(config.rootpath) or root or config.invocation_params.dir
    options = vars(config.known_args_namespace)
    return open_project(root, **{name: options.get(f"seedbug_{name}") for name in Settings._fields})
